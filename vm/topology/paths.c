/* Bellman-Ford with a queue, backwards from the target: on purpose not what the routers run. */
#include "vm/topology/topology.h"

static bool carries(const struct topo_port *from, const struct topo_port *to)
{
    return from != to && !from->down && !to->down && topo_node_takes_part(from->node) &&
           topo_node_takes_part(to->node);
}

/* A host is reached only as the target, and only where its address is. */
static bool accepts(const uint64_t *costs, const struct topo_port *to)
{
    return !to->node->is_host || (costs[to->node->index] == 0 && to->index == 0);
}

bool topology_is_next_hop(const uint64_t *costs, const struct topo_port *from,
                          const struct topo_port *to)
{
    uint64_t rest = costs[to->node->index];
    return carries(from, to) && accepts(costs, to) && rest != TOPO_UNREACHABLE &&
           costs[from->node->index] == from->cost + rest;
}

struct search {
    uint64_t *costs;
    bool *queued;
    VEC(const struct topo_node *) queue;
};

static void relax_toward(struct search *search, const struct topo_port *to)
{
    TOPO_FOR_EACH_PORT (from, to->link) {
        size_t index = from->node->index;
        uint64_t cost = from->cost + search->costs[to->node->index];
        if (!carries(from, to) || cost >= search->costs[index])
            continue;
        search->costs[index] = cost;
        if (!search->queued[index])
            VEC_PUSH(&search->queue, from->node);
        search->queued[index] = true;
    }
}

uint64_t *topology_costs_to(const struct topology *topology, const struct topo_node *target)
{
    size_t count = topology->nodes.count;
    struct search search = {.costs = xcalloc(count, sizeof(uint64_t)),
                            .queued = xcalloc(count, sizeof(bool))};
    for (size_t i = 0; i < count; i++)
        search.costs[i] = i == target->index ? 0 : TOPO_UNREACHABLE;
    VEC_PUSH(&search.queue, target);
    for (size_t head = 0; head < search.queue.count; head++) {
        const struct topo_node *node = search.queue.items[head];
        search.queued[node->index] = false;
        VEC_FOR_EACH (port, &node->ports)
            if (accepts(search.costs, *port))
                relax_toward(&search, *port);
    }
    VEC_FREE(&search.queue);
    free(search.queued);
    return search.costs;
}

/* With no protocol at all, only static routes can be meant to carry either family. */
bool family_is_routed(const struct topology *topology, int family)
{
    unsigned running = 0;
    VEC_FOR_EACH (link, &topology->links) {
        if (family == TOPO_IPV6 && !topo_link_has_ipv6(*link))
            return false;
        TOPO_FOR_EACH_PORT (port, *link)
            running |= port->protocols;
    }
    return running == 0 || running & topo_protocols_of(family);
}

usec_t topology_total_delay(const struct topology *topology)
{
    usec_t sum = 0;
    VEC_FOR_EACH (link, &topology->links)
        TOPO_FOR_EACH_PORT (port, *link)
            sum += port->wire.delay + port->wire.jitter;
    return sum;
}
