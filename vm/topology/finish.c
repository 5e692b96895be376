/* Resolves settings, which were checked as they were read, into the fields of the model. */
#include "vm/topology/addresses.h"

#include <stdio.h>

#include "base/parse.h"
#include "config/interface_keys.h"
#include "vm/topology/settings.h"

#define DEFAULT_PROTOCOLS (TOPO_OSPF2 | TOPO_OSPF3)

/* Takes what the parsers would say of values that they have passed once already. */
static struct error unused;

static const char *value_in(const topo_settings *first, const topo_settings *second,
                            const char *key)
{
    const struct topo_setting *setting = settings_find(first, key);
    setting = setting ? setting : settings_find(second, key);
    return setting ? setting->value : NULL;
}

static bool area_in(const topo_settings *settings, uint32_t *area)
{
    const struct topo_setting *setting = settings_find(settings, "area");
    return setting && parse_quad(setting->value, area, &unused);
}

/* The area that all of the link's routers were put in, if there is one. */
static bool area_of_routers(const struct topo_link *link, uint32_t *area)
{
    size_t agreeing = 0;
    TOPO_FOR_EACH_PORT (port, link) {
        uint32_t own;
        if (area_in(&port->node->settings, &own) && (agreeing == 0 || own == *area)) {
            *area = own;
            agreeing++;
        }
    }
    return agreeing > 0 && agreeing == topo_link_routers(link);
}

static uint32_t link_area(const struct topology *topology, const struct topo_link *link)
{
    uint32_t area = 0;
    bool found = area_in(&link->settings, &area) || area_of_routers(link, &area) ||
                 area_in(&topology->defaults, &area);
    return found ? area : 0;
}

/* Both ends need the same, so routers that disagree get the least. */
static uint32_t link_mtu(const struct topology *topology, const struct topo_link *link)
{
    uint32_t least = TOPOLOGY_MAX_MTU;
    TOPO_FOR_EACH_PORT (port, link) {
        const struct topo_setting *setting =
            settings_find(settings_deciding(topology, port, "mtu"), "mtu");
        uint32_t mtu = 1500;
        if (setting)
            parse_number(setting->value, 0, TOPOLOGY_MAX_MTU, &mtu, &unused);
        least = MIN(least, mtu);
    }
    return least;
}

static void resolve_port_value(const struct topology *topology, struct topo_port *port,
                               enum topo_action which)
{
    const char *key = port_value_key(which);
    const struct topo_setting *setting = settings_find(settings_deciding(topology, port, key), key);
    if (!setting)
        return;
    const struct topo_link *link = port->link;
    AUTO_FREE double *values = xcalloc(link->port_count, sizeof(*values));
    if (port_values_parse(which, setting->value, values, link->port_count, &unused))
        port_value_set(port, which, values[port - link->ports]);
    else
        port->measured_cost = measured_cost_named(setting->value);
}

static unsigned protocols_in(const char *text)
{
    unsigned chosen = DEFAULT_PROTOCOLS;
    if (text)
        parse_protocols(text, &chosen, &unused);
    return chosen;
}

static void resolve_link(const struct topology *topology, struct topo_link *link)
{
    link->name = value_in(&link->settings, &link->settings, "name");
    link->area = link_area(topology, link);
    link->mtu = link_mtu(topology, link);
    TOPO_FOR_EACH_PORT (port, link) {
        for (enum topo_action which = 0; which < TOPO_ACTIONS; which++)
            if (port_value_key(which) && (!link->device || which == TOPO_LINK_COST))
                resolve_port_value(topology, port, which);
        const topo_settings *settings = settings_deciding(topology, port, "protocols");
        if (!port->node->is_host)
            port->protocols = protocols_in(value_in(settings, settings, "protocols"));
    }
}

