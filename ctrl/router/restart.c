#include "router/restart.h"

#include "router/exporter.h"
#include "router/state.h"

/* A router that has not yet heard its neighbours is settled too, so that counts only after this. */
#define FIRST_ANSWERS (2 * SEC)
#define SETTLING_POLL (100 * MSEC)

/* Withdraws each stale route that no engine still expects to hear of. */
static void sweep_stale_routes(struct router *router)
{
    struct prefix_table *prefixes = &router->restart.stale_prefixes;
    for (struct prefix prefix = {0}; prefix_table_next(prefixes, &prefix);) {
        bool may_go = true;
        FOR_EACH_ENGINE (engine, router) {
            if (may_go && engine->ops->drop_stale_route)
                may_go = engine->ops->drop_stale_route(engine, &prefix);
        }
        if (may_go) {
            rib_withdraw_stale(router->host->rib, &prefix);
            prefix_table_remove(prefixes, &prefix);
        }
    }
}

/* Goes as far as it can. It runs when a lock is released, and at the times that it sets itself. */
static void advance(void *context)
{
    struct router *router = context;
    struct router_restart *restart = &router->restart;
    usec_t elapsed = router->host->timers->now - restart->began;
    usec_t left = FIRST_ANSWERS + restart->for_engines.grace_period - elapsed;

    switch (restart->state) {
    case RESTART_IDLE:
        return;
    case RESTART_STARTING:
        restart->state = RESTART_RELEARNING;
        __attribute__((fallthrough));
    case RESTART_RELEARNING:
        if (elapsed < FIRST_ANSWERS || (restart->for_engines.relearning.holders > 0 && left > 0)) {
            timer_start(&restart->timer, elapsed < FIRST_ANSWERS ? FIRST_ANSWERS - elapsed : left);
            return;
        }
        restart->state = RESTART_SETTLING;
        __attribute__((fallthrough));
    case RESTART_SETTLING:
        if (!router_is_settled(router) && left > 0) {
            timer_start(&restart->timer, SETTLING_POLL);
            return;
        }
        restart->state = RESTART_CONFIRMING;
        __attribute__((fallthrough));
    case RESTART_CONFIRMING:
        sweep_stale_routes(router);
        if (restart->stale_prefixes.count > 0)
            return;
        restart->state = RESTART_IDLE;
    }
    restart_free(restart);
    router_neighbors_end_restart(router);
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (router->exporters[protocol])
            exporter_end_restart(router->exporters[protocol]);
    }
    log_info("the restart is complete");
}

static void note_former_export(void *context, enum protocol protocol, const struct prefix *prefix,
                               uint32_t tag)
{
    const struct router *router = context;
    exporter_inherit(router->exporters[protocol], prefix, tag);
}

static bool exports_are_settled(void *context, enum protocol protocol)
{
    const struct router *router = context;
    return exporter_is_settled(router->exporters[protocol]);
}

void router_begin_restart(struct router *router, const struct handover *handover)
{
    const struct router_host *host = router->host;
    struct router_restart *restart = &router->restart;
    usec_t configured = router->config->restart_grace;
    usec_t left = handover->deadline - (host->timers->now + host->wall_clock_offset);
    bool is_planned = left > 0;

    restart->state = RESTART_STARTING;
    restart->began = host->timers->now;
    restart->for_engines = (struct engine_restart){
        .grace_period = is_planned ? MIN(left, configured) : configured,
        .is_planned = is_planned,
        .stale_prefixes = &restart->stale_prefixes,
        .relearning = {.released = &restart->timer},
        .confirming = {.released = &restart->timer},
        .context = router,
        .note_former_export = note_former_export,
        .exports_are_settled = exports_are_settled,
    };
    size_t count = rib_stale_count(host->rib, AF_INET) + rib_stale_count(host->rib, AF_INET6);
    for (struct prefix prefix = {0};
         restart->stale_prefixes.count < count && rib_next(host->rib, &prefix);) {
        if (rib_find_stale(host->rib, &prefix))
            prefix_table_set(&restart->stale_prefixes, &prefix, restart);
    }
    log_info("taking over %zu routes from the daemon before", count);
    if (is_planned)
        router_neighbors_begin_restart(router, handover);
    timer_init(&restart->timer, host->timers, advance, router);
    timer_start(&restart->timer, 0);
}

void restart_admit_engine(struct router *router, struct engine *engine)
{
    if (router->restart.state == RESTART_STARTING)
        engine->ops->begin_restart(engine, &router->restart.for_engines);
}

bool router_is_restarting(const struct router *router)
{
    return router->restart.state != RESTART_IDLE;
}

void restart_free(struct router_restart *restart)
{
    timer_stop(&restart->timer);
    prefix_table_free(&restart->stale_prefixes, NULL);
}
