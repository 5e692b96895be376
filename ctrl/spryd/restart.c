#include "spryd/restart.h"

#include "spryd/host/gauges.h"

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
