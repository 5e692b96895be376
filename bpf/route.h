/*
 * Looking up: from a packet to the neighbour that gets it.
 *
 * The common case is inlined. The rest is in global functions, which keep it out of the way of the
 * common case's registers, and which the verifier checks once however often they are called.
 */
#pragma once

#include "bpf/policy.h"

__noinline __u32 port_of(__u32 device, __u32 vlan_id)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    return tables ? fib_find_port(tables, device, vlan_id) : 0;
}

FIB_INLINE __u32 leaf_of_destination(const struct packet *packet)
{
    if (!packet->ipv6)
        return fib_walk_ipv4(packet->tables, &((const struct iphdr *)ip_header(packet))->daddr);
    return fib_walk_ipv6(packet->tables, ip_header(packet) + offsetof(struct ipv6hdr, daddr));
}

FIB_INLINE bool leaves_by(const struct fib_tables *tables, const struct fib_group *group,
                          __u32 port)
{
    __u32 max_members = bounds.max_members;
    __u32 members = fib_read_paths(group).members;
    const struct fib_members *list = fib_at(tables, members);
    for (__u32 i = 0; i < max_members && i < list->primary_count; i++) {
        __u32 neighbor = fib_member_at(tables, members, i)->neighbor;
        if ((fib_neighbor_link(tables, neighbor).state & NEIGHBOR_PORT_MASK) == port)
            return true;
    }
    return false;
}

/* As the kernel's fib_validate_source(), which has the last word on any source refused here. */
__noinline int check_way_back(__u32 leaf, __u32 ingress)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    if (!tables)
        return REASON_RP_FILTER;
    const struct fib_group *back = fib_at(tables, leaf);
    if (back->reason == REASON_LOCAL)
        return REASON_LOCAL_SOURCE;
    if (leaf == LEAF_TABLE_FULL || leaf == LEAF_POLICY_RULE)
        return back->reason;

    __u8 rp_filter = fib_port_at(tables, ingress)->rp_filter;
    if (rp_filter == FIB_RP_OFF) /* a route within a local subnet may hide that one */
        return leaf == LEAF_KERNEL_ROUTE ? REASON_KERNEL_ROUTE : PROCEED;
    if (back->reason != REASON_FORWARDED)
        return REASON_RP_FILTER;
    return rp_filter == FIB_RP_LOOSE || leaves_by(tables, back, ingress) ? PROCEED
                                                                         : REASON_RP_FILTER;
}

/* `leaf` is the one that the packet takes. */
FIB_INLINE enum fib_reason check_source(const struct packet *packet, __u32 leaf)
{
    __u32 back = fib_walk_ipv4(packet->tables, &((const struct iphdr *)ip_header(packet))->saddr);
    return check_way_back(leaf_by_rules(packet, POLICY_REVERSE, back, leaf), packet->ingress);
}

FIB_INLINE bool source_needs_check(const struct packet *packet)
{
    const struct iphdr *ip = ip_header(packet);
    return !packet->ipv6 && packet->tables->maybe_local[fib_source_slot(ip->saddr)] |
                                fib_port_at(packet->tables, packet->ingress)->rp_filter;
}

/*
 * The common cases of check_source(): the source has a route, which under a strict check leads back
 * through one hop. False decides nothing.
 */
FIB_INLINE bool source_passes_quickly(const struct packet *packet)
{
    if (FIB_LIKELY(!source_needs_check(packet)))
        return true;
    const struct fib_tables *tables = packet->tables;
    const struct iphdr *ip = ip_header(packet);
    const struct fib_group *back = fib_at(tables, fib_walk_ipv4(tables, &ip->saddr));
    if (back->reason != REASON_FORWARDED || rules_may_divert(packet, POLICY_REVERSE))
        return false;
    if (fib_port_at(tables, packet->ingress)->rp_filter != FIB_RP_STRICT)
        return true;
    __u32 neighbor = fib_only_neighbor(back);
    return neighbor &&
           (fib_neighbor_link(tables, neighbor).state & NEIGHBOR_PORT_MASK) == packet->ingress;
}

