/* Policy rules: which table's route a packet takes. */
#pragma once

#include "bpf/firewall.h"
#include "policy_lookup.h"

/* The offset of the port's struct fib_policy, or 0 if the main table alone decides. */
FIB_INLINE __u32 policy_of(const struct fib_tables *tables, __u32 port, enum fib_policy_use use)
{
    FIB_OPAQUE(port);
    return FIB_READ(tables->policies[port % FIB_PORTS][use]);
}

/* The packet's source, or in reverse its destination. Of IPv4, only four bytes may be read. */
FIB_INLINE const union fib_address *flow_source(const struct packet *packet, bool reverse)
{
    return ip_header(packet) + (packet->ipv6 ? offsetof(struct ipv6hdr, saddr) + 16 * reverse
                                             : offsetof(struct iphdr, saddr) + 4 * reverse);
}

/* If not, any route that the main table has is the one to take. */
FIB_INLINE bool rules_may_divert(const struct packet *packet, enum fib_policy_use use)
{
    __u32 offset = policy_of(packet->tables, packet->ingress, use);
    if (FIB_LIKELY(!offset))
        return false;
    const struct fib_policy *policy = fib_at(packet->tables, offset);
    bool reverse = use == POLICY_REVERSE;
    return fib_policy_may_divert(policy, flow_source(packet, reverse),
                                 flow_source(packet, !reverse), packet->ipv6) ||
           (policy->mark_mask && routing_mark(packet) & policy->mark_mask);
}

__noinline __u64 apply_rule(__u32 rule, const struct fib_flow *flow)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    return tables && flow ? fib_apply_rule(tables, rule, flow) : LEAF_POLICY_RULE;
}

/* As the kernel's fib_rules_lookup(). */
__noinline __u32 follow_rules(__u32 rule, const struct fib_flow *flow)
{
    for (int i = 0; rule && i < FIB_MAX_RULES; i++) {
        __u64 outcome = apply_rule(rule, flow);
        if (!(outcome & POLICY_CONTINUES))
            return outcome;
        rule = outcome;
        if (!rule)
            return LEAF_NO_ROUTE;
    }
    return LEAF_POLICY_RULE;
}

/*
 * What the kernel's flow dissector is sure to find. It looks behind extension headers and into some
 * tunnels, takes IPsec's SPI for ports, and gives ICMP the ports 0.
 */
FIB_INLINE void dissect_transport(const struct packet *packet, struct fib_flow *flow, bool reverse)
{
    const struct iphdr *ipv4 = ip_header(packet);
    const __be16 *ports = ip_header(packet) + ip_header_size(packet);
    __u8 protocol = packet->ipv6 ? ((struct ipv6hdr *)ip_header(packet))->nexthdr : ipv4->protocol;
    bool icmp = protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6;
    bool has_ports = protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP;
    flow->protocol = protocol;
    flow->protocol_known = icmp || has_ports || protocol == IPPROTO_ESP || protocol == IPPROTO_GRE;
    flow->ports_known = icmp;
    if (has_ports && (packet->ipv6 || !is_ipv4_fragment(ipv4)) &&
        ip_size(packet) >= ip_header_size(packet) + 4 && (__u8 *)(ports + 2) <= packet->end) {
        flow->ports[reverse] = bpf_ntohs(ports[0]);
        flow->ports[!reverse] = bpf_ntohs(ports[1]);
        flow->ports_known = true;
    }
}

FIB_INLINE union fib_address copy_address(const union fib_address *address, bool ipv6)
{
    return ipv6 ? (union fib_address){.words = {address->words[0], address->words[1]}}
                : (union fib_address){.quads = {address->quads[0]}};
}

/*
 * As __fib_validate_source() has it, an answer to the packet comes in where the packet leaves. Of
 * several hops, the kernel may choose another than XDP does.
 */
FIB_INLINE __u32 reverse_iif(const struct fib_tables *tables, __u32 leaf)
{
    __u32 neighbor = fib_only_neighbor(fib_at(tables, leaf));
    return neighbor ? fib_port_at(tables, fib_neighbor_link(tables, neighbor).state)->ifindex : 0;
}

FIB_INLINE __u32 follow_policy(struct packet *packet, enum fib_policy_use use, __u32 main_leaf,
                               __u32 forward_leaf)
{
    bool reverse = use == POLICY_REVERSE;
    packet->ipv6 = use == POLICY_IPV6;
    __u32 offset = policy_of(packet->tables, packet->ingress, use);
    if (!offset || !holds_ip_header(packet))
        return main_leaf;
    const struct fib_policy *policy = fib_at(packet->tables, offset);
    __s64 mark = policy->mark_mask ? routing_mark(packet) : 0;
    observe_mark(mark, reverse);
    struct fib_flow flow = {
        .source = copy_address(flow_source(packet, reverse), packet->ipv6),
        .destination = copy_address(flow_source(packet, !reverse), packet->ipv6),
        .main_leaf = main_leaf,
        .mark = mark,
        /* The reverse path has the mark or 0, by src_valid_mark, which announces no change. */
        .mark_doubt = mark < 0 || reverse ? mark : 0,
        .iif = reverse ? reverse_iif(packet->tables, forward_leaf) : 0,
        .ipv6 = packet->ipv6,
    };
    dissect_transport(packet, &flow, reverse);
    return follow_rules(policy->first_rule, &flow);
}

__noinline __u32 consult_policy(struct xdp_md *context, __u32 ingress, __u32 use, __u32 main_leaf,
                                __u32 forward_leaf)
{
    struct packet packet = {context, map_value(&tables_map, 0), .link_header_size = ETH_HLEN,
                            .ingress = ingress};
    find_frame(&packet);
    if (!packet.tables || !holds_link_header(&packet))
        return LEAF_POLICY_RULE;
    if (ether_type(&packet) == bpf_htons(ETH_P_8021Q))
        packet.link_header_size += VLAN_TAG_SIZE;
    if (use == POLICY_REVERSE)
        return follow_policy(&packet, POLICY_REVERSE, main_leaf, forward_leaf);
    return use == POLICY_IPV6 ? follow_policy(&packet, POLICY_IPV6, main_leaf, 0)
                              : follow_policy(&packet, POLICY_IPV4, main_leaf, 0);
}

/*
 * The leaf that the rules choose, given the main table's. For POLICY_REVERSE both are of the
 * packet's source, and `forward_leaf` is the one that the packet itself takes.
 */
FIB_INLINE __u32 leaf_by_rules(const struct packet *packet, enum fib_policy_use use,
                               __u32 main_leaf, __u32 forward_leaf)
{
    if (policy_of(packet->tables, packet->ingress, use) &&
        (fib_leaf_is_miss(main_leaf) || rules_may_divert(packet, use)))
        return consult_policy(packet->context, packet->ingress, use, main_leaf, forward_leaf);
    return main_leaf;
}
