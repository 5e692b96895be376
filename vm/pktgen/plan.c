#include "vm/pktgen/plan.h"

#include <strings.h>

#include "base/parse.h"
#include "vm/topology/settings.h"

#define MAX_LIST 32
#define MAX_REPEATS 100
#define RFC2544_SIZES "64,128,256,512,1024,1280,1518,imix"
#define TIMELINE_RATE "1k"

struct options {
    const char *sizes, *families, *flows, *rates, *duration, *threads, *line_rate;
    const char *destinations, *repeats, *max_loss, *compare;
    bool search, both_ways;
};

/* Each item has only the list's own members set. */
struct choices {
    size_t count;
    struct workload items[MAX_LIST];
};

static bool parse_size(const char *text, struct workload *item, struct error *error)
{
    item->size = IMIX;
    return strcasecmp(text, "imix") == 0 ||
           parse_number(text, MIN_FRAME, MAX_FRAME, &item->size, error);
}

static bool parse_family(const char *text, struct workload *item, struct error *error)
{
    return (item->family = parse_choice(text, "family", topo_family_names, error)) >= 0;
}

static bool parse_flows(const char *text, struct workload *item, struct error *error)
{
    return parse_number(text, 1, MAX_FLOWS, &item->flows, error);
}

static bool parse_rate(const char *text, struct workload *item, struct error *error)
{
    item->pace = strchr(text, '%') ? PACE_SHARE : PACE_FIXED;
    return (item->pace == PACE_SHARE ? parse_percent(text, &item->rate, error) && item->rate > 0
                                     : parse_amount(text, &item->rate)) ||
           fail(error, "'%s' is not a rate such as 50k, 1.5M or 80%%", text);
}

static bool is_same(const struct workload *a, const struct workload *b)
{
    return a->family == b->family && a->size == b->size && a->flows == b->flows &&
           a->pace == b->pace && a->rate == b->rate;
}

/* Repeats are dropped. */
static bool parse_list(const char *flag, const char *text,
                       bool (*parse)(const char *, struct workload *, struct error *),
                       struct choices *list, struct error *error)
{
    AUTO_FREE char *copy = xstrdup(text);
    *list = (struct choices){0};
    for (char *rest = copy; rest;) {
        if (list->count == MAX_LIST)
            return fail(error, "%s takes at most %d values", flag, MAX_LIST);
        if (!parse(strsep(&rest, ","), &list->items[list->count], error))
            return fail_within(error, "%s", flag);
        size_t first = 0;
        while (!is_same(&list->items[first], &list->items[list->count]))
            first++;
        list->count += first == list->count;
    }
    return true;
}

/* Rates vary fastest, and families slowest. With --compare, XDP and the kernel stand in pairs. */
static bool list_measurements(const struct options *options, struct plan *plan, struct error *error)
{
    struct choices sizes, families, flows;
    struct choices rates = {1, {{.pace = options->search ? PACE_SEARCH : PACE_FULL}}};
    if (!parse_list("--size", options->sizes, parse_size, &sizes, error) ||
        !parse_list("--family", options->families, parse_family, &families, error) ||
        !parse_list("--flows", options->flows, parse_flows, &flows, error) ||
        (options->rates && !parse_list("--rate", options->rates, parse_rate, &rates, error)))
        return false;
    for (size_t i = 0; i < families.count * flows.count * sizes.count * rates.count; i++) {
        struct workload workload = rates.items[i % rates.count];
        workload.size = sizes.items[i / rates.count % sizes.count].size;
        workload.flows = flows.items[i / rates.count / sizes.count % flows.count].flows;
        workload.family = families.items[i / rates.count / sizes.count / flows.count].family;
        plan->rig.families |= 1U << workload.family;
        VEC_PUSH(&plan->measurements, (struct measurement){workload});
        if (plan->rig.compares)
            VEC_PUSH(&plan->measurements, (struct measurement){workload, .without_xdp = true});
    }
    return true;
}

static bool parse_count(const char *flag, const char *text, uint32_t most, uint32_t *count,
                        struct error *error)
{
    return !text || parse_number(text, 1, most, count, error) || fail_within(error, "%s", flag);
}

static bool parse_values(const struct options *options, struct plan *plan, struct error *error)
{
    static const char *const comparisons[] = {"xdp", NULL};
    struct rig *rig = &plan->rig;
    return parse_count("--threads", options->threads, 1024, &rig->threads, error) &&
           parse_count("--destinations", options->destinations, MAX_DESTINATIONS,
                       &rig->destinations, error) &&
           parse_count("--repeat", options->repeats, MAX_REPEATS, &plan->repeats, error) &&
           (!options->compare ||
            parse_choice(options->compare, "comparison", comparisons, error) >= 0) &&
           (!options->max_loss || parse_percent(options->max_loss, &plan->max_loss, error) ||
            fail_within(error, "--max-loss")) &&
           (!options->duration || (parse_duration(options->duration, SEC, &rig->duration, error) &&
                                   ((rig->duration >= 200 * MSEC && rig->duration <= 3600 * SEC) ||
                                    fail(error, "--duration is from 200ms to 1h")))) &&
           (!options->line_rate || parse_amount(options->line_rate, &rig->line_rate) ||
            fail(error, "'%s' is not a line rate such as 10G", options->line_rate));
}