/* A border router's loopback is in its first area beside the backbone, so a range covers it. */
static uint32_t loopback_area(const struct topology *topology, const struct topo_node *node)
{
    uint32_t area = 0;
    if (area_in(&node->settings, &area) ||
        (node->ports.count == 0 && area_in(&topology->defaults, &area)))
        return area;
    VEC_FOR_EACH (port, &node->ports)
        area = area ? area : (*port)->link->area;
    return area;
}

/* The router's own protocols, unless none of its links runs any of those. */
static unsigned loopback_protocols(const struct topology *topology, const struct topo_node *node)
{
    unsigned own = protocols_in(value_in(&node->settings, &topology->defaults, "protocols"));
    unsigned on_links = node->ports.count ? 0 : own;
    VEC_FOR_EACH (port, &node->ports)
        on_links |= (*port)->protocols;
    return own & on_links ? own & on_links : on_links;
}

static void resolve_router(const struct topology *topology, struct topo_node *node)
{
    const char *daemon = value_in(&node->settings, &topology->defaults, "daemon");
    node->daemon = daemon ? parse_choice(daemon, "daemon", topo_daemon_names, &unused) : 0;
    node->area = loopback_area(topology, node);
    node->protocols = loopback_protocols(topology, node);
}

static void resolve_host(struct topo_node *node)
{
    if (node->ports.count == 0)
        return;
    const struct topo_link *link = node->ports.items[0]->link;
    node->area = link->area;
    TOPO_FOR_EACH_PORT (port, link)
        if (!node->gateway && !port->node->is_host)
            node->gateway = port;
}

static void name_ports(struct topo_node *node)
{
    unsigned lans = 0;
    VEC_FOR_EACH (each, &node->ports) {
        struct topo_port *port = *each;
        const struct topo_link *link = port->link;
        const struct topo_node *peer = link->is_lan ? NULL : link->ports[port == link->ports].node;
        if (link->device)
            snprintf(port->name, sizeof(port->name), "%s", link->device);
        else if (!peer)
            snprintf(port->name, sizeof(port->name), "lan%u", lans++);
        else if (!topo_name_is_plain(peer->name) || topo_port_toward(node, peer) != port ||
                 snprintf(port->name, sizeof(port->name), "to-%s", peer->name) >= LINK_NAME_SIZE)
            snprintf(port->name, sizeof(port->name), "eth%u", (uint16_t)port->index);
    }
}

/* A real interface keeps its name, which a link's port may have been given too. */
static bool check_devices(const struct topology *topology, struct error *error)
{
    VEC_FOR_EACH (link, &topology->links) {
        if (!(*link)->device)
            continue;
        VEC_FOR_EACH (other, &topology->links) {
            const struct topo_port *beside = topo_port_on(*other, (*link)->ports->node);
            const char *name = beside ? beside->name : (*other)->device;
            if (*other != *link && name && strcmp(name, (*link)->device) == 0) {
                fail(error, "another port is named %s already", name);
                return topology_blame(topology, (*link)->line, error);
            }
        }
    }
    return true;
}

static int compare_events(const void *first, const void *second)
{
    const struct topo_event *a = first, *b = second;
    /* Lines that were added after the file have no number, and come last. */
    return a->at != b->at ? COMPARE(a->at, b->at) : COMPARE(a->line - 1, b->line - 1);
}

bool topology_finish(struct topology *topology, struct error *error)
{
    if (topology->nodes.count == 0)
        return fail(error, "%s: no nodes; write one link a line, as in `u v cost=2`",
                    topology->source);
    VEC_FOR_EACH (link, &topology->links)
        resolve_link(topology, *link);
    VEC_FOR_EACH (node, &topology->nodes) {
        if ((*node)->is_host)
            resolve_host(*node);
        else
            resolve_router(topology, *node);
        name_ports(*node);
    }
    VEC_SORT(&topology->events, compare_events);
    return check_devices(topology, error) && topology_assign_addresses(topology, error) &&
           topology_check_configs(topology, error);
}
