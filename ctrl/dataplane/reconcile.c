/* From facts to verdicts, and from verdicts to flags in the maps and to attachments. */
#include <linux/if.h>
#include <linux/if_ether.h>
#include <stdio.h>

#include "base/log.h"
#include "dataplane/state.h"

/* Lets a failover go first, and a burst of messages share one look. */
#define RECONCILE_DELAY (10 * MSEC)
#define PORTS_PER_SLICE 32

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

static void find_trunks_and_sharers(struct dataplane *dataplane)
{
    VEC_FOR_EACH (port, &dataplane->ports) {
        (*port)->trunk = NULL;
        (*port)->is_trunk = false;
        (*port)->facts.carries_vlans = false;
        (*port)->facts.sharer[0] = '\0';
    }
    KERNEL_FOR_EACH_LINK (link, dataplane->kernel) {
        struct port *port = port_find(dataplane, link->info.ifindex);
        if (port && port->routed && is_plain_vlan(&link->device) &&
            is_plain_device(kernel_link(dataplane->kernel, link->device.lower))) {
            port->trunk = port_get(dataplane, link->device.lower);
            port->trunk->is_trunk = true;
        }
    }
    KERNEL_FOR_EACH_LINK (link, dataplane->kernel) {
        struct port *lower = port_find(dataplane, link->device.lower);
        if (lower && is_on_top(&link->device) && link->device.vlan_protocol)
            lower->facts.carries_vlans = true;
        if (lower && shares_frames(&link->device))
            memcpy(lower->facts.sharer, link->info.name, sizeof(lower->facts.sharer));
    }
}

/* False if it stopped at the limit. An attachment that failed gets another try with new facts. */
static bool read_stale_facts(struct dataplane *dataplane, size_t limit)
{
    VEC_FOR_EACH (place, &dataplane->ports) {
        struct port *port = *place;
        if (!port->facts_stale)
            continue;
        if (limit-- == 0)
            return false;
        free(port->failure);
        port->failure = NULL;
        port_read_facts(dataplane, port);
    }
    return true;
}

static bool any_may_run_native(const struct dataplane *dataplane)
{
    VEC_FOR_EACH (place, &dataplane->ports) {
        const struct port *port = *place;
        if (port->facts.attached == XDP_NATIVE || port->needed == XDP_NATIVE)
            return true;
    }
    return false;
}

static struct verdict judge_port(const struct dataplane *dataplane, struct port *port,
                                 bool native_elsewhere)
{
    const struct port *device = port_device(port);
    if (!port->routed || !port->facts.link.info.ifindex || !device->facts.link.info.ifindex)
        return (struct verdict){0};
    if (dataplane->fib_error.text[0] && port->wanted != XDP_OFF)
        return (struct verdict){.refused = true, .reason = xstrdup(dataplane->fib_error.text)};
    return judge(&(struct port_case){
        .wanted = port->wanted,
        .port = &port->facts,
        .device = &device->facts,
        .trunk_is_off = port->trunk && device->routed && device->wanted == XDP_OFF,
        .native_elsewhere = native_elsewhere,
        .failure = device->failure,
        .findings = &dataplane->findings,
    });
}

