/* `show routes` */
#include <strings.h>

#include "base/parse.h"
#include "spryd/host/interfaces.h"
#include "spryd/views/views.h"

json_t *describe_hop(const struct daemon *daemon, const struct nexthop *hop)
{
    json_t *described = json_object();
    json_object_set_new_nocheck(described, "gateway", json_address(&hop->gateway));
    json_object_set_new_nocheck(described, "interface",
                                json_text(interface_name(daemon, hop->ifindex)));
    if (hop->weight > 1)
        json_object_set_new_nocheck(described, "weight", json_integer(hop->weight));
    return described;
}

static json_t *describe_hops(const struct daemon *daemon, const struct nexthop *first,
                             const struct nexthop *end)
{
    json_t *hops = json_array();
    for (const struct nexthop *hop = first; hop < end; hop++)
        json_array_append_new(hops, describe_hop(daemon, hop));
    return hops;
}

json_t *describe_route(const struct daemon *daemon, const struct prefix *prefix,
                       const struct route *route)
{
    const struct nexthop_group *group = route->group;
    const struct nexthop *backups = group->hops + group->primary_count;
    return json_pack("{so ss ss? sI sI ss so so}", "prefix", json_prefix(prefix), "source",
                     route_source_name(route), "type", route_kind_name(route->kind), "cost",
                     (json_int_t)route->metric, "tag", (json_int_t)route->tag, "action",
                     route_action_name(group->action), "nexthops",
                     describe_hops(daemon, group->hops, backups), "backups",
                     describe_hops(daemon, backups, group->hops + group->hop_count));
}

static bool is_from(const struct route *route, const char *name)
{
    return *name == '\0' || strcasecmp(name, route_source_name(route)) == 0 ||
           (route->source == SOURCE_KERNEL &&
            strcasecmp(name, kernel_protocol_text(route->protocol).s) == 0);
}

static bool check_source(const char *name, struct error *error)
{
    const char *names[SOURCE_COUNT + 2] = {[SOURCE_COUNT] = "stale"};
    uint8_t protocol;
    for (int source = 0; source < SOURCE_COUNT; source++)
        names[source] = route_sources[source].name;
    return *name == '\0' || parse_kernel_protocol(name, &protocol, error) ||
           parse_choice(name, "source", names, error) >= 0;
}

static void add_standing(const struct daemon *daemon, const struct route *route, json_t *row)
{
    json_object_set_new_nocheck(row, "age", json_count(rib_route_age(daemon->rib, route)));
    json_object_set_new_nocheck(
        row, "distance", source_is_own(route->source) ? json_count(route->distance) : json_null());
    json_object_set_new_nocheck(row, "protocol",
                                route->source == SOURCE_KERNEL
                                    ? json_string(kernel_protocol_text(route->protocol).s)
                                    : json_null());
}

static void add_rows(struct reply *reply, const struct prefix *prefix, const struct route *routes)
{
    const struct route *best = rib_choose(routes).best;
    const char *source = reply->request.command.name;
    bool asked_for = reply->request.command.argument.addr.family != AF_UNSPEC || *source;
    for (const struct route *route = routes; route; route = route_next(route)) {
        if ((routes->source == SOURCE_LOCAL && !asked_for) || !is_from(route, source))
            continue;
        json_t *row = describe_route(reply->context, prefix, route);
        add_standing(reply->context, route, row);
        json_object_set_new(row, "active", json_boolean(route == best));
        /* The table has one column for what scripts get as "active" and "action". */
        if (!reply->request.as_json && (route != best || route->group->action != ACTION_FORWARD))
            json_object_set_new(
                row, "note",
                json_string(route != best ? "standby" : route_action_name(route->group->action)));
        report_row(reply_report(reply), row);
    }
}

static bool is_wanted(const struct reply *reply, const struct prefix *prefix)
{
    const struct prefix *wanted = &reply->request.command.argument;
    return wanted->addr.family == AF_UNSPEC || prefix_covers(wanted, prefix);
}

static void write_slice(struct reply *reply)
{
    const struct daemon *daemon = reply->context;
    for (int i = 0; i < ROWS_PER_SLICE; i++) {
        const struct route *routes = rib_next(daemon->rib, reply->cursor);
        if (!routes || !is_wanted(reply, reply->cursor)) {
            reply_end(reply, EXIT_SUCCESS, NULL);
            return;
        }
        add_rows(reply, reply->cursor, routes);
    }
}

/* The prefix's own routes or, when there is none in it at all, those of the prefix around it. */
static void add_first_rows(const struct daemon *daemon, struct reply *reply,
                           const struct prefix *wanted)
{
    struct prefix around;
    struct prefix next = *wanted;
    const struct route *routes = rib_cover(daemon->rib, wanted, &around);
    bool has_more_specific = rib_next(daemon->rib, &next) && prefix_covers(wanted, &next);
    if (routes && (around.len == wanted->len || !has_more_specific))
        add_rows(reply, &around, routes);
}

void show_routes(struct daemon *daemon, struct reply *reply)
{
    const struct prefix *wanted = &reply->request.command.argument;
    struct error error;
    if (!check_source(reply->request.command.name, &error)) {
        reply_end(reply, EXIT_USAGE, error.text);
        return;
    }
    report_table(reply_report(reply), "routes",
                 "prefix source ?protocol ?type cost age nexthops ?backups ?note");
    if (wanted->addr.family != AF_UNSPEC)
        add_first_rows(daemon, reply, wanted);
    reply->cursor = xmemdup(wanted, sizeof(*wanted));
    reply->free_cursor = free;
    reply->write_more = write_slice;
}
