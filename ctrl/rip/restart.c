/*
 * After a restart, the neighbours still offer what they learnt from our predecessor, and split
 * horizon hides that only one hop away. So a route that was kept stays in use, and we say nothing
 * of its prefix, until its own gateway has spoken of it.
 */
#include "rip/state.h"

static const struct route *kept_route(const struct rip *rip, const struct prefix *prefix)
{
    const struct rib *rib = rip->host->rib;
    if (rib_route_count(rib, rip->family, SOURCE_STALE) == 0)
        return NULL;
    const struct route *own = rib_choose(rib_routes(rib, prefix)).own;
    return own && own->source == SOURCE_STALE ? own : NULL;
}

static bool has_working_link(const struct rip *rip, const struct nexthop_group *group)
{
    for (size_t i = 0; i < group->primary_count; i++) {
        const struct rip_link *link = rip_find_link(rip, group->hops[i].ifindex);
        if (link && link->info.up)
            return true;
    }
    return false;
}

bool rip_defers_to_kept_route(struct rip *rip, const struct prefix *prefix)
{
    const struct route *kept = kept_route(rip, prefix);
    if (!kept || kept->former != SOURCE_RIP || has_working_link(rip, kept->group))
        return kept != NULL;
    rib_withdraw(rip->host->rib, prefix, SOURCE_STALE, 0);
    return false;
}

void rip_hear_of_kept_route(const struct rip_path *offer, const struct prefix *prefix)
{
    const struct rip_link *link = offer->neighbor->link;
    const struct route *kept = kept_route(link->rip, prefix);
    for (size_t i = 0; kept && kept->former == SOURCE_RIP && i < kept->group->primary_count; i++) {
        const struct nexthop *hop = &kept->group->hops[i];
        if (hop->ifindex == link->info.ifindex && ip_equal(&hop->gateway, &offer->gateway)) {
            rib_withdraw(link->rip->host->rib, prefix, SOURCE_STALE, 0);
            rip_reconsider(&link->rip->engine, prefix);
            return;
        }
    }
}
