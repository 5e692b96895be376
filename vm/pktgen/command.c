#include "vm/pktgen/command.h"

#include <strings.h>

#include "base/parse.h"
#include "vm/os/process.h"
#include "vm/pktgen/pktgen.h"
#include "vm/qemu/commands.h"
#include "vm/topology/settings.h"

#define MAX_LIST 32
#define DEFAULT_LINE_RATE 10e9

const char pktgen_options[] =
    "  --via ADDRESS     FROM and TO are ports of this machine, not hosts of a lab, and this is\n"
    "                    the router's IP or MAC address as seen from the first\n"
    "  --size LIST       frame sizes from 64 to 1518, or imix; default: RFC 2544's, and imix\n"
    "  --family LIST     ipv4, ipv6; default ipv4\n"
    "  --flows LIST      from 1 to 60000, told apart by source port; default 1\n"
    "  --rate RATE       packets a second (50k, 1.5M), or a share of the line rate (80%);\n"
    "                    default: as many as the generator can send\n"
    "  --search          find the highest rate without loss, as in RFC 2544\n"
    "  --duration TIME   of each trial; default 5s\n"
    "  --threads N       that send; default: half of the processors, if the port has the queues\n"
    "  --line-rate BITS  such as 25G; default: the port's speed, or else 10G\n"
    "  --save FILE       also write the results as JSON\n"
    "  --plot FILE       also draw them, as SVG or PNG, with gnuplot\n"
    "\nPackets go only to the address of the receiving port.\n";

struct options {
    const char *via, *sizes, *families, *flows, *rate, *duration, *threads, *line_rate;
    const char *save, *plot;
    bool search;
};

struct numbers {
    size_t count;
    uint32_t items[MAX_LIST];
};

struct plan {
    struct numbers sizes, families, flows;
    struct rig rig;
};

static bool parse_size(const char *text, uint32_t *size, struct error *error)
{
    *size = IMIX;
    return strcasecmp(text, "imix") == 0 || parse_number(text, MIN_FRAME, MAX_FRAME, size, error);
}

static bool parse_family(const char *text, uint32_t *family, struct error *error)
{
    int index = parse_choice(text, "family", topo_family_names, error);
    *family = index;
    return index >= 0;
}

static bool parse_flows(const char *text, uint32_t *flows, struct error *error)
{
    return parse_number(text, 1, MAX_FLOWS, flows, error);
}

/* Repeats are dropped. */
static bool parse_list(const char *flag, const char *text,
                       bool (*parse)(const char *, uint32_t *, struct error *),
                       struct numbers *list, struct error *error)
{
    AUTO_FREE char *copy = xstrdup(text);
    for (char *rest = copy; rest;) {
        if (list->count == MAX_LIST)
            return fail(error, "%s takes at most %d values", flag, MAX_LIST);
        if (!parse(strsep(&rest, ","), &list->items[list->count], error))
            return fail_within(error, "%s", flag);
        size_t first = 0;
        while (list->items[first] != list->items[list->count])
            first++;
        list->count += first == list->count;
    }
    return true;
}

static bool parse_pace(const struct options *options, struct rig *rig, struct error *error)
{
    rig->pace = options->search ? PACE_SEARCH : PACE_FULL;
    if (!options->rate)
        return true;
    if (options->search)
        return fail(error, "--search chooses its own rates; leave out --rate");
    rig->pace = strchr(options->rate, '%') ? PACE_SHARE : PACE_FIXED;
    return (rig->pace == PACE_SHARE
                ? parse_percent(options->rate, &rig->rate, error) && rig->rate > 0
                : parse_amount(options->rate, &rig->rate)) ||
           fail(error, "'%s' is not a rate such as 50k, 1.5M or 80%%", options->rate);
}

static bool make_plan(const struct options *options, struct plan *plan, struct error *error)
{
    struct rig *rig = &plan->rig;
    *plan = (struct plan){.rig = {.via = options->via, .settling = 200 * MSEC}};
    return parse_list("--size", options->sizes, parse_size, &plan->sizes, error) &&
           parse_list("--family", options->families, parse_family, &plan->families, error) &&
           parse_list("--flows", options->flows, parse_flows, &plan->flows, error) &&
           parse_pace(options, rig, error) &&
           parse_duration(options->duration, SEC, &rig->duration, error) &&
           ((rig->duration >= 200 * MSEC && rig->duration <= 3600 * SEC) ||
            fail(error, "--duration is from 200ms to 1h")) &&
           (!options->threads || parse_number(options->threads, 1, 1024, &rig->threads, error)) &&
           (!options->line_rate || parse_amount(options->line_rate, &rig->line_rate) ||
            fail(error, "'%s' is not a line rate such as 10G", options->line_rate));
}

static const struct topo_node *find_host(const struct lab *lab, const char *name,
                                         struct error *error)
{
    const struct topo_node *node = topology_find(lab->topology, name, error);
    if (!node || (node->is_host && node->ports.count > 0))
        return node;
    fail(error, "%s is not a host with a link", name);
    return NULL;
}

