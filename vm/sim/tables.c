#include "vm/sim/tables.h"

#include <math.h>

#include "vm/sim/forward.h"

#define MAX_NAMES_IN_LAN 4

json_t *json_ms(usec_t time)
{
    return json_real(round((double)time / 100) / 10);
}

json_t *json_seconds(usec_t time)
{
    return json_real(round((double)time / MSEC) / 1000);
}

char *link_name(const struct topo_link *link)
{
    if (link->name)
        return xstrdup(link->name);
    char *name = xasprintf("%s%s", link->is_lan ? "lan " : "", link->ports[0].node->name);
    for (size_t i = 1; i < MIN(link->port_count, MAX_NAMES_IN_LAN + 1); i++) {
        AUTO_FREE char *start = name;
        name = xasprintf("%s-%s", start, i < MAX_NAMES_IN_LAN ? link->ports[i].node->name : "...");
    }
    return name;
}

/* RIP has no metric 0, so a router advertises itself at 1. That 1 is no part of the path. */
static uint32_t path_cost(const struct route *route, bool to_router)
{
    return route->metric - (to_router && route->source == SOURCE_RIP);
}

uint32_t table_cost(const struct sim_node *from, const struct topo_node *to)
{
    struct prefix prefix;
    const struct route *route = forward_route(from, sim_address_of(from->sim, to), &prefix);
    return route ? path_cost(route, prefix.len == ip_bits(prefix.addr.family)) : NO_COST;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* Sorted, and each once, though parallel links may lead to it. */
static json_t *names_of_hops(const struct sim_node *node, const struct nexthop *hops, size_t count)
{
    VEC(const char *) names = {0};
    for (size_t i = 0; i < count; i++) {
        const struct topo_port *out = sim_port(node, hops[i].ifindex);
        const struct topo_port *in = out ? forward_port_with(out->link, &hops[i].gateway) : NULL;
        if (in)
            VEC_PUSH(&names, in->node->name);
    }
    VEC_SORT(&names, compare_names);
    json_t *array = json_array();
    for (size_t i = 0; i < names.count; i++) {
        if (i == 0 || names.items[i] != names.items[i - 1])
            json_array_append_new(array, json_text(names.items[i]));
    }
    VEC_FREE(&names);
    return array;
}

json_t *table_via(const struct sim_node *from, const struct topo_node *to)
{
    const struct route *route = forward_route(from, sim_address_of(from->sim, to), NULL);
    return route ? names_of_hops(from, route->group->hops, route->group->primary_count)
                 : json_array();
}

static const struct route *next_route(const struct sim_node *node, struct prefix *cursor)
{
    int family = sim_address_of(node->sim, node->topo)->family;
    for (const struct route *routes; (routes = rib_next(node->host.rib, cursor));) {
        const struct route *best = rib_choose(routes).best;
        if (cursor->addr.family == family && best && best->source != SOURCE_LOCAL)
            return best;
    }
    return NULL;
}

static void summarise_router(const struct sim_node *from, struct table_summary *summary)
{
    SIM_FOR_EACH_ROUTER (to, from->sim) {
        if (to == from || !topo_node_takes_part(to->topo))
            continue;
        const struct route *route = forward_route(from, sim_address_of(from->sim, to->topo), NULL);
        summary->pairs++;
        summary->routed += route != NULL;
        summary->protected += route && forward_is_protected(route);
    }
    size_t size = 0;
    const struct route *route;
    for (struct prefix cursor = {0}; (route = next_route(from, &cursor));)
        size += source_is_own(route->source);
    summary->routers++;
    summary->routes += size;
    summary->largest = MAX(summary->largest, size);
}

struct table_summary summarise_tables(const struct sim *sim)
{
    struct table_summary summary = {0};
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (topo_node_takes_part(node->topo))
            summarise_router(node, &summary);
    }
    return summary;
}

