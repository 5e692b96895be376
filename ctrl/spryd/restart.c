#include "spryd/restart.h"

#include "spryd/gauges.h"
#include "spryd/interfaces.h"

#define DEPARTURE_POLL (5 * MSEC)
/* Long enough to send the request a second time to a neighbour that missed it. */
#define DEPARTURE_LIMIT (6 * SEC)

static void check_departure(void *context)
{
    struct daemon *daemon = context;
    if (router_is_settled(daemon->router) ||
        daemon_now(daemon) - daemon->departure_began > DEPARTURE_LIMIT) {
        kernel_flush(daemon->kernel);
        loop_stop(daemon->loop);
    } else {
        timer_start(&daemon->departure, DEPARTURE_POLL);
    }
}

/* A BFD peer that waits for a session which the successor never opens would see a failure. */
static void prepare_for_successor(struct daemon *daemon)
{
    struct error error;
    struct config *next = options_read_config(daemon->options, &error);
    if (next)
        interfaces_end_bfd(daemon, next);
    else
        log_error("%s; the next spryd will not start until that is mended", error.text);
    config_free(next);
}

void restart_depart(struct daemon *daemon)
{
    usec_t grace = daemon->config->restart_grace;
    struct error error;
    if (timer_is_running(&daemon->departure))
        return;
    prepare_for_successor(daemon);
    if (grace > 0) {
        router_announce_restart(daemon->router, grace);
        daemon->state.restart_deadline = clock_wall() + grace;
        if (!state_save(daemon->options->state_dir, &daemon->state, &error))
            log_warning("%s", error.text);
    }
    daemon->departure_began = daemon_now(daemon);
    timer_init(&daemon->departure, daemon->host.timers, check_departure, daemon);
    timer_start(&daemon->departure, 0);
}

static size_t count_stale_routes(const struct rib *rib)
{
    return rib_route_count(rib, AF_INET, SOURCE_STALE) +
           rib_route_count(rib, AF_INET6, SOURCE_STALE);
}

bool restart_resume(struct daemon *daemon, struct error *error)
{
    usec_t grace = daemon->config->restart_grace;
    usec_t left = daemon->state.restart_deadline - clock_wall();
    size_t stale = count_stale_routes(daemon->rib);
    /*
     * RFC 3623, 2.1: only a router that has kept its forwarding table may ask for help. One at the
     * edge may have had no route of its own in it.
     */
    daemon->succeeding = stale > 0 || left > 0 || dataplane_has_predecessor(daemon->dataplane);
    gauges_remember(daemon->gauges, daemon->options->state_dir, daemon->succeeding);
    if (daemon->succeeding) {
        log_info("taking over %zu routes from the daemon before", stale);
        router_begin_restart(daemon->router, left > 0 ? MIN(left, grace) : grace, left > 0);
    }
    daemon->state.restart_deadline = 0;
    return state_save(daemon->options->state_dir, &daemon->state, error);
}
