/* [ospf] and [rip]: each protocol's own settings, and what it redistributes. */
#include <strings.h>

#include "base/parse.h"
#include "config/section.h"

#define FIELD(member) .offset = offsetof(struct config, member)

static bool parse_source_options(struct items *items, bool into_rip, struct source_export *options,
                                 struct error *error)
{
    for (bool parsed = true; parsed;) {
        if (items_accept(items, "metric")) {
            options->has_metric = true;
            parsed = parse_number(items_take(items), into_rip, 0xfffffe, &options->metric, error);
        } else if (!into_rip && items_accept(items, "metric-type")) {
            parsed = parse_number(items_take(items), 1, 2, &options->metric_type, error);
        } else if (items_accept(items, "tag")) {
            parsed = parse_number(items_take(items), 0, into_rip ? UINT16_MAX : UINT32_MAX,
                                  &options->tag, error);
        } else {
            return true;
        }
    }
    return false;
}

/* The key's `low` is the protocol's own source. */
static bool read_sources(const struct value *value, void *field, struct error *error)
{
    static const char *const names[] = {"connected", "kernel", "static", "ospf",
                                        "rip",       "none",   NULL};
    static const enum route_source sources[] = {SOURCE_CONNECTED, SOURCE_KERNEL, SOURCE_STATIC,
                                                SOURCE_OSPF, SOURCE_RIP};
    struct export_config *export = field;

    ITEMS(items, value);
    do {
        int index = parse_choice(items_take(&items), "source", names, error);
        if (index < 0)
            return false;
        if (index == ARRAY_SIZE(sources)) {
            export->sources = 0;
            memset(export->by_source, 0, sizeof(export->by_source));
            continue;
        }
        if (sources[index] == value->key->low)
            return fail(error, "%s cannot be redistributed into itself", names[index]);
        export->sources |= 1U << sources[index];
        if (!parse_source_options(&items, value->key->low == SOURCE_RIP,
                                  &export->by_source[sources[index]], error))
            return false;
    } while (items.current);
    return true;
}

static bool read_number_or_off(const struct value *value, void *field, struct error *error)
{
    *(uint32_t *)field = 0;
    return strcasecmp(value->text, "off") == 0 || read_number(value, field, error);
}

static bool read_summary(const struct value *value, void *field, struct error *error)
{
    struct export_config *export = field;
    struct prefix_range summary;
    if (!check_list_room(export->summaries.count, error) || !parse_range(value, &summary, error))
        return false;
    VEC_PUSH(&export->summaries, summary);
    return true;
}

static const char *const default_routes[] = {"no", "yes", "always", NULL};

static bool read_default_route(const struct value *value, void *field, struct error *error)
{
    bool is_on;
    if (!parse_bool(value->text, &is_on, error))
        return read_choice(value, field, error);
    *(enum default_route *)field = is_on ? DEFAULT_ROUTE_YES : DEFAULT_ROUTE_NO;
    return true;
}

static const struct key ospf_keys[] = {
    {"redistribute", read_sources, FIELD(ospf_export), .low = SOURCE_OSPF},
    {"filter", read_filter, FIELD(ospf_export.filters)},
    {"redistribute-limit", read_number_or_off, FIELD(ospf_export.limit), .low = 1,
     .high = UINT32_MAX},
    {"import", read_filter, FIELD(ospf_import.filters), .low = FILTER_LEARNT},
    {"distance", read_number, FIELD(ospf_import.distance), .low = 1, .high = UINT8_MAX},
    {"maximum-paths", read_number, FIELD(ospf_import.max_paths), .low = 1, .high = GROUP_MAX_HOPS},
    {"summary", read_summary, FIELD(ospf_export)},
    {"default-route", read_default_route, FIELD(ospf_export.default_route),
     .choices = default_routes},
    {"default-route-metric", read_number, FIELD(ospf_export.default_metric), .low = 1,
     .high = 0xfffffe},
    {"default-route-metric-type", read_number, FIELD(ospf_export.default_metric_type), .low = 1,
     .high = 2},
    {"metric", read_number, FIELD(ospf_export.metric), .high = 0xfffffe},
    {"metric-type", read_number, FIELD(ospf_export.metric_type), .low = 1, .high = 2},
    {"tag", read_number, FIELD(ospf_export.tag), .high = UINT32_MAX},
    {"alternates", read_flag, FIELD(ospf.alternates)},
    {"restart-helper", read_flag, FIELD(ospf.restart_helper)},
    {"max-lsas", read_number, FIELD(ospf.max_lsas), .low = 1, .high = 100000000},
    {0},
};

