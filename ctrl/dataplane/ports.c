/* The table of ports, and the facts about each. */
#include <linux/if_arp.h>

#include "dataplane/state.h"
#include "linux/drivers/xdp_link.h"
#include "linux/netlink/sysctl.h"

static int compare_ports(const void *a, const void *b)
{
    return COMPARE((*(struct port *const *)a)->ifindex, (*(struct port *const *)b)->ifindex);
}

static int compare_index_to_port(const void *ifindex, const void *port)
{
    return COMPARE(*(const uint32_t *)ifindex, (*(struct port *const *)port)->ifindex);
}

static struct port **place_of(const struct dataplane *dataplane, uint32_t ifindex)
{
    if (dataplane->ports.count == 0)
        return NULL;
    return bsearch(&ifindex, dataplane->ports.items, dataplane->ports.count, sizeof(struct port *),
                   compare_index_to_port);
}

struct port *port_find(const struct dataplane *dataplane, uint32_t ifindex)
{
    struct port **place = place_of(dataplane, ifindex);
    return place ? *place : NULL;
}

struct port *port_get(struct dataplane *dataplane, uint32_t ifindex)
{
    struct port *port = port_find(dataplane, ifindex);
    if (port)
        return port;
    port = NEW(struct port);
    port->ifindex = ifindex;
    port->wanted = port->mode = port->needed = port->facts.attached = XDP_OFF;
    port->facts_stale = true;
    size_t count = dataplane->ports.count;
    VEC_PUSH(&dataplane->ports, port);
    if (count > 0 && dataplane->ports.items[count - 1]->ifindex > ifindex)
        VEC_SORT(&dataplane->ports, compare_ports);
    return port;
}

void port_remove(struct dataplane *dataplane, struct port *port)
{
    VEC_REMOVE(&dataplane->ports, place_of(dataplane, port->ifindex) - dataplane->ports.items);
    for (size_t i = 0; port->is_trunk && i < dataplane->ports.count; i++)
        if (dataplane->ports.items[i]->trunk == port)
            dataplane->ports.items[i]->trunk = NULL;
    verdict_free(&port->verdict);
    free(port->failure);
    free(port);
}

bool port_poll_facts(struct port *port)
{
    struct port_facts *facts = &port->facts;
    if (facts->link.device.type != ARPHRD_ETHER)
        return false;
    unsigned tcx_ways = (link_has_tcx_program(port->ifindex, SCOPE_INGRESS) ? WAY_IN : 0) |
                        (link_has_tcx_program(port->ifindex, SCOPE_EGRESS) ? WAY_OUT : 0);
    const char *name = facts->link.info.name;
    uint32_t mtu6 = facts->forwards_ipv6 ? MAX(sysctl_get(AF_INET6, name, "mtu"), 0) : 0;
    bool ipv6_disabled = facts->forwards_ipv6 && sysctl_get(AF_INET6, name, "disable_ipv6") != 0;
    bool changed =
        facts->tcx_ways != tcx_ways || facts->mtu6 != mtu6 || facts->ipv6_disabled != ipv6_disabled;
    facts->tcx_ways = tcx_ways;
    facts->mtu6 = mtu6;
    facts->ipv6_disabled = ipv6_disabled;
    return changed;
}

static bool has_ipv4_address(const struct kernel_link *link)
{
    VEC_FOR_EACH (address, &link->info.addresses)
        if (address->local.family == AF_INET)
            return true;
    return false;
}

static void read_settings(const struct dataplane *dataplane, struct port_facts *facts)
{
    const char *name = facts->link.info.name;
    facts->forwards_ipv4 = sysctl_get(AF_INET, name, "forwarding") > 0;
    facts->forwards_ipv6 = kernel_forwards_ipv6(dataplane->kernel);
    facts->proxies_ndp = facts->forwards_ipv6 && sysctl_get(AF_INET6, "all", "proxy_ndp") > 0;

    int own = sysctl_get(AF_INET, name, "rp_filter"), all = sysctl_get(AF_INET, "all", "rp_filter");
    const struct kernel_link *link = kernel_link(dataplane->kernel, facts->link.info.ifindex);
    if (MAX(own, all) <= 0)
        facts->rp_filter = FIB_RP_OFF;
    else if (MAX(own, all) == 1 || !link || !has_ipv4_address(link))
        facts->rp_filter = FIB_RP_STRICT;
    else
        facts->rp_filter = FIB_RP_LOOSE;
}

static void read_driver(struct dataplane *dataplane, struct port_facts *facts)
{
    int fd = netlink_fd(&dataplane->route_socket);
    ethtool_driver(fd, facts->link.info.name, facts->driver);
    ethtool_offloads(fd, facts->link.info.name, &facts->offloads);
    facts->features_known = dataplane->features_family != 0;
    if (facts->features_known)
        facts->features = xdp_features_read(&dataplane->generic_socket, dataplane->features_family,
                                            facts->link.info.ifindex);
    if (facts_is_kind(facts, "veth"))
        veth_peer_read(&dataplane->route_socket, &facts->link, &facts->peer);
}

/* Asks afresh, since the messages about a link may lag behind Spry's own changes to it. */
void port_read_facts(struct dataplane *dataplane, struct port *port)
{
    struct kernel_link link;
    port->facts_stale = false;
    if (!kernel_link_fetch(&dataplane->route_socket, port->ifindex, &link))
        return; /* gone: a message is on its way */
    port->facts.link = link;
    port_identify_program(dataplane, port);
    if (link.device.type != ARPHRD_ETHER)
        return;
    read_settings(dataplane, &port->facts);
    read_driver(dataplane, &port->facts);
    port_poll_facts(port);
}
