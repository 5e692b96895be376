#include "dataplane/ports.h"

#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/if_ether.h>

#include "base/files.h"
#include "dataplane/driver_limits.h"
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

static struct port **place_of(const struct port_table *ports, uint32_t ifindex)
{
    if (ports->all.count == 0)
        return NULL;
    return bsearch(&ifindex, ports->all.items, ports->all.count, sizeof(struct port *),
                   compare_index_to_port);
}

struct port *port_find(const struct port_table *ports, uint32_t ifindex)
{
    struct port **place = place_of(ports, ifindex);
    return place ? *place : NULL;
}

struct port *port_get(struct port_table *ports, uint32_t ifindex)
{
    struct port *port = port_find(ports, ifindex);
    if (port)
        return port;
    port = NEW(struct port);
    port->ifindex = ifindex;
    port->wanted = port->mode = port->needed = port->facts.attached = XDP_OFF;
    port->facts_stale = true;
    size_t count = ports->all.count;
    VEC_PUSH(&ports->all, port);
    if (count > 0 && ports->all.items[count - 1]->ifindex > ifindex)
        VEC_SORT(&ports->all, compare_ports);
    return port;
}

void port_remove(struct port_table *ports, struct port *port)
{
    VEC_REMOVE(&ports->all, place_of(ports, port->ifindex) - ports->all.items);
    for (size_t i = 0; port->is_trunk && i < ports->all.count; i++)
        if (ports->all.items[i]->trunk == port)
            ports->all.items[i]->trunk = NULL;
    verdict_free(&port->verdict);
    free(port->failure);
    free(port);
}

static bool poll_settings(struct port *port)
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

/* `ethtool -L` and private flags cause no link message. */
static bool driver_has_changed(struct port_table *ports, const struct port *port)
{
    const struct port_facts *facts = &port->facts;
    if (!port->failure && !facts_have_trait(facts, DRIVER_QUEUE_PER_CPU) &&
        !facts_have_trait(facts, DRIVER_NEEDS_HALF_QUEUES) &&
        !facts_have_trait(facts, DRIVER_STRIDES))
        return false;
    struct nic_settings now;
    ethtool_settings(netlink_fd(&ports->route_socket), facts->link.info.name, &now);
    return !nic_settings_equal(&now, &facts->nic) ||
           machine_size_read().cpus != facts->machine.cpus;
}

bool port_poll_facts(struct port_table *ports, struct port *port)
{
    port->facts_stale |= driver_has_changed(ports, port);
    return poll_settings(port) || port->facts_stale;
}

static bool has_ipv4_address(const struct kernel_link *link)
{
    VEC_FOR_EACH (address, &link->info.addresses)
        if (address->local.family == AF_INET)
            return true;
    return false;
}

static void read_settings(const struct port_table *ports, struct port_facts *facts)
{
    const char *name = facts->link.info.name;
    facts->forwards_ipv4 = sysctl_get(AF_INET, name, "forwarding") > 0;
    facts->forwards_ipv6 = kernel_forwards_ipv6(ports->kernel);
    facts->forwards_by_pmtu = ports->forwards_by_pmtu;
    facts->proxies_ndp = facts->forwards_ipv6 && sysctl_get(AF_INET6, "all", "proxy_ndp") > 0;

    int own = sysctl_get(AF_INET, name, "rp_filter"), all = sysctl_get(AF_INET, "all", "rp_filter");
    const struct kernel_link *link = kernel_link(ports->kernel, facts->link.info.ifindex);
    if (MAX(own, all) <= 0)
        facts->rp_filter = FIB_RP_OFF;
    else if (MAX(own, all) == 1 || !link || !has_ipv4_address(link))
        facts->rp_filter = FIB_RP_STRICT;
    else
        facts->rp_filter = FIB_RP_LOOSE;
}

static void read_driver(struct port_table *ports, struct port_facts *facts)
{
    int fd = netlink_fd(&ports->route_socket);
    ethtool_driver(fd, facts->link.info.name, facts->driver);
    ethtool_offloads(fd, facts->link.info.name, &facts->offloads);
    ethtool_settings(fd, facts->link.info.name, &facts->nic);
    facts->machine = machine_size_read();
    facts->features_known = ports->features_family != 0;
    if (facts->features_known)
        facts->features = xdp_features_read(&ports->generic_socket, ports->features_family,
                                            facts->link.info.ifindex);
    if (facts_is_kind(facts, "veth"))
        veth_peer_read(&ports->route_socket, &facts->link, &facts->peer);
}

/* Asks afresh, since the messages about a link may lag behind Spry's own changes to it. */
bool port_read_facts(struct port_table *ports, struct port *port)
{
    struct kernel_link link;
    port->facts_stale = false;
    if (!kernel_link_fetch(&ports->route_socket, port->ifindex, &link))
        return false; /* gone: a message is on its way */
    port->facts.link = link;
    if (link.device.type != ARPHRD_ETHER)
        return true;
    read_settings(ports, &port->facts);
    read_driver(ports, &port->facts);
    poll_settings(port);
    return true;
}

static bool is_on_top(const struct link_device *device)
{
    return device->lower && device->lower_nsid < 0;
}

static bool is_plain_vlan(const struct link_device *device)
{
    return strcmp(device->kind, "vlan") == 0 && is_on_top(device) &&
           device->vlan_protocol == ETH_P_8021Q && device->vlan_id != 0 &&
           !device->vlan_maps_priority;
}

/* A NIC may strip 802.1ad tags whatever `rxvlan` says. */
static bool shares_frames(const struct link_device *device)
{
    return is_on_top(device) &&
           (device->takes_parents_frames || device->vlan_protocol == ETH_P_8021AD);
}

