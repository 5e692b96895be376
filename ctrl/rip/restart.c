/*
 * After a restart, the neighbours still offer what they learnt from our predecessor, and split
 * horizon hides that only one hop away. So a stale route stays in use, and we say nothing of its
 * prefix, until its own gateway has spoken of it.
 */
#include "rip/state.h"

const struct route *rip_stale_route(const struct rip *rip, const struct prefix *prefix)
{
    const struct rib *rib = rip->host->rib;
    if (rib_stale_count(rib, rip->family) == 0)
        return NULL;
    const struct route *own = rib_choose(rib_routes(rib, prefix)).own;
    return own && own->stale ? own : NULL;
}

static void stop_awaiting(struct rip *rip, const struct prefix *prefix)
{
    if (prefix_table_remove(&rip->restart.awaited, prefix) && rip->restart.awaited.count == 0)
        rip_review_restart_soon(rip);
}

/* If it is lost, the neighbours still have it from our predecessor, and must be told. */
static void withdraw(struct rip *rip, const struct prefix *prefix, bool is_lost)
{
    stop_awaiting(rip, prefix);
    rib_withdraw_stale(rip->host->rib, prefix);
    if (is_lost)
        rip_poison(rip, prefix);
    else
        rip_reconsider(rip, prefix);
}

bool rip_drop_stale_route(struct engine *engine, const struct prefix *prefix)
{
    struct rip *rip = (struct rip *)engine;
    if (prefix->addr.family != rip->family)
        return true;
    const struct route *stale = rip_stale_route(rip, prefix);
    if (stale && prefix_table_get(&rip->restart.awaited, prefix))
        return false;
    withdraw(rip, prefix, stale && (stale->source == SOURCE_RIP || !route_next(stale)));
    return true;
}

static bool has_gateway(const struct route *route, uint32_t ifindex, const struct ip_addr *gateway)
{
    for (size_t i = 0; route && i < route->group->primary_count; i++) {
        const struct nexthop *hop = &route->group->hops[i];
        if (hop->ifindex == ifindex && ip_equal(&hop->gateway, gateway))
            return true;
    }
    return false;
}

void rip_hear_of_stale_route(const struct rip_path *offer, const struct prefix *prefix)
{
    const struct rip_link *link = offer->neighbor->link;
    struct rip *rip = link->rip;
    const struct route *stale = rip_stale_route(rip, prefix);
    if (!stale)
        stop_awaiting(rip, prefix);
    else if (stale->source == SOURCE_RIP && has_gateway(stale, link->info.ifindex, &offer->gateway))
        withdraw(rip, prefix, rip_path_metric(offer) >= rip->params.infinity);
}

void rip_lose_stale_gateway(struct rip *rip, uint32_t ifindex, const struct ip_addr *gateway)
{
    for (struct prefix prefix = {0}; prefix_table_next(&rip->restart.awaited, &prefix);) {
        if (has_gateway(rip_stale_route(rip, &prefix), ifindex, gateway))
            withdraw(rip, &prefix, true);
    }
}

/* With all its links down it is lost. If none of them runs RIP any more, it is left to the sweep.
 */
static void review_links_of(struct rip *rip, const struct prefix *prefix)
{
    const struct route *stale = rip_stale_route(rip, prefix);
    bool has_link = false;
    for (size_t i = 0; stale && i < stale->group->primary_count; i++) {
        const struct rip_link *link = rip_find_link(rip, stale->group->hops[i].ifindex);
        if (link && link->info.up)
            return;
        has_link |= link != NULL;
    }
    if (has_link)
        withdraw(rip, prefix, true);
    else
        stop_awaiting(rip, prefix);
}

static void review(void *context)
{
    struct rip *rip = context;
    struct rip_restart *restart = &rip->restart;
    for (struct prefix prefix = {0}; prefix_table_next(&restart->awaited, &prefix);)
        review_links_of(rip, &prefix);
    if (restart->awaited.count > 0 && rip_now(rip) < restart->deadline) {
        timer_start(&restart->timer, restart->deadline - rip_now(rip));
        return;
    }
    timer_stop(&restart->timer);
    prefix_table_free(&restart->awaited, NULL);
    restart_lock_release(&restart->router->confirming);
    restart->router = NULL;
}

void rip_review_restart_soon(struct rip *rip)
{
    if (rip->restart.router)
        timer_start(&rip->restart.timer, 0);
}

void rip_begin_restart(struct engine *engine, struct engine_restart *router)
{
    struct rip *rip = (struct rip *)engine;
    struct rip_restart *restart = &rip->restart;
    for (struct prefix prefix = {0}; prefix_table_next(router->stale_prefixes, &prefix);) {
        const struct route *stale = rip_stale_route(rip, &prefix);
        if (prefix.addr.family == rip->family && stale && stale->source == SOURCE_RIP)
            prefix_table_set(&restart->awaited, &prefix, rip);
    }
    /* A request may go unanswered, and RFC 2080 2.3 lets an update be half a period late. */
    restart->deadline = rip_now(rip) + rip->params.update * 3 / 2;
    restart->router = router;
    restart_lock_hold(&router->confirming);
    timer_init(&restart->timer, rip->host->timers, review, rip);
    rip_review_restart_soon(rip);
}
