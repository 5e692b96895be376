/* What becomes of a learnt route on its way to the rib: filters, and the limit on paths. */
#include "router/engines.h"
#include "router/state.h"

void import_configure(struct router *router)
{
    struct rib *rib = router->host->rib;
    for (enum route_source source = 0; source < SOURCE_COUNT; source++) {
        if (route_sources[source].flags & SOURCE_LEARNT)
            rib_set_distance(rib, source,
                             (uint8_t)engine_import_of(router->config, source)->distance);
    }
    rib_set_metric_by_cost(rib, router->config->kernel_metric_is_cost);
}

bool import_accepts(void *context, enum route_source source, const struct prefix *prefix,
                    uint32_t tag, uint32_t ifindex)
{
    const struct router *router = context;
    const filter_list *filters = &engine_import_of(router->config, source)->filters;
    if (filters->count == 0)
        return true;
    const struct router_link *link = router_links_find(&router->links, ifindex);
    return filters_permit(filters,
                          &(struct filter_subject){prefix, tag, .link = link ? &link->info : NULL});
}

/* Each hop is judged alone, since a filter may name its interface. */
void import_offer(void *context, const struct prefix *prefix, const struct route *route)
{
    struct router *router = context;
    struct rib *rib = router->host->rib;
    const struct import_config *import = engine_import_of(router->config, route->source);
    const struct nexthop_group *group = route->group;
    if (group->action != ACTION_FORWARD ||
        (import->filters.count == 0 && group->primary_count <= import->max_paths)) {
        rib_offer(rib, prefix, route);
        return;
    }
    struct nexthop hops[GROUP_MAX_HOPS];
    size_t count = 0, primaries = 0;
    for (size_t i = 0; i < group->hop_count; i++) {
        bool is_primary = i < group->primary_count;
        if ((!is_primary || primaries < import->max_paths) &&
            import_accepts(router, route->source, prefix, route->tag, group->hops[i].ifindex)) {
            hops[count++] = group->hops[i];
            primaries += is_primary;
        }
    }
    if (primaries == 0) {
        rib_withdraw(rib, prefix, route->source, 0);
        return;
    }
    struct route trimmed = *route;
    trimmed.group =
        group_intern(rib_groups(rib), &(struct group_spec){.hops = hops, .hop_count = count});
    rib_offer(rib, prefix, &trimmed);
    group_release(trimmed.group);
}