/* The neighbour of the bucket's primary hop, whether it is up or not; 0 if there is none. */
FIB_INLINE __u32 choose_primary(const struct fib_tables *tables, union fib_paths paths,
                                __u32 bucket)
{
    const struct fib_members *list = fib_at(tables, paths.members);
    if (paths.choice & CHOICE_KIND_MASK)
        return fib_choose_quickly(tables, paths, bucket);
    if (list->primary_count == 0 || list->weighted)
        return 0;
    __u32 index = fib_draw_primary(tables, paths.members, bucket, false, bounds.max_members);
    return fib_member_at(tables, paths.members, index)->neighbor;
}

/* The neighbour for the flows of this bucket, or 0 if all are down. */
__noinline __u32 choose_hop(__u32 leaf, __u32 bucket)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    if (!tables)
        return 0;
    union fib_paths paths = fib_read_paths(fib_at(tables, leaf));
    __u32 neighbor = choose_primary(tables, paths, bucket);
    if (neighbor && !fib_link_is_down(tables, fib_neighbor_link(tables, neighbor)))
        return neighbor;
    return fib_draw_survivor(tables, paths.members, bucket, bounds.max_members);
}

/* A host on a connected subnet, or 0. It is marked as in use, so that the daemon keeps it fresh. */
__noinline __u32 find_host(__u32 port, __u64 first_word, __u64 second_word)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    struct fib_used *used = map_value(&used_map, 0);
    if (!tables || !used)
        return 0;
    union fib_address key = {.words = {first_word, second_word}};
    __u32 neighbor = fib_find_neighbor(tables, port, &key, FIB_MAX_CHAIN);
    __u32 bit = fib_used_bit(neighbor);
    used->bits[bit / 8] |= 1 << bit % 8;
    return neighbor;
}

FIB_INLINE bool is_ready(const struct fib_tables *tables, union fib_link link)
{
    return link.state < FIB_PORTS && !FIB_READ(fib_port_at(tables, link.state)->blocked);
}

/* The common case: the flow's primary hop is found without a loop, and is a gateway and ready. */
FIB_INLINE bool resolve_quickly(const struct packet *packet, const struct fib_group *group,
                                union fib_link *link, __u32 *port)
{
    const struct fib_tables *tables = packet->tables;
    union fib_paths paths = fib_read_paths(group);
    if (FIB_UNLIKELY(paths.choice & CHOICE_KIND_MASK)) {
        *link = fib_neighbor_link(tables, fib_choose_quickly(tables, paths, flow_bucket(packet)));
        *port = link->state;
        return is_ready(tables, *link);
    }
    *link = fib_neighbor_link(tables, paths.choice);
    *port = FIB_READ(group->port);
    __u32 difference = link->state ^ *port;
    FIB_OPAQUE(difference); /* or the compiler would take the port from the link after all */
    return paths.choice && !difference && !FIB_READ(fib_port_at(tables, *port)->blocked);
}

FIB_INLINE enum fib_reason resolve(const struct packet *packet, __u32 leaf, union fib_link *link)
{
    const struct fib_tables *tables = packet->tables;
    const struct fib_group *group = fib_at(tables, leaf);
    if (group->reason != REASON_FORWARDED)
        return group->reason;

    __u32 neighbor = fib_only_neighbor(group);
    if (!neighbor || fib_link_is_down(tables, fib_neighbor_link(tables, neighbor)))
        neighbor = choose_hop(leaf, flow_bucket(packet));
    if (!neighbor)
        return REASON_HOP_DOWN;
    *link = fib_neighbor_link(tables, neighbor);

    if (link->state & NEIGHBOR_ATTACHED) {
        union fib_address key = destination_key(packet);
        neighbor = find_host(link->state & NEIGHBOR_PORT_MASK, key.words[0], key.words[1]);
        if (!neighbor)
            return REASON_NO_NEIGHBOR;
        *link = fib_neighbor_link(tables, neighbor);
    }
    if (is_ready(tables, *link))
        return PROCEED;
    if (link->state & NEIGHBOR_DOWN)
        return REASON_HOP_DOWN;
    return link->state & NEIGHBOR_UNRESOLVED ? REASON_NO_NEIGHBOR : REASON_NO_EGRESS;
}
