#include "vm/pktgen/command.h"

#include <net/if.h>

#include "base/files.h"
#include "vm/os/process.h"
#include "vm/pktgen/plan.h"
#include "vm/pktgen/plot.h"
#include "vm/pktgen/timeline.h"
#include "vm/pktgen/tuning.h"

#define DEFAULT_LINE_RATE 10e9
#define DEFAULT_DURATION (5 * SEC) /* with --play, after the last event */

const char pktgen_options[] =
    "  --via ADDRESS     FROM and TO are ports of this machine, not hosts of a lab, and this is\n"
    "                    the router's IP or MAC address on the first; for both ways, on each\n"
    "  --size LIST       frame sizes from 64 to 16018, or imix; default: RFC 2544's, and imix\n"
    "  --family LIST     ipv4, ipv6; default ipv4\n"
    "  --flows LIST      from 1 to 60000, told apart by source port; default 1\n"
    "  --destinations N  spread the packets over up to 65536 prefixes\n"
    "  --routes FILE     with --via: write their routes there, instead of printing them\n"
    "  --rate LIST       packets a second (50k, 1.5M), or shares of the line rate (80%);\n"
    "                    default: as many as the generator can send\n"
    "  --search          find the highest rate without loss, as in RFC 2544\n"
    "  --both-ways       send in both directions at once\n"
    "  --latency         percentiles and a histogram; sender and sink must share a clock\n"
    "  --timeline        loss over time, outages and reordering; default: 64 bytes at 1k\n"
    "  --play            and carry out the topology's `at` lines meanwhile\n"
    "  --compare xdp     in a lab: measure with XDP and with the kernel, in turn\n"
    "  --repeat N        run it all so many times, and give the spread\n"
    "  --max-loss P%     fail if a trial loses more\n"
    "  --duration TIME   of each trial; default 5s\n"
    "  --threads N       that send; default: half of the processors, if the port has the queues\n"
    "  --line-rate BITS  such as 25G; default: the port's speed, or else 10G\n"
    "  --label TEXT      the results' name in plots\n"
    "  --save FILE       also write the results as JSON\n"
    "  --plot FILE       also draw them, as SVG, PNG or PDF, with gnuplot\n"
    "  --check           only check the queues, interrupts and pause frames of a router's ports\n"
    "\nPackets go to the receiving port's address, or to 198.18.0.0/15 and 2001:2::/48.\n";

static bool open_lab(struct rig *rig, struct error *error)
{
    if (!(rig->lab = lab_open(lab_chosen_name(), error)))
        return fail(error, "%s; for two ports of this machine, add --via", error->text);
    const struct topology *topology = rig->lab->topology;
    usec_t last =
        topology->events.count ? topology->events.items[topology->events.count - 1].at : -1;
    if (rig->plays && last < 0)
        return fail(error, "the topology has no `at` lines");
    if (rig->plays && rig->duration && rig->duration <= last)
        return fail(error, "--duration ends before the last `at` line, at %g s",
                    (double)last / SEC);
    if (rig->plays && !rig->duration)
        rig->duration = last + DEFAULT_DURATION;
    if (rig->timeline && !rig->plays && last >= 0)
        fputs("The topology has `at` lines; --play carries them out during the trial.\n", stderr);
    return rig_open_lab(rig, error);
}

static bool open_ports(struct plan *plan, bool json, struct error *error)
{
    FILE *routes = plan->routes ? fopen(plan->routes, "we") : json ? stderr : stdout;
    if (!routes)
        return fail_errno(error, "cannot write %s", plan->routes);
    bool ok = rig_open_ports(&plan->rig, routes, error);
    if (plan->routes)
        fclose(routes);
    return ok;
}

static bool check_size(const json_t *port, const struct workload *workload, struct error *error)
{
    uint32_t size =
        workload->size == IMIX ? imix_parts[ARRAY_SIZE(imix_parts) - 1].size : workload->size;
    return size - FRAME_HEADERS <= number_in(port, "mtu") ||
           fail(error, "frames of %u bytes need an MTU of %u, and %s has %.0f", size,
                size - FRAME_HEADERS, text_in(port, "interface"), number_in(port, "mtu"));
}

static bool start_sinks(struct plan *plan, struct error *error)
{
    struct rig *rig = &plan->rig;
    double numbered = 0;
    VEC_FOR_EACH (measurement, &plan->measurements)
        if (rig->timeline)
            numbered =
                MAX(numbered,
                    asked_rate(rig, &measurement->workload) * (double)rig->duration / SEC + 2);
    if (numbered > TIMELINE_MAX_PACKETS)
        return fail(error, "--timeline follows at most %u packets; lower the rate or the duration",
                    TIMELINE_MAX_PACKETS);
    RIG_FOR_EACH_DIRECTION (direction, rig) {
        if (!rig_start_sink(rig, direction, (uint64_t)numbered, error))
            return false;
        VEC_FOR_EACH (measurement, &plan->measurements)
            if (!check_size(direction->out, &measurement->workload, error) ||
                !check_size(direction->in, &measurement->workload, error))
                return false;
    }
    return true;
}

