#include "router/stale.h"

#include "base/prefix_table.h"
#include "rip/rip.h"

#define POLL (100 * MSEC)
/* A router that has not yet heard its neighbours is settled too, so that counts only after this. */
#define FIRST_ANSWERS (2 * SEC)

struct stale_sweep {
    const struct router *router;
    struct rib *rib;
    struct timer timer;
    usec_t began;
    usec_t grace;
    bool converged;
    struct prefix_table left; /* once converged */
};

static bool has_converged(const struct stale_sweep *sweep, usec_t elapsed)
{
    return elapsed >= FIRST_ANSWERS + sweep->grace ||
           (elapsed >= FIRST_ANSWERS && !router_is_restarting(sweep->router) &&
            router_is_settled(sweep->router));
}

static void list_stale_routes(struct stale_sweep *sweep)
{
    size_t count = rib_route_count(sweep->rib, AF_INET, SOURCE_STALE) +
                   rib_route_count(sweep->rib, AF_INET6, SOURCE_STALE);
    struct prefix prefix = {0};
    for (const struct route *route;
         sweep->left.count < count && (route = rib_next(sweep->rib, &prefix));) {
        for (; route; route = route_next(route)) {
            if (route->source == SOURCE_STALE)
                prefix_table_set(&sweep->left, &prefix, sweep);
        }
    }
}

/*
 * RIP has no word for "that is all", and a request may be lost or ignored. So where it runs, a
 * route stays until each neighbour's periodic update is overdue, unless it has been replaced.
 */
static bool awaits_rip(const struct engine *rip, const struct route *own)
{
    if (!rip || !rip_is_learning(rip) || !own || own->source != SOURCE_STALE)
        return false;
    const struct route *next = route_next(own);
    return own->former == SOURCE_RIP || !next || next->source != SOURCE_RIP;
}

static void drop_stale_routes(struct stale_sweep *sweep)
{
    for (struct prefix prefix = {0}; prefix_table_next(&sweep->left, &prefix);) {
        struct engine *rip = router_engine(
            sweep->router, prefix.addr.family == AF_INET ? PROTOCOL_RIP : PROTOCOL_RIPNG);
        if (awaits_rip(rip, rib_choose(rib_routes(sweep->rib, &prefix)).own))
            continue;
        rib_withdraw(sweep->rib, &prefix, SOURCE_STALE, 0);
        if (rip)
            rip_reconsider(rip, &prefix);
        prefix_table_remove(&sweep->left, &prefix);
    }
}

static void poll_sweep(void *context)
{
    struct stale_sweep *sweep = context;
    usec_t elapsed = sweep->timer.queue->now - sweep->began;
    if (!sweep->converged && has_converged(sweep, elapsed)) {
        sweep->converged = true;
        list_stale_routes(sweep);
    }
    drop_stale_routes(sweep);
    if (!sweep->converged || sweep->left.count > 0) {
        timer_start(&sweep->timer, POLL);
        return;
    }
    prefix_table_free(&sweep->left, NULL);
    log_info("the restart is complete");
}

struct stale_sweep *stale_sweep_start(const struct router *router, const struct engine_host *host,
                                      usec_t grace)
{
    struct stale_sweep *sweep = NEW(struct stale_sweep);
    *sweep = (struct stale_sweep){
        .router = router, .rib = host->rib, .began = host->timers->now, .grace = grace};
    timer_init(&sweep->timer, host->timers, poll_sweep, sweep);
    timer_start(&sweep->timer, POLL);
    return sweep;
}

void stale_sweep_free(struct stale_sweep *sweep)
{
    if (!sweep)
        return;
    timer_stop(&sweep->timer);
    prefix_table_free(&sweep->left, NULL);
    free(sweep);
}

bool stale_sweep_is_running(const struct stale_sweep *sweep)
{
    return sweep && timer_is_running(&sweep->timer);
}