static void free_place(void *place)
{
    if (place)
        free(((struct place *)place)->name);
    free(place);
}

static void add_place(struct prefix_table *places, const struct prefix *prefix, struct place place)
{
    free_place(prefix_table_set(places, prefix, xmemdup(&place, sizeof(place))));
}

static struct place place_of_link(const struct topo_link *link)
{
    size_t routers = topo_link_routers(link);
    TOPO_FOR_EACH_PORT (port, link) {
        if (!link->name && port->node->is_host && link->port_count == routers + 1)
            return (struct place){.name = xstrdup(port->node->name)};
    }
    return (struct place){link_name(link),
                          .is_link = !link->name && routers == link->port_count && routers > 1};
}

struct prefix_table name_places(const struct sim *sim)
{
    int family = sim->options.family;
    struct prefix_table places = {0};
    add_place(&places, &(struct prefix){.addr.family = family == TOPO_IPV4 ? AF_INET : AF_INET6},
              (struct place){.name = xstrdup("default")});
    VEC_FOR_EACH (area, &sim->topology->areas)
        add_place(&places, &area->block[family],
                  (struct place){.name = xasprintf("area %u", area->id)});
    VEC_FOR_EACH (link, &sim->topology->links)
        add_place(&places, &(*link)->subnet[family], place_of_link(*link));
    SIM_FOR_EACH_ROUTER (node, sim) {
        struct prefix own = prefix_of_host(sim_address_of(sim, node->topo));
        add_place(&places, &own, (struct place){xstrdup(node->topo->name), .is_router = true});
    }
    return places;
}

void places_free(struct prefix_table *places)
{
    prefix_table_free(places, free_place);
}

static json_t *describe_route(const struct sim_node *node, const struct prefix *prefix,
                              const struct route *route, const struct place *place)
{
    const struct nexthop_group *group = route->group;
    uint32_t cost = route->source == SOURCE_CONNECTED ? sim_port(node, group->hops[0].ifindex)->cost
                                                      : path_cost(route, place && place->is_router);
    return json_pack("{so so so so so so so so}", "router", json_text(node->topo->name),
                     "destination", place ? json_text(place->name) : json_prefix(prefix), "cost",
                     json_count(cost), "via",
                     names_of_hops(node, group->hops, group->primary_count), "backup",
                     names_of_hops(node, group->hops + group->primary_count,
                                   group->hop_count - group->primary_count),
                     "source", json_text(route_source_name(route)), "kind",
                     json_text(route_kind_name(route->kind)), "prefix", json_prefix(prefix));
}

static json_t *ways_to_routers(const struct sim_node *from)
{
    json_t *ways = json_object();
    SIM_FOR_EACH_ROUTER (to, from->sim) {
        uint32_t cost = table_cost(from, to->topo);
        if (cost != NO_COST)
            json_object_set_new(
                ways, to->topo->name,
                json_pack("{so so}", "cost", json_count(cost), "via", table_via(from, to->topo)));
    }
    return ways;
}

static void report_routes(struct report *report, const struct sim_node *node,
                          const struct prefix_table *places, bool with_links)
{
    const struct route *route;
    for (struct prefix prefix = {0}; (route = next_route(node, &prefix));) {
        const struct place *place = prefix_table_get(places, &prefix);
        if (with_links || !place || !place->is_link)
            report_row(report, describe_route(node, &prefix, route, place));
    }
}

void report_tables(struct report *report, const struct sim *sim, const struct table_view *view,
                   bool json)
{
    struct prefix_table places = name_places(sim);
    json_t *tables = json_object();
    report_table(report, "routes", "router destination cost via ?backup source ?kind");
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (view->only && node != view->only)
            continue;
        report_routes(report, node, &places, view->with_links);
        if (json)
            json_object_set_new(tables, node->topo->name, ways_to_routers(node));
    }
    report_detail(report, "tables", tables);
    places_free(&places);
}
