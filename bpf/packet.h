/* Parsing: what makes a packet ordinary enough for XDP, and what identifies its flow. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "bpf/maps.h"

#define VLAN_TAG_SIZE 4
#define VLAN_ID_MASK 0x0fff
/* Short frames arrive padded to this, at most. */
#define PADDED_FRAME_SIZE (ETH_ZLEN + VLAN_TAG_SIZE)
#define IPV4_WITHOUT_OPTIONS 0x45
#define IPV4_FRAGMENT_MASK 0x3fff /* more fragments, and the offset */

/* Steps return this to go on, and any other reason to stop. */
#define PROCEED REASON_FORWARDED

/* Every function that takes one is inlined, so it lives in registers, and `ipv6` is a constant. */
struct packet {
    struct xdp_md *context;
    const struct fib_tables *tables;
    __u8 *frame;
    __u8 *end; /* of the first buffer */
    __u32 frame_size;
    __u32 link_header_size;
    __u32 ingress;
    bool ipv6;
};

FIB_INLINE void find_frame(struct packet *packet)
{
    packet->frame = (__u8 *)(long)packet->context->data;
    packet->end = (__u8 *)(long)packet->context->data_end;
}

FIB_INLINE bool holds_link_header(const struct packet *packet)
{
    return packet->frame + packet->link_header_size <= packet->end;
}

FIB_INLINE __be16 ether_type(const struct packet *packet)
{
    return ((const __be16 *)(packet->frame + packet->link_header_size))[-1];
}

FIB_INLINE void *ip_header(const struct packet *packet)
{
    return packet->frame + packet->link_header_size;
}

FIB_INLINE __u32 ip_header_size(const struct packet *packet)
{
    return packet->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);
}

FIB_INLINE bool holds_ip_header(const struct packet *packet)
{
    return (__u8 *)ip_header(packet) + ip_header_size(packet) <= packet->end;
}

FIB_INLINE __u32 ip_size(const struct packet *packet)
{
    const struct ipv6hdr *ipv6 = ip_header(packet);
    const struct iphdr *ipv4 = ip_header(packet);
    return packet->ipv6 ? sizeof(*ipv6) + bpf_ntohs(ipv6->payload_len) : bpf_ntohs(ipv4->tot_len);
}

FIB_INLINE enum fib_reason check_size(const struct packet *packet)
{
    __u32 expected = packet->link_header_size + ip_size(packet);
    if (expected == packet->frame_size)
        return PROCEED;
    if (expected > packet->frame_size || ip_size(packet) < ip_header_size(packet))
        return REASON_MALFORMED;
    return packet->frame_size <= PADDED_FRAME_SIZE ? PROCEED : REASON_TRAILER;
}

/* RFC 1071, 32 bits at a time. */
FIB_INLINE bool ipv4_checksum_is_right(const struct iphdr *ip)
{
    const __u32 *quads = (const __u32 *)ip;
    __u64 sum = (__u64)quads[0] + quads[1] + quads[2] + quads[3] + quads[4];
    sum = (sum & 0xffff) + (sum >> 16);
    return (sum & 0xffff) + (sum >> 16) == 0xffff;
}

FIB_INLINE bool is_ipv4_fragment(const struct iphdr *ip)
{
    return ip->frag_off & bpf_htons(IPV4_FRAGMENT_MASK);
}

FIB_INLINE enum fib_reason check_ipv4(const struct packet *packet, __u16 port_state)
{
    const struct iphdr *ip = ip_header(packet);
    if (*(const __u8 *)ip != IPV4_WITHOUT_OPTIONS)
        return ip->version == 4 && ip->ihl > 5 ? REASON_OPTIONS : REASON_MALFORMED;
    if (!ipv4_checksum_is_right(ip))
        return REASON_MALFORMED;
    FIB_FORGET_LOADS();
    if (port_state & PORT_REASSEMBLES_IPV4 && is_ipv4_fragment(ip))
        return REASON_FRAGMENT;

    const __u8 *special = packet->tables->special_ipv4;
    __u8 to = *(const __u8 *)&ip->daddr;
    if (special[*(const __u8 *)&ip->saddr] | special[to])
        return to >> 4 == 0xe ? REASON_MULTICAST : REASON_SPECIAL_ADDRESS;
    return check_size(packet);
}

/* ::/16, or from fe80:: up: unspecified, loopback, mapped, link-local, site-local or multicast. */
FIB_INLINE bool is_special_ipv6(const struct in6_addr *address)
{
    return (__u32)bpf_ntohs(address->in6_u.u6_addr16[0]) - 1 >= 0xfe80 - 1;
}