/* A program that is there stays while its port is routed: danger is met by a flag. */
static void claim_device(struct port *port)
{
    struct port *device = port_device(port);
    if (!port->routed || port->wanted == XDP_OFF || (device->routed && device->wanted == XDP_OFF))
        return;
    enum xdp_mode mode = port->wanted == XDP_GENERIC ? XDP_GENERIC : XDP_NATIVE;
    bool useful =
        !port->verdict.refused && (port->wanted != XDP_AUTO || (port->verdict.ways & WAY_IN));
    if ((useful || device->facts.attached == mode) && device->needed != XDP_GENERIC)
        device->needed = mode;
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static void judge_all(struct dataplane *dataplane)
{
    bool native_elsewhere = any_may_run_native(dataplane);
    VEC_FOR_EACH (port, &dataplane->ports)
        (*port)->needed = XDP_OFF;
    VEC_FOR_EACH (place, &dataplane->ports) {
        struct port *port = *place;
        struct verdict verdict = judge_port(dataplane, port, native_elsewhere);
        port->reason_changed |= !same_text(verdict.reason, port->verdict.reason);
        verdict_free(&port->verdict);
        port->verdict = verdict;
        claim_device(port);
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
        .sends_multibuffer = facts_sends_multibuffer(&device->facts),
        .notes = port->restores_rx_vlan ? NOTE_RX_VLAN : 0,
    };
    memcpy(interface.mac, link->device.mac, sizeof(interface.mac));
    return interface;
}

static void publish(struct dataplane *dataplane)
{
    VEC_FOR_EACH (place, &dataplane->ports) {
        struct port *port = *place;
        const struct kernel_link *link = kernel_link(dataplane->kernel, port->ifindex);
        struct fib_interface interface = port_for_maps(port);
        if (fib_set_interface(dataplane->fib, &interface)) {
            fib_set_link_up(dataplane->fib, port->ifindex, link && link->info.up);
            continue;
        }
        verdict_free(&port->verdict);
        port->verdict.reason = xasprintf("the maps hold only %d interfaces", FIB_MAX_INTERFACES);
    }
    commit_now(dataplane);
}

static bool attach_all(struct dataplane *dataplane)
{
    bool changed = false;
    VEC_FOR_EACH (port, &dataplane->ports)
        changed |= port_attach(dataplane, *port);
    return changed;
}

static void conclude(struct port *port)
{
    enum xdp_mode mode = port->verdict.ways & WAY_IN ? port_device(port)->facts.attached : XDP_OFF;
    const struct verdict *verdict = &port->verdict;
    if (port->routed && (mode != port->mode || port->reason_changed))
        log_info("%s: XDP is %s%s%s%s%s", port->facts.link.info.name, xdp_mode_names[mode],
                 verdict->reason ? ": " : "", verdict->reason ? verdict->reason : "",
                 verdict->cure ? ". To change that: " : "", verdict->cure ? verdict->cure : "");
    port->mode = mode;
    port->reason_changed = false;
    port->has_run_xdp |= mode != XDP_OFF;
}

static void drop_unused_ports(struct dataplane *dataplane)
{
    for (size_t i = dataplane->ports.count; i-- > 0;) {
        struct port *port = dataplane->ports.items[i];
        if (port->routed || port->is_trunk || port->facts_stale || port->facts.attached != XDP_OFF)
            continue;
        if (dataplane->fib)
            fib_remove_interface(dataplane->fib, port->ifindex);
        port_remove(dataplane, port);
    }
}

/*
 * The maps learn what is safe before an attachment changes, and what is newly possible after it.
 * Attaching can fail, or change what a driver offers, so the rounds go on until nothing moves.
 */
static void settle(struct dataplane *dataplane)
{
    bool moved = true;
    for (int round = 0; moved && round < 4; round++) {
        bool was_native = any_may_run_native(dataplane);
        judge_all(dataplane);
        if (was_native != any_may_run_native(dataplane))
            judge_all(dataplane);
        if (!dataplane->fib)
            return;
        bool had_error = dataplane->fib_error.text[0];
        publish(dataplane);
        moved = attach_all(dataplane) || had_error != (dataplane->fib_error.text[0] != '\0');
    }
}

static void reconcile(struct dataplane *dataplane, size_t limit)
{
    timer_stop(&dataplane->reconcile);
    if (dataplane->findings_stale)
        watch_read_findings(dataplane);
    find_trunks_and_sharers(dataplane);
    if (!read_stale_facts(dataplane, limit))
        timer_start(&dataplane->reconcile, 0);
    dataplane->started = true;
    settle(dataplane);
    VEC_FOR_EACH (port, &dataplane->ports)
        conclude(*port);
    drop_unused_ports(dataplane);
    warnings_update(dataplane);
}

void reconcile_now(struct dataplane *dataplane)
{
    reconcile(dataplane, SIZE_MAX);
}

void reconcile_slice(void *context)
{
    reconcile(context, PORTS_PER_SLICE);
}

void reconcile_soon(struct dataplane *dataplane)
{
    if (dataplane->started)
        timer_start_within(&dataplane->reconcile, RECONCILE_DELAY);
}
