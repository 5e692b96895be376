#include "vm/sim/forward.h"

const struct route *forward_route(const struct sim_node *node, const struct ip_addr *destination,
                                  struct prefix *prefix)
{
    const struct route *routes = rib_match(node->host.rib, destination, prefix);
    const struct route *best = routes ? rib_choose(routes).best : NULL;
    return best && best->group->action == ACTION_FORWARD && !node->topo->stopped ? best : NULL;
}

static const struct topo_port *usable_port(const struct sim_node *node, const struct nexthop *hop)
{
    const struct topo_port *port = sim_port(node, hop->ifindex);
    return port && !port->down ? port : NULL;
}

static bool is_up(const struct sim_node *node, const struct nexthop *hop)
{
    VEC_FOR_EACH (peer, &node->down_neighbors) {
        if (bfd_peer_equal(peer, &(struct bfd_peer){hop->ifindex, hop->gateway}))
            return false;
    }
    return usable_port(node, hop);
}

/* With every hop down, XDP leaves the packet to the kernel, which knows nothing of BFD. */
struct way forward_way(const struct sim_node *node, const struct ip_addr *destination)
{
    const struct route *route = forward_route(node, destination, NULL);
    if (!route)
        return (struct way){0};
    const struct nexthop *hops = route->group->hops, *backups = hops + route->group->primary_count;
    const struct nexthop *end = hops + route->group->hop_count;
    for (const struct nexthop *hop = hops; hop < end; hop++) {
        if (is_up(node, hop))
            return (struct way){node, destination, hop, hop < backups ? backups : end, true};
    }
    return (struct way){node, destination, hops, backups, false};
}

const struct topo_port *forward_port_with(const struct topo_link *link,
                                          const struct ip_addr *address)
{
    TOPO_FOR_EACH_PORT (port, link) {
        if (ip_equal(address, &port->address[address->family == AF_INET6]) ||
            ip_equal(address, &port->link_local))
            return port;
    }
    return NULL;
}

bool way_next(struct way *way, struct step *step)
{
    while (way->next != way->end) {
        const struct nexthop *hop = way->next++;
        step->out = usable_port(way->node, hop);
        if (!step->out || (way->heeds_bfd && !is_up(way->node, hop)))
            continue;
        step->in = forward_port_with(step->out->link,
                                     hop->gateway.family ? &hop->gateway : way->destination);
        if (step->in && (step->in->down || step->out->wire.loss >= 1))
            step->in = NULL;
        return true;
    }
    return false;
}

bool forward_is_protected(const struct route *route)
{
    const struct nexthop_group *group = route->group;
    for (size_t i = 1; i < group->hop_count; i++) {
        if (group->hops[i].ifindex != group->hops[0].ifindex)
            return true;
    }
    return false;
}
