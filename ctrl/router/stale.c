#include "router/stale.h"

#include "base/prefix_table.h"
#include "rip/rip.h"

#define POLL (100 * MSEC)
/* A router that has not yet heard its neighbours is settled too, so that counts only after this. */
#define FIRST_ANSWERS (2 * SEC)

struct stale_sweep {
    struct router *router;
    struct rib *rib;
    struct timer timer;
    usec_t began;
    usec_t grace;
    bool converged;
    struct prefix_table left;
    struct prefix_table awaited; /* those that RIP has yet to hear of from their gateways */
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
        while (route && route->source != SOURCE_STALE)
            route = route_next(route);
        if (route)
            prefix_table_set(&sweep->left, &prefix, sweep);
        if (route && route->former == SOURCE_RIP)
            prefix_table_set(&sweep->awaited, &prefix, sweep);
    }
}

static struct engine *rip_for(const struct stale_sweep *sweep, const struct prefix *prefix)
{
    return router_engine(sweep->router,
                         prefix->addr.family == AF_INET ? PROTOCOL_RIP : PROTOCOL_RIPNG);
}

static void review_awaited(struct stale_sweep *sweep)
{
    for (struct prefix prefix = {0}; prefix_table_next(&sweep->awaited, &prefix);) {
        struct engine *rip = rip_for(sweep, &prefix);
        if (!rip || !rip_review_kept_route(rip, &prefix))
            prefix_table_remove(&sweep->awaited, &prefix);
    }
}

static void drop_stale_routes(struct stale_sweep *sweep)
{
    for (struct prefix prefix = {0}; prefix_table_next(&sweep->left, &prefix);) {
        if (prefix_table_get(&sweep->awaited, &prefix))
            continue;
        struct engine *rip = rip_for(sweep, &prefix);
        if (rip)
            rip_drop_kept_route(rip, &prefix);
        else
            rib_withdraw(sweep->rib, &prefix, SOURCE_STALE, 0);
        prefix_table_remove(&sweep->left, &prefix);
    }
}

static void forget_routes(struct stale_sweep *sweep)
{
    prefix_table_free(&sweep->left, NULL);
    prefix_table_free(&sweep->awaited, NULL);
}

static void poll_sweep(void *context)
{
    struct stale_sweep *sweep = context;
    review_awaited(sweep);
    router_await_exports(sweep->router);
    sweep->converged |= has_converged(sweep, sweep->timer.queue->now - sweep->began);
    if (sweep->converged)
        drop_stale_routes(sweep);
    if (!sweep->converged || sweep->left.count > 0) {
        timer_start(&sweep->timer, POLL);
        return;
    }
    forget_routes(sweep);
    log_info("the restart is complete");
}

struct stale_sweep *stale_sweep_start(struct router *router, const struct engine_host *host,
                                      usec_t grace)
{
    struct stale_sweep *sweep = NEW(struct stale_sweep);
    *sweep = (struct stale_sweep){
        .router = router, .rib = host->rib, .began = host->timers->now, .grace = grace};
    list_stale_routes(sweep);
    timer_init(&sweep->timer, host->timers, poll_sweep, sweep);
    timer_start(&sweep->timer, 0);
    return sweep;
}

void stale_sweep_free(struct stale_sweep *sweep)
{
    if (!sweep)
        return;
    timer_stop(&sweep->timer);
    forget_routes(sweep);
    free(sweep);
}

bool stale_sweep_is_running(const struct stale_sweep *sweep)
{
    return sweep && timer_is_running(&sweep->timer);
}