static const struct key rip_keys[] = {
    {"redistribute", read_sources, FIELD(rip_export), .low = SOURCE_RIP},
    {"filter", read_filter, FIELD(rip_export.filters)},
    {"redistribute-limit", read_number_or_off, FIELD(rip_export.limit), .low = 1,
     .high = UINT32_MAX},
    {"import", read_filter, FIELD(rip_import.filters), .low = FILTER_LEARNT},
    {"distance", read_number, FIELD(rip_import.distance), .low = 1, .high = UINT8_MAX},
    {"maximum-paths", read_number, FIELD(rip_import.max_paths), .low = 1, .high = GROUP_MAX_HOPS},
    {"summary", read_summary, FIELD(rip_export)},
    {"default-route", read_default_route, FIELD(rip_export.default_route),
     .choices = default_routes},
    {"default-route-metric", read_number, FIELD(rip_export.default_metric), .low = 1,
     .high = RIP_MAX_INFINITY - 1},
    {"metric", read_number, FIELD(rip_export.metric), .low = 1, .high = RIP_MAX_INFINITY - 1},
    {"tag", read_number, FIELD(rip_export.tag), .high = UINT16_MAX},
    {"infinity", read_number, FIELD(rip.infinity), .low = 2, .high = RIP_MAX_INFINITY},
    {"update", read_time, FIELD(rip.update), .low = 100 * MSEC, .high = 3600 * SEC},
    {"timeout", read_time, FIELD(rip.timeout), .low = 100 * MSEC, .high = 86400 * SEC},
    {"garbage", read_time, FIELD(rip.garbage), .low = 100 * MSEC, .high = 86400 * SEC},
    {"triggered", read_flag, FIELD(rip.triggered)},
    {0},
};

static void *open_ospf(struct parser *parser, const char *argument, struct error *error)
{
    return parser->config;
}

static void *open_rip(struct parser *parser, const char *argument, struct error *error)
{
    parser->rip_line = parser->lines->number;
    return parser->config;
}

/* RIP would leave these out, or change them, without a word. */
static bool check_rip_exports(struct parser *parser, struct error *error)
{
    const struct export_config *export = &parser->config->rip_export;
    uint32_t infinity = parser->config->rip.infinity;
    if (export->metric >= infinity)
        return fail(error, "metric (%u) must be below infinity (%u)", export->metric, infinity);
    if (export->default_metric >= infinity)
        return fail(error, "default-route-metric (%u) must be below infinity (%u)",
                    export->default_metric, infinity);
    for (int source = 0; source < SOURCE_COUNT; source++) {
        if (export->by_source[source].metric >= infinity)
            return fail(error, "the metric of %s routes must be below infinity (%u)",
                        route_sources[source].name, infinity);
    }
    VEC_FOR_EACH (summary, &export->summaries) {
        if (summary->has_cost && summary->cost >= infinity)
            return fail(error, "the cost of the summary %s must be below infinity (%u)",
                        prefix_text(&summary->prefix).s, infinity);
    }
    VEC_FOR_EACH (route, &parser->config->routes) {
        parser->lines->number = route->line;
        if (export->sources & 1U << SOURCE_STATIC && route->metric >= infinity)
            parser_warn(parser,
                        "RIP cannot advertise this route: its metric is not below infinity");
        if (export->sources & 1U << SOURCE_STATIC && route->tag > UINT16_MAX)
            parser_warn(parser, "RIP carries only the lower 16 bits of this route's tag");
    }
    return true;
}

/* The timers keep RFC 2453's proportions to the update interval, unless they are given. */
static bool finish_rip(struct parser *parser, struct error *error)
{
    struct rip_params *rip = &parser->config->rip;
    rip->timeout = rip->timeout ? rip->timeout : 6 * rip->update;
    rip->garbage = rip->garbage ? rip->garbage : 4 * rip->update;
    parser->lines->number = parser->rip_line;
    if (rip->timeout <= rip->update)
        return fail(error, "timeout (%s) must be longer than update (%s)",
                    duration_text(rip->timeout).s, duration_text(rip->update).s);
    return check_rip_exports(parser, error);
}

const struct section_kind ospf_section = {.name = "ospf", .keys = ospf_keys, .open = open_ospf};
const struct section_kind rip_section = {
    .name = "rip", .keys = rip_keys, .open = open_rip, .finish = finish_rip};
