/*
 * After a restart, the neighbours still offer what they learnt from our predecessor, and split
 * horizon hides that only one hop away. So a route that was kept stays in use, and we say nothing
 * of its prefix, until its own gateway has spoken of it.
 */
#include "rip/state.h"

const struct route *rip_kept_route(const struct rip *rip, const struct prefix *prefix)
{
    const struct rib *rib = rip->host->rib;
    if (rib_route_count(rib, rip->family, SOURCE_STALE) == 0)
        return NULL;
    const struct route *own = rib_choose(rib_routes(rib, prefix)).own;
    return own && own->source == SOURCE_STALE ? own : NULL;
}

/* The neighbours still have it from our predecessor, and would keep it until their timeout. */
void rip_drop_kept_route(struct engine *engine, const struct prefix *prefix)
{
    struct rip *rip = (struct rip *)engine;
    const struct route *kept = rip_kept_route(rip, prefix);
    bool is_lost = kept && (kept->former == SOURCE_RIP || !route_next(kept));
    rib_withdraw(rip->host->rib, prefix, SOURCE_STALE, 0);
    if (is_lost)
        rip_poison(rip, prefix);
    else
        rip_reconsider(rip, prefix);
}

/* A request may go unanswered, and RFC 2080 2.3 lets a periodic update be half a period late. */
static bool is_learning(const struct rip *rip)
{
    return rip_now(rip) - rip->started < rip->params.update * 3 / 2;
}

bool rip_review_kept_route(struct engine *engine, const struct prefix *prefix)
{
    const struct rip *rip = (struct rip *)engine;
    const struct route *kept = rip_kept_route(rip, prefix);
    size_t links_down = 0;
    for (size_t i = 0; kept && i < kept->group->primary_count; i++) {
        const struct rip_link *link = rip_find_link(rip, kept->group->hops[i].ifindex);
        if (link && link->info.up)
            return is_learning(rip);
        links_down += link != NULL;
    }
    if (links_down > 0)
        rip_drop_kept_route(engine, prefix);
    return false;
}

static bool is_from_gateway(const struct route *kept, const struct rip_path *offer)
{
    for (size_t i = 0; i < kept->group->primary_count; i++) {
        const struct nexthop *hop = &kept->group->hops[i];
        if (hop->ifindex == offer->neighbor->link->info.ifindex &&
            ip_equal(&hop->gateway, &offer->gateway))
            return true;
    }
    return false;
}

void rip_hear_of_kept_route(const struct rip_path *offer, const struct prefix *prefix)
{
    struct rip *rip = offer->neighbor->link->rip;
    const struct route *kept = rip_kept_route(rip, prefix);
    if (!kept || kept->former != SOURCE_RIP || !is_from_gateway(kept, offer))
        return;
    if (rip_path_metric(offer) < rip->params.infinity) {
        rib_withdraw(rip->host->rib, prefix, SOURCE_STALE, 0);
        rip_reconsider(rip, prefix);
    } else {
        rip_drop_kept_route(&rip->engine, prefix);
    }
}
