#include "dataplane/judge.h"

#include <linux/if_arp.h>
#include <stdarg.h>
#include <stdio.h>

#include "dataplane/driver_limits.h"
#include "linux/drivers/xdp_link.h"

#define MAX_TEXT 1024

#define CURE_ORDER "set xdp = native to bypass it"

struct trial {
    const struct port_case *of;
    struct verdict verdict;
    unsigned used; /* the ways that the kernel itself forwards */
};

static void append(char **text, const char *more)
{
    if (*text && (strstr(*text, more) || strlen(*text) > MAX_TEXT))
        return;
    char *longer = *text ? xasprintf("%s; %s", *text, more) : xstrdup(more);
    free(*text);
    *text = longer;
}

/* Gives a reason that holds for some of the traffic on these ways. */
static void remark(struct trial *trial, unsigned ways, const char *cure, const char *cause)
{
    static const char *const labels[WAY_ALL + 1] = {
        [WAY_IN4] = "IPv4: ", [WAY_IN6] = "IPv6: ", [WAY_OUT] = "outgoing: "};
    if (!(ways & trial->used) || !cause[0])
        return;
    AUTO_FREE char *reason = xasprintf("%s%s", labels[ways] ? labels[ways] : "", cause);
    append(&trial->verdict.reason, reason);
    if (cure)
        append(&trial->verdict.cure, cure);
}

static void block(struct trial *trial, unsigned ways, const char *cure, const char *cause)
{
    remark(trial, ways, cure, cause);
    if (ways & trial->used)
        trial->verdict.ways &= ~ways;
}

static bool is_ordered(const struct trial *trial)
{
    return trial->of->wanted != XDP_AUTO;
}

static void block_unless_ordered(struct trial *trial, unsigned ways, const char *cure,
                                 const char *cause)
{
    if (!is_ordered(trial))
        block(trial, ways, cure, cause);
    else if (ways & trial->used)
        append(&trial->verdict.bypassed, cause);
}