static bool set_up(struct plan *plan, bool json, struct error *error)
{
    struct rig *rig = &plan->rig;
    if (!(plan->via ? open_ports(plan, json, error) : open_lab(rig, error)))
        return false;
    double speed = 1e6 * number_in(rig->directions->out, "mbps");
    if (rig->line_rate == 0)
        rig->line_rate = speed > 0 ? speed : DEFAULT_LINE_RATE;
    if (rig->duration == 0)
        rig->duration = DEFAULT_DURATION;
    if (!start_sinks(plan, error))
        return false;
    if (!plan->via)
        return rig_add_routers(rig, error);
    /* After the sinks, since many drivers make their queues anew when XDP is attached. */
    uint32_t senders = rig->threads ? rig->threads * rig->direction_count
                                    : (uint32_t)number_in(rig->senders->greeting, "cpus") / 2;
    json_t *advice =
        tuning_check(ARGV(rig->directions->from, rig->directions->to), MAX(senders, 1));
    tuning_print(stderr, advice);
    json_decref(advice);
    return true;
}

static bool measure_all(struct plan *plan, bool without_xdp, struct error *error)
{
    struct rig *rig = &plan->rig;
    if (rig->compares) {
        fputs(without_xdp ? "With the kernel:\n" : "With XDP:\n", stderr);
        if (!rig_switch_xdp(rig, !without_xdp, error))
            return false;
    }
    int warm_family = -1;
    VEC_FOR_EACH (measurement, &plan->measurements) {
        if (measurement->without_xdp != without_xdp)
            continue;
        const struct workload *workload = &measurement->workload;
        struct outcome outcome;
        if ((workload->family != warm_family && !rig_warm_up(rig, workload->family, error)) ||
            !rig_measure(rig, workload, &outcome, error))
            return false;
        warm_family = workload->family;
        VEC_PUSH(&measurement->runs, outcome);
    }
    return true;
}

static bool check_loss(const struct plan *plan, struct error *error)
{
    double worst = 0;
    VEC_FOR_EACH (measurement, &plan->measurements) {
        VEC_FOR_EACH (run, &measurement->runs) {
            for (size_t i = 0; i < plan->rig.direction_count; i++) {
                const struct tally *tally = &run->tallies[i];
                worst = MAX(worst,
                            ((double)tally->sent - (double)tally->received) / (double)tally->sent);
            }
        }
    }
    return plan->max_loss < 0 || worst <= plan->max_loss ||
           fail(error, "a trial lost %g%% of its packets, and --max-loss is %g%%", 100 * worst,
                100 * plan->max_loss);
}

static bool deliver(const struct plan *plan, bool json, struct error *error)
{
    json_t *document = results_document(&plan->rig, &plan->measurements);
    json_t *documents = json_pack("[o]", document);
    AUTO_FREE char *text = json_dumps(document, JSON_INDENT(1) | JSON_REAL_PRECISION(12));
    AUTO_FREE char *file = xasprintf("%s\n", text);
    results_print(document, json);
    bool ok = (!plan->save || save_file(plan->save, file, strlen(file), error)) &&
              (!plan->plot || plot_results(plan->plot, documents, FIGURE_AUTOMATIC, NULL, error));
    json_decref(documents);
    return ok;
}

/* What was measured before a failure or Ctrl-C is still reported. */
static bool run_plan(struct plan *plan, bool json, struct error *error)
{
    catch_interrupts();
    bool ok =
        (!plan->plot || need_program("gnuplot", "gnuplot-nox", error)) && set_up(plan, json, error);
    for (uint32_t i = 0; ok && i < plan->repeats; i++)
        ok = measure_all(plan, false, error) &&
             (!plan->rig.compares || measure_all(plan, true, error));
    if (plan->measurements.items->runs.count > 0)
        ok = deliver(plan, json, ok ? error : &(struct error){""}) && ok;
    rig_close(&plan->rig);
    return ok && check_loss(plan, error);
}

static int check_ports(const char *const *ports, bool json)
{
    struct error error;
    for (const char *const *port = ports; *port; port++)
        if (!if_nametoindex(*port) && !fail(&error, "there is no interface named %s", *port))
            return exit_failure(&error);
    json_t *advice = tuning_check(ports, 0);
    size_t count = json_array_size(advice);
    struct report *report = report_open(stdout, json);
    if (!json)
        tuning_print(stdout, advice);
    if (count == 0)
        report_note(report, "Nothing needs mending.");
    report_detail(report, "advice", advice);
    report_close(report);
    return count ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int serve(struct plan *plan, int argc, char **argv, bool json)
{
    struct error error;
    if (!plan_parse(plan, &argc, argv, &error))
        return exit_usage("pktgen", "%s", error.text);
    if (plan->only_checks && argc > 1)
        return check_ports((const char *const *)argv + 1, json);
    if (argc != 3 ||
        ((!plan->via || plan->rig.direction_count > 1) && strcmp(argv[1], argv[2]) == 0))
        return exit_usage("pktgen", "pktgen takes two hosts of a lab, or with --via two ports");
    struct direction *directions = plan->rig.directions;
    directions[0].from = directions[1].to = argv[1];
    directions[0].to = directions[1].from = argv[2];
    return run_plan(plan, json, &error) ? EXIT_SUCCESS : exit_failure(&error);
}

int command_pktgen(int argc, char **argv, bool json)
{
    if (argc == 3 && strcmp(argv[1], "--be") == 0)
        return end_serve(argv[2]);
    struct plan plan;
    int status = serve(&plan, argc, argv, json);
    plan_free(&plan);
    return status;
}