static bool start_in_lab(struct rig *rig, char **names, struct error *error)
{
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), error);
    if (!lab)
        return fail(error, "%s; for two ports of this machine, add --via", error->text);
    const struct topo_node *from = find_host(lab, names[0], error);
    const struct topo_node *to = from ? find_host(lab, names[1], error) : NULL;
    if (!to)
        return false;
    const struct topo_port *out = from->ports.items[0], *in = to->ports.items[0];
    const struct topo_port *next = out->link == in->link ? in : from->gateway;
    if (!next)
        return fail(error, "%s has no router on its link", from->name);
    static struct addr_text mac;
    mac = topo_mac_text(next);
    rig->via = mac.s;
    rig->emulated = lab->backend == &qemu_backend && !guests_have_kvm();
    rig->settling += topology_total_delay(lab->topology);
    return end_start(&rig->sender, &sender_role, lab, from, out->name, error) &&
           end_start(&rig->sink, &sink_role, lab, to, in->name, error);
}

static bool start_ends(struct rig *rig, char **names, struct error *error)
{
    if (rig->via ? !end_start(&rig->sender, &sender_role, NULL, NULL, names[0], error) ||
                       !end_start(&rig->sink, &sink_role, NULL, NULL, names[1], error)
                 : !start_in_lab(rig, names, error))
        return false;
    double speed = 1e6 * json_number_value(json_object_get(rig->sender.greeting, "mbps"));
    if (rig->line_rate == 0)
        rig->line_rate = speed > 0 ? speed : DEFAULT_LINE_RATE;
    return true;
}

static bool measure_family(struct plan *plan, int family, outcome_list *outcomes,
                           struct error *error)
{
    if (!rig_warm_up(&plan->rig, family, error))
        return false;
    for (size_t flows = 0; flows < plan->flows.count; flows++) {
        for (size_t size = 0; size < plan->sizes.count; size++) {
            struct workload workload = {family, plan->sizes.items[size], plan->flows.items[flows]};
            struct outcome outcome;
            if (!rig_measure(&plan->rig, &workload, &outcome, error))
                return false;
            VEC_PUSH(outcomes, outcome);
        }
    }
    return true;
}

static bool save(const char *path, const struct rig *rig, const outcome_list *outcomes,
                 struct error *error)
{
    FILE *file = fopen(path, "we");
    if (file)
        report_outcomes(file, rig, outcomes, true);
    return (file && fclose(file) == 0) || fail_errno(error, "cannot write %s", path);
}

/* What was measured before a failure or Ctrl-C is still reported. */
static bool run_plan(struct plan *plan, const struct options *options, char **names, bool json,
                     struct error *error)
{
    outcome_list outcomes = {0};
    catch_interrupts();
    bool ok = (!options->plot || need_program("gnuplot", "gnuplot-nox", error)) &&
              start_ends(&plan->rig, names, error);
    for (size_t i = 0; ok && i < plan->families.count; i++)
        ok = measure_family(plan, (int)plan->families.items[i], &outcomes, error);
    if (outcomes.count > 0) {
        report_outcomes(stdout, &plan->rig, &outcomes, json);
        ok = (!options->save || save(options->save, &plan->rig, &outcomes, error)) && ok &&
             (!options->plot || plot_outcomes(options->plot, &plan->rig, &outcomes, error));
    }
    end_stop(&plan->rig.sender);
    end_stop(&plan->rig.sink);
    VEC_FREE(&outcomes);
    return ok;
}

int command_pktgen(int argc, char **argv, bool json)
{
    struct options options = {.sizes = "64,128,256,512,1024,1280,1518,imix",
                              .families = "ipv4",
                              .flows = "1",
                              .duration = "5s"};
    const struct flag flags[] = {{"--via", .value = &options.via},
                                 {"--size", .value = &options.sizes},
                                 {"--family", .value = &options.families},
                                 {"--flows", .value = &options.flows},
                                 {"--rate", .value = &options.rate},
                                 {"--search", .given = &options.search},
                                 {"--duration", .value = &options.duration},
                                 {"--threads", .value = &options.threads},
                                 {"--line-rate", .value = &options.line_rate},
                                 {"--save", .value = &options.save},
                                 {"--plot", .value = &options.plot},
                                 {0}};
    if (argc == 4 && strcmp(argv[1], "--be") == 0)
        return end_serve(argv[2], argv[3]);
    struct error error;
    struct plan plan;
    if (!take_flags(&argc, argv, flags, -1, &error) || !make_plan(&options, &plan, &error))
        return exit_usage("pktgen", "%s", error.text);
    if (argc != 3 || (!options.via && strcmp(argv[1], argv[2]) == 0))
        return exit_usage("pktgen", "pktgen takes two hosts of a lab, or with --via two ports");
    return run_plan(&plan, &options, argv + 1, json, &error) ? EXIT_SUCCESS : exit_failure(&error);
}
