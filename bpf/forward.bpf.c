// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The XDP program. It forwards only what the kernel would have forwarded in the same way, and
 * passes everything else up unchanged. Every packet is counted under one reason.
 *
 * A packet is admitted, and then delivered. spry_forward() does both for the common packet, which
 * is untagged and goes to a gateway, in a straight line. At the first surprise it hands over to
 * admit() or deliver(), which are made of the same steps but know every case. So a feature costs
 * nothing to the packets that do not use it.
 */
#include "bpf/rewrite.h"
#include "bpf/route.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* ---- Steps that both ways share */

FIB_INLINE bool open_packet(struct packet *packet, struct xdp_md *context)
{
    *packet = (struct packet){context, map_value(&tables_map, 0), .link_header_size = ETH_HLEN};
    find_frame(packet);
    return packet->tables;
}

FIB_INLINE bool daemon_is_alive(const struct packet *packet)
{
    return bpf_jiffies64() < FIB_READ(packet->tables->deadline);
}

FIB_INLINE void count(struct fib_count *counter, __u32 bytes)
{
    counter->packets++;
    counter->bytes += bytes;
}

FIB_INLINE void count_sent(__u32 egress, __u32 bytes)
{
    struct fib_counters *counters = map_value(&counters_map, egress);
    if (counters)
        count(&counters->sent, bytes);
    observe_egress(egress);
}

/* Counts the packet, and gives the verdict. */
FIB_INLINE int conclude(const struct packet *packet, __u64 reason)
{
    struct fib_counters *counters = map_value(&counters_map, packet->ingress);
    if (counters && reason < REASON_COUNT)
        count(&counters->received[reason], packet->frame_size);
    observe_verdict(packet->ingress, reason);
    if (reason == REASON_FORWARDED)
        return XDP_REDIRECT;
    return reason == REASON_BLACKHOLE ? XDP_DROP : XDP_PASS;
}

FIB_INLINE enum fib_reason check_limits(const struct packet *packet, const struct fib_group *group,
                                        const struct fib_port *egress)
{
    if (*hop_limit(packet) <= 1)
        return REASON_TTL_EXPIRED;
    if (ip_size(packet) > egress->mtu[packet->ipv6] || ip_size(packet) > group->mtu)
        return REASON_TOO_BIG;
    if (egress->link.state & (packet->ipv6 ? PORT_NO_EGRESS_IPV6 : PORT_NO_EGRESS_IPV4))
        return REASON_NO_EGRESS;
    return PROCEED;
}

/* Only takes note of the device, so it comes first: if it fails, the frame is still unchanged. */
FIB_INLINE bool redirect(__u32 egress)
{
    return bpf_redirect_map(&devices_map, egress, XDP_PASS) == XDP_REDIRECT;
}

/* ---- Any packet */

FIB_INLINE enum fib_reason send(struct packet *packet, union fib_link neighbor,
                                const struct fib_port *egress)
{
    __u32 cpu_limit = FIB_READ(egress->cpu_limit);
    if (cpu_limit && bpf_get_smp_processor_id() >= cpu_limit)
        return REASON_NO_QUEUE;
    bool multibuffer = packet->frame_size > packet->end - packet->frame;
    if ((multibuffer && !(egress->link.state & PORT_SENDS_MULTIBUFFER)) ||
        !redirect(neighbor.state))
        return REASON_NO_EGRESS;

    __u32 payload_size = packet->frame_size - packet->link_header_size;
    __u16 vlan_id = egress->vlan_id;
    if (!resize_link_header(packet, vlan_id) || !holds_ip_header(packet))
        return REASON_NO_EGRESS;
    write_macs(packet, neighbor, fib_read_link(&egress->link));
    if (vlan_id)
        write_tag(packet, vlan_id);
    decrement_ttl(packet);
    count_sent(neighbor.state, packet->link_header_size + payload_size);
    return REASON_FORWARDED;
}

FIB_INLINE enum fib_reason deliver_ip(struct packet *packet, __u32 leaf, bool ipv6)
{
    packet->ipv6 = ipv6;
    if (!holds_ip_header(packet))
        return REASON_MALFORMED;
    leaf = leaf_by_rules(packet, ipv6 ? POLICY_IPV6 : POLICY_IPV4, leaf, 0);
    enum fib_reason reason = source_needs_check(packet) ? check_source(packet, leaf) : PROCEED;

    union fib_link neighbor;
    if (reason == PROCEED)
        reason = resolve(packet, leaf, &neighbor);
    if (reason == REASON_BLACKHOLE && firewall_may_act(packet))
        return REASON_FIREWALL;
    if (reason != PROCEED)
        return reason;

    const struct fib_port *egress = fib_port_at(packet->tables, neighbor.state);
    reason = check_limits(packet, fib_at(packet->tables, leaf), egress);
    if (reason == PROCEED && !firewall_admits(packet, neighbor.state))
        return REASON_FIREWALL;
    return reason == PROCEED ? send(packet, neighbor, egress) : reason;
}

/* For a packet whose headers have passed their checks. */
__noinline int deliver(struct xdp_md *context, __u32 ingress, __u32 frame_size, __u32 leaf)
{
    struct packet packet;
    if (!open_packet(&packet, context) || !holds_link_header(&packet))
        return XDP_PASS;
    packet.ingress = ingress;
    packet.frame_size = frame_size;
    if (ether_type(&packet) == bpf_htons(ETH_P_8021Q))
        packet.link_header_size += VLAN_TAG_SIZE;
    if (!holds_link_header(&packet))
        return XDP_PASS;
    bool ipv6 = ether_type(&packet) == bpf_htons(ETH_P_IPV6);
    __u64 reason = ipv6 ? deliver_ip(&packet, leaf, true) : deliver_ip(&packet, leaf, false);
    FIB_OPAQUE(reason);
    return conclude(&packet, reason);
}