PRINTF_LIKE(3, 4) static bool refuse(struct trial *trial, const char *cure, const char *format, ...)
{
    char cause[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    block(trial, WAY_ALL, cure, cause);
    trial->verdict.refused = true;
    return false;
}

bool facts_is_kind(const struct port_facts *facts, const char *kind)
{
    return strcmp(facts->link.device.kind, kind) == 0;
}

bool facts_have_trait(const struct port_facts *device, enum driver_trait trait)
{
    return driver_named(device->driver)->traits & trait;
}

bool facts_may_arrive_marked(const struct port_facts *device)
{
    return facts_is_kind(device, "veth") && device->link.device.lower_nsid < 0;
}

/* Xen's, like tun and the other software devices, hands over unfinished checksums. */
static bool is_software(const struct port_facts *device)
{
    return (device->link.device.kind[0] && !facts_is_kind(device, "veth")) ||
           strcmp(device->driver, "vif") == 0;
}

/* False if the driver's table knows of no setting that is to blame. */
static bool name_refusals(struct trial *trial, const struct port_facts *device)
{
    struct limit limits[MAX_REFUSALS];
    size_t count = driver_refusals(device, limits);
    for (size_t i = 0; i < count; i++)
        refuse(trial, limits[i].cure, "%s", limits[i].cause);
    return count > 0;
}

static bool admits_driver(struct trial *trial, const struct port_facts *device)
{
    const char *generic = "set xdp = generic, which is seldom faster than the kernel";
    if (is_software(device))
        return refuse(trial, generic, "a %s device has no native XDP that Spry can use",
                      device->link.device.kind[0] ? device->link.device.kind : device->driver);
    /* A veth disowns XDP while its queues do not fit its peer's; trying it brings out the cause. */
    if (facts_is_kind(device, "veth"))
        return true;
    if (device->features_known && !(device->features & XDP_FEATURE_REDIRECT))
        return !name_refusals(trial, device) &&
               refuse(trial, generic, "its driver, %s, cannot redirect in native XDP",
                      device->driver);
    if (!device->features_known && !facts_have_trait(device, DRIVER_WORKS_ON_6_1) &&
        !is_ordered(trial))
        return refuse(trial, "run Linux 6.3 or later, or set xdp = native if you know that it can",
                      "this kernel does not say whether the driver %s can redirect XDP frames",
                      device->driver);
    return true;
}

/* A VRF only chooses the routing table, which the policy rules in the maps do too. */
static bool is_enslaved(const struct link_device *device)
{
    return device->master && !device->vrf_table;
}

static bool admits_program(struct trial *trial)
{
    const struct port_facts *port = trial->of->port, *device = trial->of->device;
    const struct link_device *member =
        is_enslaved(&port->link.device) ? &port->link.device : &device->link.device;
    if (port->link.device.type != ARPHRD_ETHER)
        return refuse(trial, "none: only the kernel can serve it", "it is not an Ethernet device");
    if (is_enslaved(member))
        return refuse(trial, "take it out with ip link set ... nomaster, and route on it directly",
                      "it belongs to a %s, which only the kernel can follow",
                      member->master_kind[0] ? member->master_kind : "master device");
    if (trial->of->trunk_is_off)
        return refuse(trial, "set xdp = auto there", "xdp is off on its trunk, %s",
                      device->link.info.name);
    if (device->foreign_program[0]) {
        AUTO_FREE char *cure = xasprintf(
            "end the process that holds it, or run: ip link set %s %s off", device->link.info.name,
            device->link.device.xdp_attached == XDP_ATTACHED_SKB ? "xdpgeneric" : "xdp");
        return refuse(trial, cure, "another XDP program is attached to %s: %s",
                      device->link.info.name, device->foreign_program);
    }
    return trial->of->wanted == XDP_GENERIC || admits_driver(trial, device);
}

static void weigh_failure(struct trial *trial)
{
    const struct port_facts *device = trial->of->device;
    bool native = trial->of->wanted != XDP_GENERIC;
    /* A veth takes redirects without a program of its own. */
    unsigned ways = facts_is_kind(device, "veth") && native ? WAY_IN : WAY_ALL;
    block(trial, ways, NULL, trial->of->failure);
    trial->verdict.refused = true;
    if (!native || (!name_refusals(trial, device) && !driver_header_limit(device).cause[0]))
        append(&trial->verdict.cure, driver_guess_cure(device, trial->of->failure).cure);
}

static char *command_for_peer(const struct veth_peer *peer, const char *setting)
{
    AUTO_FREE char *prefix = veth_peer_command_prefix(peer);
    return xasprintf("%sethtool -K %s %s", prefix, peer->name, setting);
}

static void weigh_veth_sender(struct trial *trial, const struct veth_peer *peer)
{
    if (!peer->known) {
        block_unless_ordered(trial, WAY_IN,
                             "grant CAP_SYS_ADMIN, CAP_SYS_PTRACE and CAP_NET_BROADCAST; or turn "
                             "the peer's tx offload off and set xdp = native",
                             "its veth peer's namespace cannot be examined from here");
        return;
    }
    AUTO_FREE char *checksums = command_for_peer(peer, "tx off");
    AUTO_FREE char *tags = command_for_peer(peer, "txvlan off");
    if (peer->offloads.tx_checksum && trial->of->wanted != XDP_GENERIC)
        block_unless_ordered(trial, WAY_IN, checksums,
                             "its veth peer leaves checksums to offload, and XDP would forward "
                             "TCP and UDP without them");
    if (peer->offloads.tx_vlan && trial->of->device->carries_vlans)
        block(trial, WAY_IN, tags, "the veth peer hands over VLAN tags where XDP cannot see them");
}

static void weigh_veth_receiver(struct trial *trial, const struct port_facts *veth)
{
    const struct veth_peer *peer = &veth->peer;
    bool announced = veth->features & XDP_FEATURE_TRANSMIT;
    if (!peer->known) {
        if (!announced)
            block(trial, WAY_OUT, "turn gro on at the peer (before Linux 6.3 that cannot be seen)",
                  "its veth peer is not known to take XDP frames");
    } else if (!peer->runs_xdp && !peer->offloads.gro) {
        AUTO_FREE char *cure = command_for_peer(peer, "gro on");
        block(trial, WAY_OUT, cure,
              "its veth peer has neither GRO nor XDP, and would drop XDP frames");
    } else if (veth->features_known && !announced) {
        AUTO_FREE char *off = command_for_peer(peer, "gro off");
        AUTO_FREE char *on = command_for_peer(peer, "gro on");
        AUTO_FREE char *cure = xasprintf("%s && %s", off, on);
        block(trial, WAY_OUT, cure,
              "its veth peer had GRO turned on while it was down, or has other queue counts");
    }
}

/* Generic XDP can send to any device; native XDP only where the driver is ready for it. */
static void weigh_sending(struct trial *trial)
{
    const struct port_facts *device = trial->of->device;
    bool generic = trial->of->wanted == XDP_GENERIC;
    if (generic && !trial->of->native_elsewhere)
        return;
    if (facts_is_kind(device, "veth"))
        weigh_veth_receiver(trial, device);
    else if (generic)
        block(trial, WAY_OUT, "use one mode on all interfaces",
              "it takes no frames from the interfaces in native mode");
    else if (device->attached != XDP_NATIVE)
        trial->verdict.ways &= ~WAY_OUT; /* most drivers make their XDP queues only then */
    else if (device->features_known && !(device->features & XDP_FEATURE_TRANSMIT))
        block(trial, WAY_OUT, "try a newer kernel", "its driver cannot send XDP frames");
}

/* What the driver cannot do in native mode, though it runs the program. */
static void weigh_driver(struct trial *trial)
{
    const struct port_facts *device = trial->of->device;
    struct limit headers = driver_header_limit(device), reception = driver_reception_limit(device);
    if (headers.cause[0])
        block(trial, WAY_IN, headers.cure, headers.cause);
    else
        remark(trial, WAY_IN, reception.cure, reception.cause);
    if (!(trial->verdict.ways & WAY_OUT))
        return;
    struct limit cpus = driver_cpu_limit(device), jumbo = driver_jumbo_limit(device);
    remark(trial, WAY_OUT, cpus.cure, cpus.cause);
    remark(trial, WAY_OUT, jumbo.cure, jumbo.cause);
    if (device->overrun && !is_ordered(trial))
        block(trial, WAY_OUT, "send it less; XDP tries again every 10 s, and xdp = native keeps it",
              "XDP has filled a transmit ring that hellos and BFD need too, so the kernel's queue "
              "has taken over");
}

static void weigh_receiving(struct trial *trial)
{
    const struct port_facts *device = trial->of->device;
    if (facts_is_kind(device, "veth"))
        weigh_veth_sender(trial, &device->peer);
    if (device->attached != XDP_OFF && device->offloads.rx_vlan) {
        AUTO_FREE char *cure = xasprintf("ethtool -K %s rxvlan off%s", device->link.info.name,
                                         facts_have_trait(device, DRIVER_COUPLES_VLAN_STRIPPING)
                                             ? " rx-vlan-stag-hw-parse off"
                                             : "");
        const char *cause = "the device strips VLAN tags before XDP sees them";
        (device->carries_vlans ? block : block_unless_ordered)(trial, WAY_IN, cure, cause);
    }
    const char *sharer = trial->of->port->sharer[0] ? trial->of->port->sharer : device->sharer;
    if (sharer[0]) {
        AUTO_FREE char *cause =
            xasprintf("%s takes frames that XDP cannot tell from its own", sharer);
        block(trial, WAY_IN, "move that device to a port of its own", cause);
    }
}

static unsigned ways_of(const struct trial *trial, const struct finding *finding)
{
    if (finding->scope == SCOPE_EVERYWHERE)
        return finding->family == AF_INET ? WAY_IN4 : finding->family ? WAY_IN6 : WAY_IN;
    if (finding->only_beneath && trial->of->device == trial->of->port)
        return 0;
    if ((finding->only_beneath || !finding_names_link(finding, &trial->of->port->link.info)) &&
        !finding_names_link(finding, &trial->of->device->link.info))
        return 0;
    return finding->scope == SCOPE_INGRESS ? WAY_IN : WAY_OUT;
}

/* A packet bypasses the firewall only if both its ports are ordered to; a port's filters, by one.
 */
static void weigh_filter(struct trial *trial, const struct finding *finding, unsigned ways)
{
    bool everywhere = finding->scope == SCOPE_EVERYWHERE;
    block_unless_ordered(trial, ways,
                         everywhere ? "remove that, or " CURE_ORDER
                                      ", on both interfaces that the traffic crosses"
                                    : "remove that, or " CURE_ORDER,
                         finding->text);
    if (everywhere && !is_ordered(trial))
        trial->verdict.firewalled |= ways;
}

/* An order bypasses firewalls and shapers. It never overrides where a packet is meant to go. */
static void weigh_findings(struct trial *trial)
{
    VEC_FOR_EACH (finding, trial->of->findings) {
        unsigned ways = ways_of(trial, finding);
        if (finding->kind == FINDING_FIREWALL || finding->kind == FINDING_TRAFFIC_CONTROL)
            weigh_filter(trial, finding, ways);
        else if (finding->kind == FINDING_REASSEMBLY)
            trial->verdict.reassembled |= ways;
        else if (finding->kind == FINDING_IPSEC)
            block(trial, ways, "route into an xfrm device instead (see ip xfrm policy)",
                  finding->text);
    }
    block_unless_ordered(trial, trial->of->port->tcx_ways | trial->of->device->tcx_ways,
                         "remove that, or " CURE_ORDER, "it has a BPF program on a tcx hook");
}

/* Netfilter sees a VRF's packets twice, and then as from the VRF device. */
static void weigh_vrf(struct trial *trial)
{
    VEC_FOR_EACH (finding, trial->of->findings)
        if (trial->of->port->link.device.vrf_table && finding->kind == FINDING_REASSEMBLY)
            block_unless_ordered(trial, WAY_ALL, CURE_ORDER,
                                 "it belongs to a vrf, and a firewall is in use");
}

/* The classifier decides for each packet. This only tells of it, and spares a useless program. */
static void weigh_rules(struct trial *trial, const struct port_rules *rules)
{
    const char *cure = "see spryctl show rules, or " CURE_ORDER " between two interfaces";
    unsigned open = trial->verdict.ways & WAY_IN;
    bool alike = strcmp(rules->reasons[0], rules->reasons[1]) == 0 &&
                 rules->forwards_none[0] == rules->forwards_none[1];
    if (rules->pending)
        block(trial, WAY_ALL, NULL, "the nftables rules are being compiled for it");
    if (rules->error)
        block_unless_ordered(trial, WAY_IN, CURE_ORDER " between two interfaces", rules->error);
    for (int ipv6 = 0; ipv6 < (alike ? 1 : 2); ipv6++) {
        unsigned ways = alike ? WAY_IN : ipv6 ? WAY_IN6 : WAY_IN4;
        if (!rules->reasons[ipv6][0] || !(ways & trial->used))
            continue;
        if (rules->forwards_none[ipv6] || is_ordered(trial))
            block_unless_ordered(trial, ways, cure, rules->reasons[ipv6]);
        else
            remark(trial, ways, cure, rules->reasons[ipv6]);
        trial->verdict.partial |= !is_ordered(trial);
    }
    trial->verdict.only_sends =
        open && rules->is_egress && !facts_is_kind(trial->of->device, "veth");
}

static void weigh_settings(struct trial *trial)
{
    const struct port_facts *port = trial->of->port;
    if (!port->forwards_ipv4) {
        AUTO_FREE char *cure =
            xasprintf("sysctl net/ipv4/conf/%s/forwarding=1", port->link.info.name);
        block(trial, WAY_IN4, cure, "forwarding is switched off");
    }
    /* A router for IPv4 alone lacks nothing, so IPv6 is not remarked on. */
    bool ipv6 = port->forwards_ipv6 && !port->ipv6_disabled;
    trial->used &= ~((port->forwards_ipv4 ? 0 : WAY_IN4) | (ipv6 ? 0 : WAY_IN6));
    trial->verdict.ways &= trial->used;
    if (port->forwards_by_pmtu)
        block(trial, WAY_IN4, "sysctl net.ipv4.ip_forward_use_pmtu=0",
              "the kernel applies the path MTUs that it has learnt to forwarded packets");
    if (port->proxies_ndp)
        block(trial, WAY_IN6, "sysctl net.ipv6.conf.all.proxy_ndp=0",
              "the kernel answers neighbour discovery for other hosts");
}

struct verdict judge(const struct port_case *port_case)
{
    struct trial trial = {.of = port_case, .verdict.ways = WAY_ALL, .used = WAY_ALL};
    if (port_case->wanted == XDP_OFF) {
        block(&trial, WAY_ALL, "set xdp = auto", "xdp is off in the configuration");
    } else if (admits_program(&trial)) {
        if (port_case->failure)
            weigh_failure(&trial);
        weigh_settings(&trial);
        weigh_findings(&trial);
        weigh_vrf(&trial);
        weigh_receiving(&trial);
        if (port_case->rules)
            weigh_rules(&trial, port_case->rules);
        weigh_sending(&trial);
        if (port_case->wanted != XDP_GENERIC)
            weigh_driver(&trial);
    }
    trial.verdict.partial |= (trial.used & ~trial.verdict.ways & WAY_IN) != 0;
    return trial.verdict;
}

void verdict_free(struct verdict *verdict)
{
    free(verdict->reason);
    free(verdict->cure);
    free(verdict->bypassed);
    *verdict = (struct verdict){0};
}
