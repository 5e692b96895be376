/* [route PREFIX]: a static route. */
#include "base/parse.h"
#include "config/section.h"

#define FIELD(member) .offset = offsetof(struct static_route, member)
#define VIA_USAGE \
    "write ADDRESS [dev NAME] [weight N] [onlink] [distance N], dev NAME, blackhole or " \
    "unreachable"

static bool read_hop_option(struct items *items, struct static_hop *via, struct error *error)
{
    uint32_t weight = 1;
    if (items_accept(items, "dev"))
        return take_interface_name(items, "dev", via->device, error);
    if (items_accept(items, "distance")) {
        uint32_t distance = 0;
        bool parsed = parse_number(items_take(items), 1, UINT8_MAX, &distance, error);
        via->distance = (uint8_t)distance;
        return parsed;
    }
    if (items_accept(items, "onlink")) {
        via->hop.flags |= NEXTHOP_ONLINK;
        return true;
    }
    if (!items_accept(items, "weight"))
        return fail(error, "unexpected '%.80s'; " VIA_USAGE, items->current);
    bool read = parse_number(items_take(items), 1, 256, &weight, error);
    via->hop.weight = (uint16_t)weight;
    return read;
}

static bool check_hop(const struct static_route *route, const struct static_hop *via,
                      struct error *error)
{
    const struct ip_addr *gateway = &via->hop.gateway;
    if (gateway->family == AF_INET && route->prefix.addr.family == AF_INET6)
        return fail(error, "an IPv6 route cannot have an IPv4 gateway");
    if (gateway->family != AF_UNSPEC && !ip_can_be_gateway(gateway))
        return fail(error, "%s cannot be a gateway", ip_text(gateway).s);
    if (!via->device[0] && (gateway->family == AF_UNSPEC || ip_is_link_local(gateway) ||
                            via->hop.flags & NEXTHOP_ONLINK))
        return fail(error, "this next hop needs 'dev NAME' too");
    return route->hops.count < GROUP_MAX_HOPS ||
           fail(error, "more than %d next hops", GROUP_MAX_HOPS);
}

static bool read_hop(struct items *items, struct static_route *route, struct error *error)
{
    struct static_hop via = {0};
    struct ip_addr address;
    if (items->current && ip_parse(items->current, &via.hop.gateway))
        items_take(items);
    else
        via.hop.gateway = (struct ip_addr){0};
    while (items->current && !ip_parse(items->current, &address)) {
        if (!read_hop_option(items, &via, error))
            return false;
    }
    if (!check_hop(route, &via, error))
        return false;
    VEC_PUSH(&route->hops, via);
    return true;
}

static bool read_via(const struct value *value, void *field, struct error *error)
{
    struct static_route *route = field;
    ITEMS(items, value);
    enum route_action action = ACTION_FORWARD;
    if (items_accept(&items, "blackhole"))
        action = ACTION_BLACKHOLE;
    else if (items_accept(&items, "unreachable"))
        action = ACTION_UNREACHABLE;
    if (action != route->action && (route->action != ACTION_FORWARD || route->hops.count > 0))
        return fail(error, "a route that discards packets can have no other 'via'");
    route->action = action;
    if (action != ACTION_FORWARD)
        return items_end(&items, error);
    do {
        if (!read_hop(&items, route, error))
            return false;
    } while (items.current);
    return true;
}

static const struct key keys[] = {
    {"via", read_via, .offset = 0},
    {"distance", read_number, FIELD(distance), .low = 1, .high = UINT8_MAX},
    {"bfd", read_interval_or_off, FIELD(bfd), .low = 10 * MSEC, .high = 10 * SEC},
    {"metric", read_number, FIELD(metric), .low = 1, .high = 0xfffffe},
    {"metric-type", read_number, FIELD(metric_type), .low = 1, .high = 2},
    {"tag", read_number, FIELD(tag), .high = UINT32_MAX},
    {0},
};

static void *open_route(struct parser *parser, const char *argument, struct error *error)
{
    struct config *config = parser->config;
    struct static_route fresh = {.distance = route_sources[SOURCE_STATIC].distance,
                                 .line = parser->lines->number};
    if (!parse_prefix(argument, &fresh.prefix, error))
        return NULL;
    uintptr_t number = (uintptr_t)prefix_table_get(&parser->routes, &fresh.prefix);
    if (number == 0) {
        VEC_PUSH(&config->routes, fresh);
        number = config->routes.count;
        prefix_table_set(&parser->routes, &fresh.prefix,
                         (void *)number); // NOLINT(performance-no-int-to-ptr)
    }
    return &config->routes.items[number - 1];
}

static bool takes_route(const struct export_config *export, const struct static_route *route)
{
    return export->sources & 1U << SOURCE_STATIC ||
           (route->prefix.len == 0 && export->default_route != DEFAULT_ROUTE_NO);
}

/* People take `metric` for a distance. One warning serves all routes, of which there may be many.
 */
static void warn_of_idle_attributes(struct parser *parser)
{
    const struct config *config = parser->config;
    const struct static_route *first = NULL;
    size_t count = 0;
    VEC_FOR_EACH (route, &config->routes) {
        if ((route->metric || route->metric_type || route->tag) &&
            !takes_route(&config->ospf_export, route) && !takes_route(&config->rip_export, route)) {
            first = first ?: route;
            count++;
        }
    }
    if (!first)
        return;
    AUTO_FREE char *others = count > 1 ? xasprintf(" (and %zu more)", count - 1) : xstrdup("");
    AUTO_FREE char *text = xasprintf(
        "'%s' does nothing in [route %s]%s: it applies only with 'redistribute = static' in [ospf] "
        "or [rip]%s",
        first->metric ? "metric"
        : first->tag  ? "tag"
                      : "metric-type",
        prefix_text(&first->prefix).s, others,
        first->metric ? ", and is not a distance that decides which route wins" : "");
    parser->lines->number = first->line;
    parser_warn(parser, text);
}

static bool check_routes(struct parser *parser, struct error *error)
{
    VEC_FOR_EACH (route, &parser->config->routes) {
        parser->lines->number = route->line;
        if (route->action == ACTION_FORWARD && route->hops.count == 0)
            return fail(error, "[route %s] needs 'via = ADDRESS' or 'via = blackhole'",
                        prefix_text(&route->prefix).s);
        parser->config->routes_use_bfd |= route->bfd != 0;
    }
    warn_of_idle_attributes(parser);
    return true;
}

const struct section_kind route_section = {
    .name = "route",
    .argument = "0.0.0.0/0",
    .keys = keys,
    .open = open_route,
    .finish = check_routes,
};
