#include "vm/sim/infinity.h"

#include "vm/topology/settings.h"

/* Above every link's cost and every path's metric, as the network stands. */
static uint64_t needed_by(const struct topology *topology)
{
    uint64_t longest = 0;
    VEC_FOR_EACH (target, &topology->nodes) {
        AUTO_FREE uint64_t *costs = topology_costs_to(topology, *target);
        VEC_FOR_EACH (source, &topology->nodes) {
            if (!(*source)->is_host && costs[(*source)->index] != TOPO_UNREACHABLE)
                longest = MAX(longest, costs[(*source)->index] + !(*target)->is_host);
        }
        VEC_FOR_EACH (port, &(*target)->ports)
            longest = MAX(longest, (*port)->cost);
    }
    return longest + 1;
}

static bool is_set_in(const struct topology *topology)
{
    VEC_FOR_EACH (node, &topology->nodes) {
        if (settings_find(&(*node)->config, "infinity"))
            return true;
    }
    return settings_find(&topology->config, "infinity") != NULL;
}

/* Twice what the intact network needs leaves room for detours. */
uint32_t infinity_fit(struct topology *topology)
{
    uint64_t needed = is_set_in(topology) ? 0 : needed_by(topology);
    VEC_FOR_EACH (event, &topology->events) {
        if (needed > 0 && event->action == TOPO_LINK_COST)
            needed = MAX(needed, (uint64_t)MAX(event->value[0], event->value[1]) + 1);
    }
    if (needed <= RIP_DEFAULTS.infinity)
        return 0;
    uint32_t infinity = (uint32_t)MIN(2 * needed, RIP_MAX_INFINITY);
    AUTO_FREE char *line = xasprintf("config * [rip] infinity=%u", infinity);
    struct error error;
    return topology_read_line(topology, line, &error) ? infinity : 0;
}

void infinity_report(struct report *report, uint32_t fitted)
{
    if (fitted == 0)
        return;
    report_note(report, "RIP's infinity was raised to %u to fit these costs%s.", fitted,
                fitted > RIPNG_MAX_INFINITY ? "; RIPng's ends at 254" : "");
    report_detail(report, "rip_infinity", json_count(fitted));
}

void infinity_advise(struct report *report, const struct sim *sim)
{
    uint32_t least = UINT32_MAX;
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (node->topo->protocols & (TOPO_RIP | TOPO_RIPNG))
            least = MIN(least, node->config->rip.infinity);
    }
    uint64_t needed = least == UINT32_MAX ? 0 : needed_by(sim->topology);
    if (needed > least)
        report_note(report,
                    "Some paths cost more than RIP's infinity of %u allows. "
                    "Try --with 'config * [rip] infinity=%llu'.",
                    least, (unsigned long long)needed);
}
