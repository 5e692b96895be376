#include "vm/sim/verdicts.h"

#include "vm/sim/forward.h"

static const struct topo_node *reached(const struct topo_port *out, const struct topo_port *in)
{
    return in && !out->down && !in->down && out->wire.loss < 1 ? in->node : NULL;
}

/* The kernel's own routes need no daemon: those to a node's subnets, and a host's default. */
static void next_nodes(const void *sim, const struct topo_node *at, const struct topo_node *to,
                       int family, node_list *next)
{
    const struct ip_addr *address = &to->address[family];
    VEC_FOR_EACH (port, &at->ports) {
        if (!(*port)->down && prefix_contains(&(*port)->link->subnet[family], address)) {
            VEC_PUSH(next, reached(*port, forward_port_with((*port)->link, address)));
            return;
        }
    }
    if (at->is_host) {
        if (at->gateway)
            VEC_PUSH(next, reached(at->ports.items[0], at->gateway));
        return;
    }
    struct way way = forward_way(sim_node_of(sim, at), address);
    for (struct step step; way_next(&way, &step);)
        VEC_PUSH(next, reached(step.out, step.in));
}

json_t *sim_verdicts(const struct sim *sim)
{
    json_t *verdicts = json_array();
    VEC_FOR_EACH (line, &sim->topology->expectations) {
        for (int family = 0; family < TOPO_FAMILIES; family++) {
            if (!expectation_concerns(sim->topology, line, family))
                continue;
            if (!line->to) {
                verdict_withhold(verdicts, line, family, "only a lab can judge an address");
                continue;
            }
            AUTO_FREE char *objection = expectation_objection(
                sim->topology, line, family, &(struct forwarding){next_nodes, sim});
            verdict_add(verdicts, line, family, objection);
        }
    }
    return verdicts;
}
