/* What a topology's settings let us expect of its routes. */
#include "config/config.h"
#include "vm/lab/survey.h"

/* What all interfaces must agree on, as the first one has it. */
struct flatness {
    int family;
    bool started;
    unsigned protocols;
    uint32_t area;
    uint32_t least_infinity;
};

static bool runs_ospf(const struct flatness *flat)
{
    return flat->protocols & (TOPO_OSPF2 | TOPO_OSPF3);
}

/* `port` is NULL for the loopback. */
static bool interface_is_flat(const struct interface_config *interface,
                              const struct topo_port *port, struct flatness *flat)
{
    unsigned running = interface->protocols & topo_protocols_of(flat->family);
    struct ospf_link_params ospf = interface_ospf_params(
        interface, flat->family == TOPO_IPV6 ? PROTOCOL_OSPF3 : PROTOCOL_OSPF2);
    if (!flat->started)
        *flat = (struct flatness){flat->family, true, running, ospf.area, UINT32_MAX};
    if (!running || running != flat->protocols || (runs_ospf(flat) && ospf.area != flat->area))
        return false;
    if (!port)
        return true;
    size_t routers = topo_link_routers(port->link);
    if (routers > 1 && ospf.passive)
        return false;
    if (runs_ospf(flat))
        return interface->cost.source == COST_FIXED && ospf.cost == port->cost &&
               ospf.network != OSPF_NETWORK_POINT_TO_MULTIPOINT;
    /* In RIP, daemons differ in the metric that they give a subnet of their own. */
    return interface->rip_cost_source == COST_FIXED && interface->rip.cost == port->cost &&
           (routers == 1 || routers == port->link->port_count);
}

static bool named_is_flat(const struct config *config, const char *name,
                          const struct topo_port *port, struct flatness *flat)
{
    struct interface_config *interface = config_interface(config, name);
    bool is_flat = interface && interface_is_flat(interface, port, flat);
    interface_config_free(interface);
    return is_flat;
}

static bool overrides_a_node(const struct topology *topology, const struct static_route *route,
                             int family)
{
    VEC_FOR_EACH (node, &topology->nodes) {
        const struct topo_port *home =
            (*node)->is_host && (*node)->ports.count ? (*node)->ports.items[0] : NULL;
        unsigned len = home ? home->link->subnet[family].len : ip_bits(route->prefix.addr.family);
        if (route->prefix.len >= len && prefix_contains(&route->prefix, &(*node)->address[family]))
            return true;
    }
    return false;
}

static bool router_is_flat(const struct topology *topology, const struct topo_node *node,
                           struct flatness *flat)
{
    struct error ignored;
    AUTO_FREE char *text = topology_config_text(topology, node);
    struct config *config = config_parse(node->name, text, strlen(text), &ignored);
    bool is_flat = config && !config->ospf.drained && named_is_flat(config, "lo", NULL, flat);
    VEC_FOR_EACH (port, &node->ports)
        is_flat = is_flat && named_is_flat(config, (*port)->name, *port, flat);
    for (size_t i = 0; is_flat && i < config->routes.count; i++)
        is_flat = !overrides_a_node(topology, &config->routes.items[i], flat->family);
    if (is_flat)
        flat->least_infinity = MIN(flat->least_infinity, config->rip.infinity);
    config_free(config);
    return is_flat;
}

/* A loopback starts at metric 1. */
static bool is_within_reach(const struct topology *topology, uint32_t infinity)
{
    VEC_FOR_EACH (target, &topology->nodes) {
        AUTO_FREE uint64_t *costs = topology_costs_to(topology, *target);
        VEC_FOR_EACH (node, &topology->nodes) {
            uint64_t cost = costs[(*node)->index];
            if (is_router(*node) && cost != TOPO_UNREACHABLE &&
                cost + is_router(*target) >= infinity)
                return false;
        }
    }
    return true;
}

bool has_unknown_paths(const struct topology *topology)
{
    size_t real_ports = 0;
    VEC_FOR_EACH (link, &topology->links)
        real_ports += (*link)->device != NULL;
    VEC_FOR_EACH (node, &topology->nodes)
        if ((*node)->daemon == DAEMON_NONE)
            return true;
    return real_ports > 1;
}

bool family_is_flat(const struct topology *topology, int family)
{
    if (has_unknown_paths(topology))
        return false;
    struct flatness flat = {.family = family};
    VEC_FOR_EACH (node, &topology->nodes)
        if (is_router(*node) && !router_is_flat(topology, *node, &flat))
            return false;
    return runs_ospf(&flat) || is_within_reach(topology, flat.least_infinity);
}