/* A MAC address and an IPv6 one have no comma either. */
static bool split_via(struct plan *plan, struct error *error)
{
    const char *rest = plan->via;
    RIG_FOR_EACH_DIRECTION (direction, &plan->rig) {
        size_t size = strcspn(rest, ",");
        if (size == 0)
            return fail(error, "--via needs the router's address; with --both-ways one for each "
                               "port, as in 198.18.1.1,198.18.2.1");
        snprintf(direction->via.s, sizeof(direction->via.s), "%.*s", (int)size, rest);
        rest += size + (rest[size] == ',');
    }
    return true;
}

static bool check_combination(const struct options *options, const struct plan *plan,
                              struct error *error)
{
    const struct rig *rig = &plan->rig;
    if (options->search && rig->timeline)
        return fail(error, "--timeline needs a steady rate, so it does not go with --search");
    if (options->search && options->rates)
        return fail(error, "--search chooses its own rates; leave out --rate");
    if (rig->timeline && rig->threads > 1)
        return fail(error,
                    "--timeline follows the sequence numbers of one thread; leave out --threads");
    if (plan->via && rig->compares)
        return fail(error, "--compare needs a lab; for a cabled router, --save one run with spryd "
                           "and one with `spryd --xdp off`, and give both to `sprylab plot`");
    if (plan->routes && !(plan->via && rig->destinations))
        return fail(error, "--routes is for --via with --destinations");
    if (rig->plays && (plan->via || plan->measurements.count * plan->repeats > 1))
        return fail(error, "--play changes a lab for good, so it takes one trial there");
    if (rig->plays && rig->destinations)
        return fail(error, "the routes of --destinations are static, and would not follow --play");
    return true;
}

bool plan_parse(struct plan *plan, int *argc, char **argv, struct error *error)
{
    struct options options = {.families = "ipv4", .flows = "1"};
    struct rig *rig = &plan->rig;
    *plan = (struct plan){.rig.settling = 200 * MSEC, .repeats = 1, .max_loss = -1};
    const struct flag flags[] = {{"--via", .value = &plan->via},
                                 {"--size", .value = &options.sizes},
                                 {"--family", .value = &options.families},
                                 {"--flows", .value = &options.flows},
                                 {"--destinations", .value = &options.destinations},
                                 {"--routes", .value = &plan->routes},
                                 {"--rate", .value = &options.rates},
                                 {"--search", .given = &options.search},
                                 {"--both-ways", .given = &options.both_ways},
                                 {"--latency", .given = &rig->latency},
                                 {"--timeline", .given = &rig->timeline},
                                 {"--play", .given = &rig->plays},
                                 {"--compare", .value = &options.compare},
                                 {"--repeat", .value = &options.repeats},
                                 {"--max-loss", .value = &options.max_loss},
                                 {"--duration", .value = &options.duration},
                                 {"--threads", .value = &options.threads},
                                 {"--line-rate", .value = &options.line_rate},
                                 {"--label", .value = &rig->label},
                                 {"--save", .value = &plan->save},
                                 {"--plot", .value = &plan->plot},
                                 {"--check", .given = &plan->only_checks},
                                 {0}};
    if (!take_flags(argc, argv, flags, -1, error))
        return false;
    rig->direction_count = options.both_ways ? 2 : 1;
    rig->compares = options.compare;
    rig->timeline |= rig->plays;
    rig->threads = rig->timeline;
    options.sizes = options.sizes ? options.sizes : rig->timeline ? "64" : RFC2544_SIZES;
    options.rates = options.rates || !rig->timeline ? options.rates : TIMELINE_RATE;
    return parse_values(&options, plan, error) && list_measurements(&options, plan, error) &&
           check_combination(&options, plan, error) && (!plan->via || split_via(plan, error));
}

void plan_free(struct plan *plan)
{
    VEC_FOR_EACH (measurement, &plan->measurements) {
        VEC_FOR_EACH (run, &measurement->runs)
            for (size_t i = 0; i < MAX_DIRECTIONS; i++)
                json_decref(run->tallies[i].timeline);
        VEC_FREE(&measurement->runs);
    }
    VEC_FREE(&plan->measurements);
}
