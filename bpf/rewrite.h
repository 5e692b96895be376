/* Rewriting: tags, MAC addresses, the hop limit and the checksum. */
#pragma once

#include "bpf/packet.h"

/* Pushes or pops a tag's room. Returns false with the frame as it was. */
FIB_INLINE bool resize_link_header(struct packet *packet, bool tagged)
{
    __u32 size = tagged ? ETH_HLEN + VLAN_TAG_SIZE : ETH_HLEN;
    int growth = (int)(size - packet->link_header_size);
    if (growth && bpf_xdp_adjust_head(packet->context, -growth) != 0)
        return false;
    packet->link_header_size = size;
    find_frame(packet);
    return true;
}

FIB_INLINE __be16 type_of(const struct packet *packet)
{
    return packet->ipv6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP);
}

/* With priority 0, as Linux sends it by default. */
FIB_INLINE void write_tag(const struct packet *packet, __u16 vlan_id)
{
    __be16 *tag = (__be16 *)(packet->frame + 2 * ETH_ALEN);
    tag[0] = bpf_htons(ETH_P_8021Q);
    tag[1] = bpf_htons(vlan_id);
    tag[2] = type_of(packet);
}

/* An untagged Ethernet header, in two stores that overlap. */
FIB_INLINE void write_macs(const struct packet *packet, union fib_link to, union fib_link from)
{
    *(__u64 *)packet->frame = to.word;
    from.state = type_of(packet);
    *(__u64 *)(packet->frame + ETH_ALEN) = from.word;
}

FIB_INLINE void decrement_ttl(const struct packet *packet)
{
    --*hop_limit(packet);
    if (packet->ipv6)
        return;
    /* RFC 1624, with the same result as the kernel's, which never leaves 0xffff. */
    struct iphdr *ip = ip_header(packet);
    __u32 sum = ip->check + bpf_htons(0x0100);
    ip->check = sum + ((sum + 1) >> 16);
}