/* Finds the port, which for a tagged frame is that of its sub-interface. */
FIB_INLINE enum fib_reason enter_port(struct packet *packet)
{
    __u32 device = packet->context->ingress_ifindex;
    const __be16 *tag = (const __be16 *)(packet->frame + ETH_HLEN);
    bool tagged = (const __u8 *)(tag + 2) <= packet->end && tag[-1] == bpf_htons(ETH_P_8021Q);
    __u16 vlan_id = tagged ? bpf_ntohs(*tag) & VLAN_ID_MASK : 0;
    packet->ingress = vlan_id ? port_of(device, vlan_id) : 0;
    if (packet->ingress) {
        packet->link_header_size += VLAN_TAG_SIZE;
        return PROCEED;
    }
    packet->ingress = port_of(device, 0);
    return tagged ? REASON_UNKNOWN_VLAN : PROCEED;
}

FIB_INLINE enum fib_reason admit_ip(struct packet *packet, __u32 *leaf, bool ipv6)
{
    packet->ipv6 = ipv6;
    enum fib_reason reason = check_headers(packet);
    if (reason == PROCEED)
        *leaf = leaf_of_destination(packet);
    return reason;
}

FIB_INLINE enum fib_reason admit_frame(struct packet *packet, __u32 *leaf)
{
    enum fib_reason reason = enter_port(packet);
    if (!daemon_is_alive(packet))
        return REASON_DAEMON_DEAD;
    if (reason != PROCEED)
        return reason;
    if (!holds_link_header(packet))
        return REASON_MALFORMED;
    if (ether_type(packet) == bpf_htons(ETH_P_IP))
        return admit_ip(packet, leaf, false);
    if (ether_type(packet) == bpf_htons(ETH_P_IPV6))
        return admit_ip(packet, leaf, true);
    return REASON_NOT_IP;
}

#define ADMITTED (1U << 31)

/* A verdict, or else ADMITTED with the ingress port, and with the leaf in the upper half. */
__noinline __u64 admit(struct xdp_md *context)
{
    struct packet packet;
    if (!open_packet(&packet, context))
        return XDP_PASS;
    packet.frame_size = bpf_xdp_get_buff_len(context);
    __u32 leaf = 0;
    __u64 reason = admit_frame(&packet, &leaf);
    FIB_OPAQUE(reason);
    if (reason != PROCEED)
        return conclude(&packet, reason);
    return (__u64)leaf << 32 | ADMITTED | packet.ingress;
}

/* One call after the other, since nested ones would need more than the 512 bytes of BPF's stack. */
FIB_INLINE int forward_any(struct xdp_md *context)
{
    __u64 admission = admit(context);
    if (!(admission & ADMITTED))
        return (int)admission;
    return deliver(context, admission % FIB_PORTS, bpf_xdp_get_buff_len(context), admission >> 32);
}

/* ---- The common packet */

FIB_INLINE int send_quickly(const struct packet *packet, union fib_link neighbor, __u32 port,
                            const struct fib_port *egress)
{
    if (!redirect(port))
        return conclude(packet, REASON_NO_EGRESS);
    write_macs(packet, neighbor, fib_read_link(&egress->link));
    decrement_ttl(packet);
    count_sent(port, packet->frame_size);
    return conclude(packet, REASON_FORWARDED);
}

FIB_INLINE int forward_quickly(struct packet *packet, bool ipv6)
{
    packet->ipv6 = ipv6;
    if (check_headers(packet) != PROCEED)
        return forward_any(packet->context);

    FIB_FORGET_LOADS();
    __u32 leaf = leaf_of_destination(packet);
    const struct fib_group *group = fib_at(packet->tables, leaf);
    union fib_link neighbor;
    __u32 port;
    FIB_FORGET_LOADS();
    if (source_passes_quickly(packet) &&
        !rules_may_divert(packet, ipv6 ? POLICY_IPV6 : POLICY_IPV4) &&
        resolve_quickly(packet, group, &neighbor, &port)) {
        FIB_FORGET_LOADS();
        const struct fib_port *egress = fib_port_at(packet->tables, port);
        if (!egress->peculiarities && check_limits(packet, group, egress) == PROCEED &&
            firewall_admits_quickly(packet, port))
            return send_quickly(packet, neighbor, port, egress);
    }
    return deliver(packet->context, packet->ingress, packet->frame_size, leaf);
}

/* Of several buffers, this sees only the first, and so takes the frame to be cut short. */
SEC("xdp.frags")
int spry_forward(struct xdp_md *context)
{
    observe_arrival(context);
    struct packet packet;
    if (!open_packet(&packet, context))
        return XDP_PASS;
    if (!daemon_is_alive(&packet))
        return forward_any(context);
    find_frame(&packet);
    packet.frame_size = packet.end - packet.frame;

    __u32 device = context->ingress_ifindex;
    packet.ingress = FIB_READ(packet.tables->port_buckets[fib_port_bucket(device, 0)]);
    if (fib_port_is(fib_port_at(packet.tables, packet.ingress), device, 0) &&
        holds_link_header(&packet)) {
        if (ether_type(&packet) == bpf_htons(ETH_P_IP))
            return forward_quickly(&packet, false);
        if (ether_type(&packet) == bpf_htons(ETH_P_IPV6))
            return forward_quickly(&packet, true);
    }
    return forward_any(context);
}
