// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The XDP program. It forwards only what the kernel would have forwarded in the same way, and
 * passes everything else up unchanged. Every packet is counted under one reason.
 */
#include "bpf/rewrite.h"
#include "bpf/route.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

FIB_INLINE void count(struct fib_count *counter, __u32 bytes)
{
    counter->packets++;
    counter->bytes += bytes;
}

FIB_INLINE enum fib_reason check_ingress(const struct packet *packet)
{
    union fib_link own = fib_read_link(&fib_port_at(packet->tables, packet->ingress)->link);
    if (FIB_UNLIKELY(!(own.state & (packet->ipv6 ? PORT_FORWARDS_IPV6 : PORT_FORWARDS_IPV4))))
        return REASON_INTERFACE_OFF;
    if (FIB_UNLIKELY(!holds_ip_header(packet)))
        return REASON_MALFORMED;

    union fib_link difference = {.word = *(const __u64 *)packet->frame ^ own.word};
    difference.state = 0;
    if (FIB_UNLIKELY(difference.word))
        return packet->frame[0] & 1 ? REASON_MULTICAST : REASON_OTHER_MAC;
    return PROCEED;
}

FIB_INLINE enum fib_reason check_egress(const struct packet *packet, const struct fib_group *group,
                                        const struct fib_port *egress)
{
    if (FIB_UNLIKELY(*hop_limit(packet) <= 1))
        return REASON_TTL_EXPIRED;
    if (FIB_UNLIKELY(packet->ip_size > egress->mtu[packet->ipv6] || packet->ip_size > group->mtu))
        return REASON_TOO_BIG;
    if (features.multibuffer && packet->frame_size > packet->end - packet->frame &&
        !(egress->link.state & PORT_SENDS_MULTIBUFFER))
        return REASON_NO_EGRESS;
    return PROCEED;
}

/* Whatever can fail comes before the first change to the frame. */
FIB_INLINE enum fib_reason send(struct packet *packet, union fib_link neighbor,
                                const struct fib_port *egress)
{
    if (FIB_UNLIKELY(bpf_redirect_map(&devices_map, neighbor.state, XDP_PASS) != XDP_REDIRECT))
        return REASON_NO_EGRESS;

    __u32 sent_size = packet->frame_size;
    __u16 vlan_id = egress->vlan_id;
    if (features.vlans) {
        sent_size -= packet->link_header_size;
        if (!resize_link_header(packet, vlan_id))
            return REASON_NO_EGRESS;
        sent_size += packet->link_header_size;
        find_frame(packet);
        if (!holds_ip_header(packet))
            return REASON_MALFORMED;
        write_macs(packet, neighbor, fib_read_link(&egress->link));
        write_tag(packet, vlan_id);
    } else if (FIB_LIKELY(!vlan_id)) {
        write_macs(packet, neighbor, fib_read_link(&egress->link));
    } else {
        return REASON_NO_EGRESS; /* the first sub-interface, and its program is on the way */
    }
    count_hop(packet);

    struct fib_counters *counters = map_value(&counters_map, neighbor.state);
    if (counters)
        count(&counters->sent, sent_size);
    return REASON_FORWARDED;
}

FIB_INLINE enum fib_reason forward_ip(struct packet *packet, bool ipv6)
{
    packet->ipv6 = ipv6;
    enum fib_reason reason = check_ingress(packet);
    if (reason == PROCEED)
        reason = ipv6 ? check_ipv6(packet) : check_ipv4(packet);
    if (FIB_UNLIKELY(reason != PROCEED))
        return reason;

    __u32 leaf = leaf_of_destination(packet);
    const struct iphdr *ip = ip_header(packet);
    if (!ipv6 && FIB_UNLIKELY(source_needs_check(packet, ip->saddr)))
        reason = check_source(ip->saddr, packet->ingress);

    union fib_link neighbor;
    if (reason == PROCEED)
        reason = resolve(packet, leaf, &neighbor);
    if (FIB_UNLIKELY(reason != PROCEED))
        return reason;

    const struct fib_port *egress = fib_port_at(packet->tables, neighbor.state);
    reason = check_egress(packet, fib_at(packet->tables, leaf), egress);
    return reason == PROCEED ? send(packet, neighbor, egress) : reason;
}

FIB_INLINE __u32 ingress_port(const struct packet *packet, __u16 vlan_id)
{
    __u32 device = packet->context->ingress_ifindex;
    __u32 first = FIB_READ(packet->tables->port_buckets[fib_port_bucket(device, vlan_id)]);
    if (FIB_LIKELY(fib_port_is(fib_port_at(packet->tables, first), device, vlan_id)))
        return first;
    return port_of(device, vlan_id);
}

/* Moves the packet to the sub-interface of its tag, if it has one. */
FIB_INLINE bool enter_vlan(struct packet *packet, __be16 *type)
{
    const __be16 *tag = (const __be16 *)(packet->frame + ETH_HLEN);
    if (!features.vlans || (const __u8 *)(tag + 2) > packet->end)
        return false;
    __u16 vlan_id = bpf_ntohs(tag[0]) & VLAN_ID_MASK;
    __u32 port = vlan_id ? ingress_port(packet, vlan_id) : 0;
    if (!port)
        return false;
    packet->ingress = port;
    packet->link_header_size += VLAN_TAG_SIZE;
    *type = tag[1];
    return true;
}

FIB_INLINE enum fib_reason forward(struct packet *packet)
{
    packet->ingress = ingress_port(packet, 0);
    if (FIB_UNLIKELY(bpf_jiffies64() >= FIB_READ(packet->tables->deadline)))
        return REASON_DAEMON_DEAD;
    if (FIB_UNLIKELY(packet->frame + ETH_HLEN > packet->end))
        return REASON_MALFORMED;

    __be16 type = ((const struct ethhdr *)packet->frame)->h_proto;
    if (FIB_UNLIKELY(type == bpf_htons(ETH_P_8021Q)) && !enter_vlan(packet, &type))
        return REASON_UNKNOWN_VLAN;
    if (type == bpf_htons(ETH_P_IP))
        return forward_ip(packet, false);
    if (type == bpf_htons(ETH_P_IPV6))
        return forward_ip(packet, true);
    return REASON_NOT_IP;
}

/*
 * Always declared fit for frames of several buffers, or drivers would refuse a larger MTU while it
 * is attached. Without the feature such a frame just looks cut short, and goes to the kernel.
 */
SEC("xdp.frags")
int spry_forward(struct xdp_md *context)
{
    struct packet packet = {
        .context = context,
        .tables = map_value(&tables_map, 0),
        .link_header_size = ETH_HLEN,
    };
    if (!packet.tables)
        return XDP_PASS;
    find_frame(&packet);
    packet.frame_size =
        features.multibuffer ? bpf_xdp_get_buff_len(context) : packet.end - packet.frame;

    enum fib_reason reason = forward(&packet);
    struct fib_counters *counters = map_value(&counters_map, packet.ingress);
    FIB_OPAQUE(reason);
    if (counters && reason < REASON_COUNT)
        count(&counters->received[reason], packet.frame_size);
    if (FIB_LIKELY(reason == REASON_FORWARDED))
        return XDP_REDIRECT;
    return reason == REASON_BLACKHOLE ? XDP_DROP : XDP_PASS;
}