static bool is_plain_device(const struct kernel_link *link)
{
    return link && (!link->device.kind[0] || strcmp(link->device.kind, "veth") == 0);
}

void ports_find_trunks(struct port_table *ports)
{
    VEC_FOR_EACH (port, &ports->all) {
        (*port)->trunk = NULL;
        (*port)->is_trunk = false;
        (*port)->facts.carries_vlans = false;
        (*port)->facts.sharer[0] = '\0';
    }
    KERNEL_FOR_EACH_LINK (link, ports->kernel) {
        struct port *port = port_find(ports, link->info.ifindex);
        if (port && port->routed && is_plain_vlan(&link->device) &&
            is_plain_device(kernel_link(ports->kernel, link->device.lower))) {
            port->trunk = port_get(ports, link->device.lower);
            port->trunk->is_trunk = true;
        }
    }
    KERNEL_FOR_EACH_LINK (link, ports->kernel) {
        struct port *lower = port_find(ports, link->device.lower);
        if (lower && is_on_top(&link->device) && link->device.vlan_protocol)
            lower->facts.carries_vlans = true;
        if (lower && shares_frames(&link->device))
            memcpy(lower->facts.sharer, link->info.name, sizeof(lower->facts.sharer));
    }
}

/* The kernel would drop what is too large for a veth's peer. */
static uint32_t usable_mtu(struct port *port, uint32_t mtu)
{
    const struct veth_peer *peer = &port_device(port)->facts.peer;
    return peer->known ? MIN(mtu, peer->mtu) : mtu;
}

struct fib_interface port_for_maps(struct port *port)
{
    const struct port *device = port_device(port);
    const struct kernel_link *link = &port->facts.link;
    unsigned ways = port->verdict.ways & (device->facts.attached == XDP_OFF ? WAY_OUT : WAY_ALL);
    if (port->trunk && !(link->device.flags & IFF_UP))
        ways &= ~WAY_IN; /* its trunk still delivers its frames */
    struct fib_interface interface = {
        .ifindex = port->ifindex,
        .parent = port->trunk ? device->ifindex : 0,
        .vlan_id = port->trunk ? link->device.vlan_id : 0,
        .mtu = usable_mtu(port, link->info.mtu),
        .mtu6 = usable_mtu(port, port->facts.mtu6 ? port->facts.mtu6 : link->info.mtu),
        .rp_filter = ways & WAY_IN4 ? port->facts.rp_filter : FIB_RP_OFF,
        .forward4 = ways & WAY_IN4,
        .forward6 = ways & WAY_IN6,
        .reassembles4 = port->verdict.reassembled & WAY_IN4,
        .reassembles6 = port->verdict.reassembled & WAY_IN6,
        .egress = ways & WAY_OUT,
        .no_egress4 = port->verdict.firewalled & WAY_IN4,
        .no_egress6 = port->verdict.firewalled & WAY_IN6,
        .sends_multibuffer = driver_sends_multibuffer(&device->facts),
        .cpu_limit = device->facts.attached == XDP_NATIVE
                         ? driver_first_cpu_without_queue(&device->facts)
                         : 0,
        .notes = port->restores_rx_vlan ? NOTE_RX_VLAN : 0,
    };
    memcpy(interface.mac, link->device.mac, sizeof(interface.mac));
    return interface;
}

/* The namespace is not compared: a namesake elsewhere costs only a needless look. */
static void peer_changed(void *context, struct nlmsghdr *message)
{
    struct port_table *ports = context;
    const struct ifinfomsg *header = message ? nlmsg_data(message) : NULL;
    VEC_FOR_EACH (place, &ports->all) {
        struct port *port = *place;
        if (facts_is_kind(&port->facts, "veth") &&
            (!header || port->facts.link.device.lower == (uint32_t)header->ifi_index)) {
            port->facts_stale = true;
            ports->changed(ports->context);
        }
    }
}

void ports_mark_stale(struct port_table *ports)
{
    VEC_FOR_EACH (port, &ports->all)
        (*port)->facts_stale = true;
    ports->changed(ports->context);
}

void ports_poll_settings(struct port_table *ports)
{
    AUTO_FREE char *text = read_file("/proc/sys/net/ipv4/ip_forward_use_pmtu", NULL);
    bool by_pmtu = text && text[0] != '0';
    if (by_pmtu == ports->forwards_by_pmtu)
        return;
    ports->forwards_by_pmtu = by_pmtu;
    ports_mark_stale(ports);
}

bool ports_subscribe(struct port_table *ports, struct loop *loop)
{
    ports->peer_events = (struct subscription){.protocol = NETLINK_ROUTE,
                                               .groups = {RTNLGRP_LINK},
                                               .all_namespaces = true,
                                               .notify = peer_changed,
                                               .context = ports};
    return subscription_start(&ports->peer_events, loop);
}

bool ports_open(struct port_table *ports, struct error *error)
{
    if (!netlink_open(&ports->route_socket, NETLINK_ROUTE, error) ||
        !netlink_open(&ports->generic_socket, NETLINK_GENERIC, error))
        return false;
    ports_poll_settings(ports);
    ports->features_family = xdp_features_family(&ports->generic_socket);
    return true;
}

void ports_close(struct port_table *ports)
{
    while (ports->all.count > 0)
        port_remove(ports, ports->all.items[ports->all.count - 1]);
    VEC_FREE(&ports->all);
    subscription_stop(&ports->peer_events);
    netlink_close(&ports->route_socket);
    netlink_close(&ports->generic_socket);
}
