/* Rewriting: tags, MAC addresses, the hop limit and the checksum. */
#pragma once

#include "bpf/packet.h"

/* Pushes or pops a tag's room. Returns false with the frame as it was. */
FIB_INLINE bool resize_link_header(struct packet *packet, bool tagged)
{
    __u32 size = tagged ? ETH_HLEN + VLAN_TAG_SIZE : ETH_HLEN;
    int growth = (int)(size - packet->link_header_size);
    packet->link_header_size = size;
    return !growth || bpf_xdp_adjust_head(packet->context, -growth) == 0;
}

/* With priority 0, as Linux sends it by default. */
FIB_INLINE void write_tag(const struct packet *packet, __u16 vlan_id)
{
    __be16 *type = (__be16 *)ip_header(packet) - 1;
    *type = packet->ipv6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP);
    if (vlan_id) {
        type[-2] = bpf_htons(ETH_P_8021Q);
        type[-1] = bpf_htons(vlan_id);
    }
}

/* Each 8-byte store spills two bytes, which the next store covers. */
FIB_INLINE void write_macs(const struct packet *packet, union fib_link to, union fib_link from)
{
    *(__u64 *)packet->frame = to.word;
    from.state = packet->ipv6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP);
    *(__u64 *)(packet->frame + ETH_ALEN) = from.word;
}

FIB_INLINE void count_hop(const struct packet *packet)
{
    --*hop_limit(packet);
    if (packet->ipv6)
        return;
    /* RFC 1624, with the same result as the kernel's, which never leaves 0xffff. */
    struct iphdr *ip = ip_header(packet);
    __u32 sum = ip->check + bpf_htons(0x0100);
    ip->check = sum + ((sum + 1) >> 16);
}
