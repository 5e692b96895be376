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

/* In an Internet table nearly every walk ends in a narrow table below the root, or in the root. */
FIB_INLINE __u32 leaf_of_ipv4(const struct fib_tables *tables, const __be32 *address)
{
    const __u8 *bytes = (const __u8 *)address;
    __u32 entry = fib_root_entry(tables, false, bytes);
    if (entry & (ENTRY_WIDE & ENTRY_GUARD))
        return fib_descend(tables, entry, false, &(union fib_address){.quads = {*address}});
    return entry & ENTRY_NARROW ? fib_narrow_leaf(tables, entry, bytes[FIB_ROOT_BYTES]) : entry;
}

FIB_INLINE __u32 leaf_of_destination(const struct packet *packet)
{
    if (!packet->ipv6)
        return leaf_of_ipv4(packet->tables, &((const struct iphdr *)ip_header(packet))->daddr);
    union fib_address address = destination_key(packet);
    return fib_walk(packet->tables, true, &address);
}

FIB_INLINE bool leaves_by(const struct fib_tables *tables, const struct fib_group *group,
                          __u32 port)
{
    __u32 max_members = bounds.max_members;
    for (__u32 i = 0; i < max_members && i < group->primary_count; i++) {
        __u32 neighbor = fib_member_at(tables, group, i)->neighbor;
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
    __u32 back = leaf_of_ipv4(packet->tables, &((const struct iphdr *)ip_header(packet))->saddr);
    return check_way_back(leaf_by_rules(packet, POLICY_REVERSE, back, leaf), packet->ingress);
}

FIB_INLINE bool source_needs_check(const struct packet *packet)
{
    const struct iphdr *ip = ip_header(packet);
    return !packet->ipv6 && packet->tables->maybe_local[fib_source_slot(ip->saddr)] |
                                fib_port_at(packet->tables, packet->ingress)->rp_filter;
}

/* The neighbour for this flow, or 0 if all are down. */
__noinline __u32 choose_hop(__u32 leaf, __u64 hash)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    if (!tables)
        return 0;
    const struct fib_group *group = fib_at(tables, leaf);
    __u32 neighbor = group->weighted
                         ? fib_choose_primary(tables, group, hash, true, bounds.max_members)
                         : fib_choose_primary(tables, group, hash, false, bounds.max_members);
    if (neighbor && !fib_link_is_down(tables, fib_neighbor_link(tables, neighbor)))
        return neighbor;
    return fib_choose_survivor(tables, group, hash, bounds.max_members);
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

/* The common case: the group has one primary hop, which is a gateway and ready. */
FIB_INLINE bool resolve_quickly(const struct fib_tables *tables, const struct fib_group *group,
                                union fib_link *link)
{
    if (!group->neighbor)
        return false;
    *link = fib_neighbor_link(tables, group->neighbor);
    return is_ready(tables, *link);
}

FIB_INLINE enum fib_reason resolve(const struct packet *packet, __u32 leaf, union fib_link *link)
{
    const struct fib_tables *tables = packet->tables;
    const struct fib_group *group = fib_at(tables, leaf);
    if (group->reason != REASON_FORWARDED)
        return group->reason;

    __u32 neighbor = group->neighbor;
    if (!neighbor || fib_link_is_down(tables, fib_neighbor_link(tables, neighbor)))
        neighbor = choose_hop(leaf, flow_hash(packet));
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
