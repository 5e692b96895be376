/* How a router leaves, so that its neighbours know whether to wait for a successor. */
#include "router/state.h"

#define POLL (5 * MSEC)

static const struct {
    enum shutdown_step step; /* that it waits to take */
    bool needs_settled;
    usec_t limit;
} states[] = {
    [SHUTDOWN_AWAITING_QUIET] = {STEP_ANNOUNCE_RESTART, true, 4 * SEC},
    /* Long enough to send the request a second time to a neighbour that missed it. */
    [SHUTDOWN_AWAITING_HELPERS] = {STEP_HAND_OVER, true, 6 * SEC},
    [SHUTDOWN_AWAITING_LISTENERS] = {STEP_SAY_GOODBYE, false, 3 * SEC},
};

/* The successor is then another router to the neighbours, who would wait for this one in vain. */
static bool id_will_change(const struct router *router)
{
    uint32_t next = router->config->router_id;
    return next != 0 && next != router->engine_host.router_id;
}

static void enter(struct router *router, enum shutdown_state state)
{
    router->shutdown.state = state;
    router->shutdown.deadline = router->host->timers->now + states[state].limit;
    timer_start(&router->shutdown.timer, 0);
}

/* RFC 3623 section 2.1. It is stored at once, so that a crash from now on counts as planned. */
static void announce_restart(struct router *router)
{
    const struct router_host *host = router->host;
    usec_t grace_period = router->config->restart_grace;
    if (grace_period == 0)
        return;
    FOR_EACH_ENGINE (engine, router) {
        if (engine->ops->announce_restart)
            engine->ops->announce_restart(engine, grace_period);
    }
    router->shutdown.handover.deadline = host->timers->now + host->wall_clock_offset + grace_period;
    host->store_handover(host->context, &router->shutdown.handover);
}

static void advance(void *context)
{
    struct router *router = context;
    struct shutdown *shutdown = &router->shutdown;
    bool is_ready = !states[shutdown->state].needs_settled || router_is_settled(router);
    FOR_EACH_ENGINE (engine, router) {
        if (engine->ops->is_ready_for)
            is_ready &= engine->ops->is_ready_for(engine, states[shutdown->state].step);
    }
    if (!is_ready && router->host->timers->now < shutdown->deadline) {
        timer_start(&shutdown->timer, POLL);
    } else if (shutdown->state == SHUTDOWN_AWAITING_QUIET) {
        announce_restart(router);
        enter(router, SHUTDOWN_AWAITING_HELPERS);
    } else {
        router->host->may_exit(router->host->context);
    }
}

void router_shut_down(struct router *router, enum shutdown_kind kind)
{
    struct shutdown *shutdown = &router->shutdown;
    if (shutdown->state == SHUTDOWN_NONE)
        timer_init(&shutdown->timer, router->host->timers, advance, router);
    if (kind == SHUTDOWN_FOR_GOOD || id_will_change(router)) {
        if (shutdown->state != SHUTDOWN_AWAITING_LISTENERS)
            enter(router, SHUTDOWN_AWAITING_LISTENERS);
    } else if (shutdown->state == SHUTDOWN_NONE) {
        enter(router, SHUTDOWN_AWAITING_QUIET);
    }
}

void router_exit(struct router *router, enum shutdown_kind kind)
{
    struct handover *handover = &router->shutdown.handover;
    bool was_announced = handover->deadline != 0;
    bool returns = kind == SHUTDOWN_FOR_RESTART;
    if (!returns || id_will_change(router)) {
        FOR_EACH_ENGINE (engine, router)
            engine->ops->say_goodbye(engine);
        handover->deadline = 0;
    }
    router_neighbors_close_sessions(router, returns ? router->config->restart_grace : 0, handover);
    if (was_announced)
        router->host->store_handover(router->host->context, handover);
}