/* A fragment header, or one that the kernel looks behind for a fragment header. */
FIB_INLINE bool may_be_ipv6_fragment(const struct ipv6hdr *ip)
{
    return ip->nexthdr == IPPROTO_FRAGMENT || ip->nexthdr == IPPROTO_ROUTING ||
           ip->nexthdr == IPPROTO_DSTOPTS || ip->nexthdr == IPPROTO_AH;
}

FIB_INLINE enum fib_reason check_ipv6(const struct packet *packet, __u16 port_state)
{
    const struct ipv6hdr *ip = ip_header(packet);
    if (ip->version != 6)
        return REASON_MALFORMED;
    if (ip->nexthdr == IPPROTO_HOPOPTS)
        return REASON_OPTIONS;
    if (port_state & PORT_REASSEMBLES_IPV6 && may_be_ipv6_fragment(ip))
        return REASON_FRAGMENT;
    if (is_special_ipv6(&ip->daddr) || is_special_ipv6(&ip->saddr))
        return ip->daddr.in6_u.u6_addr8[0] == 0xff ? REASON_MULTICAST : REASON_SPECIAL_ADDRESS;
    return check_size(packet);
}

/* Everything that can be told without a route. */
FIB_INLINE enum fib_reason check_headers(const struct packet *packet)
{
    union fib_link own = fib_read_link(&fib_port_at(packet->tables, packet->ingress)->link);
    if (!(own.state & (packet->ipv6 ? PORT_FORWARDS_IPV6 : PORT_FORWARDS_IPV4)))
        return REASON_INTERFACE_OFF;
    if (!holds_ip_header(packet))
        return REASON_MALFORMED;

    union fib_link difference = {.word = *(const __u64 *)packet->frame ^ own.word};
    difference.state = 0;
    if (difference.word)
        return packet->frame[0] & 1 ? REASON_MULTICAST : REASON_OTHER_MAC;
    return packet->ipv6 ? check_ipv6(packet, own.state) : check_ipv4(packet, own.state);
}

FIB_INLINE __u8 *hop_limit(const struct packet *packet)
{
    return packet->ipv6 ? &((struct ipv6hdr *)ip_header(packet))->hop_limit
                        : &((struct iphdr *)ip_header(packet))->ttl;
}

/* As a neighbour's key, which for IPv6 is the address itself. */
FIB_INLINE union fib_address destination_key(const struct packet *packet)
{
    if (!packet->ipv6)
        return fib_ipv4_key(((const struct iphdr *)ip_header(packet))->daddr);
    const __u64 *words = (const __u64 *)&((const struct ipv6hdr *)ip_header(packet))->daddr;
    return (union fib_address){.words = {words[0], words[1]}};
}

/* Both ports, or 0 if the packet has none. */
FIB_INLINE __u32 transport_ports(const struct packet *packet, __u8 protocol)
{
    const __u32 *ports = ip_header(packet) + ip_header_size(packet);
    bool has_ports = protocol == IPPROTO_TCP || protocol == IPPROTO_UDP ||
                     protocol == IPPROTO_SCTP || protocol == IPPROTO_DCCP ||
                     protocol == IPPROTO_UDPLITE;
    return has_ports && (__u8 *)(ports + 1) <= packet->end ? *ports : 0;
}

/*
 * The flow's bucket. No fragment's ports count, so that all of a datagram takes one path. The
 * products do not wait for each other, and IPv6's are of swapped words because hosts differ in
 * their last bytes, which a product would otherwise push out at the top.
 */
FIB_INLINE __u32 flow_bucket(const struct packet *packet)
{
    __u64 sum;
    __u64 protocol;
    __u64 ports = 0;
    if (packet->ipv6) {
        const struct ipv6hdr *ip = ip_header(packet);
        const __u64 *words = (const __u64 *)&ip->saddr;
        sum = __builtin_bswap64(words[0]) * 0x5bd1e995 + __builtin_bswap64(words[1]) * 0x27d4eb2f +
              __builtin_bswap64(words[2]) * 0x165667b1 + __builtin_bswap64(words[3]) * 0x61c88647;
        protocol = ip->nexthdr;
        ports = transport_ports(packet, protocol);
    } else {
        const struct iphdr *ip = ip_header(packet);
        sum = *(const __u64 *)&ip->saddr * 0x61c88647;
        protocol = ip->protocol;
        if (!is_ipv4_fragment(ip))
            ports = transport_ports(packet, protocol);
    }
    sum += (protocol << 32 | ports) * 0x7feb352d;
    return (sum ^ sum >> 32 ^ packet->tables->salt) * FIB_GOLDEN >> (64 - FIB_BUCKET_BITS);
}
