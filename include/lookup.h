/* Reading the table. Compiled into the XDP program, the daemon and the tests alike. */
#pragma once

#include "layout.h"

/* The XDP program has the mask as a constant, which shows the verifier that offsets are safe. */
#ifndef FIB_OFFSET_MASK
#define FIB_OFFSET_MASK(tables) ((tables)->offset_mask)
#endif

/* Each table takes a byte of the address, and each guard at least one. */
#define FIB_MAX_STEPS(address_size) ((address_size)-FIB_ROOT_BYTES)
/* What lies deeper in a hash bucket is left to the kernel. */
#define FIB_MAX_CHAIN 16

#define FIB_GOLDEN 0x9e3779b97f4a7c15ULL

/* Makes the compiler forget what it knows of a value. */
#define FIB_OPAQUE(value) __asm__("" : "+r"(value))

/* Makes it read memory again, which is cheaper than keeping what it has read on the stack. */
#define FIB_FORGET_LOADS() __asm__ volatile("" ::: "memory")
#define FIB_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define FIB_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* What an offset or an entry refers to. */
FIB_INLINE void *fib_at(const struct fib_tables *tables, __u32 offset)
{
    return (char *)tables + (offset & FIB_OFFSET_MASK(tables));
}

FIB_INLINE __u32 fib_root_entry(const struct fib_tables *tables, bool ipv6, const __u8 *address)
{
    __u16 first_bytes = *(const __attribute__((may_alias)) __u16 *)address;
    __u32 index = __builtin_bswap16(first_bytes);
    FIB_OPAQUE(index); /* the verifier of Linux 6.1 knows no bound after a byte swap */
    return FIB_READ(tables->roots[ipv6][index % (FIB_FANOUT * FIB_FANOUT)]);
}

/* For an entry that holds leaves. Nearly all of them are narrow, or else hardly any is. */
FIB_INLINE __u32 fib_leaf_in(const struct fib_tables *tables, __u32 entry, __u32 byte)
{
    if ((entry & ENTRY_KIND_MASK) == ENTRY_NARROW)
        return FIB_READ(((const __u8 *)fib_at(tables, entry))[byte]) * sizeof(struct fib_group);
    __u64 slot = byte >> (entry & (ENTRY_COARSE ^ ENTRY_MEDIUM)) / 2;
    FIB_OPAQUE(slot); /* the verifier loses the bounds in such a shift */
    return FIB_READ(((const __u16 *)fib_at(tables, entry))[slot % FIB_FANOUT]) *
           sizeof(struct fib_group);
}

FIB_INLINE __u32 fib_entry_in(const struct fib_tables *tables, __u32 wide, __u8 byte)
{
    return FIB_READ(((const __u32 *)fib_at(tables, wide))[byte]);
}

FIB_INLINE __u32 fib_past_guard(const struct fib_guard *guard, const union fib_address *address)
{
    __u64 difference = ((address->words[0] ^ guard->prefix.words[0]) & guard->mask.words[0]) |
                       ((address->words[1] ^ guard->prefix.words[1]) & guard->mask.words[1]);
    return difference ? guard->outside : guard->inside;
}

FIB_INLINE __u32 fib_descend(const struct fib_tables *tables, __u32 entry, bool ipv6,
                             const union fib_address *address)
{
    for (int step = 0; step < FIB_MAX_STEPS(ipv6 ? 16 : 4); step++) {
        __u32 kind = entry & ENTRY_KIND_MASK;
        __u8 byte = address->bytes[entry >> ENTRY_POSITION_SHIFT];
        if (kind == ENTRY_WIDE)
            entry = fib_entry_in(tables, entry, byte);
        else if (kind == ENTRY_GUARD)
            entry = fib_past_guard(fib_at(tables, entry), address);
        else
            return kind == ENTRY_LEAF ? entry : fib_leaf_in(tables, entry, byte);
    }
    return entry;
}

/* In an Internet table nearly every walk ends in the table below the root, or in the root. */
FIB_INLINE __u32 fib_walk_ipv4(const struct fib_tables *tables, const __be32 *address)
{
    const __u8 *bytes = (const __u8 *)address;
    __u32 entry = fib_root_entry(tables, false, bytes);
    if (FIB_UNLIKELY(entry & ENTRY_HOLDS_ENTRIES))
        return fib_descend(tables, entry, false, &(union fib_address){.quads = {*address}});
    return entry & ENTRY_HOLDS_LEAVES ? fib_leaf_in(tables, entry, bytes[FIB_ROOT_BYTES]) : entry;
}

/* A walk goes through wide tables as far as a /48, and then through at most one guard, as a rule.
 */
FIB_INLINE __u32 fib_walk_ipv6(const struct fib_tables *tables, const union fib_address *address)
{
    __u32 entry = fib_root_entry(tables, true, address->bytes);
    __u8 byte = address->bytes[FIB_ROOT_BYTES];
#pragma GCC unroll 3
    for (int next = FIB_ROOT_BYTES + 1; next < 48 / 8; next++) {
        if ((entry & ENTRY_KIND_MASK) != ENTRY_WIDE)
            break;
        entry = fib_entry_in(tables, entry, byte);
        byte = address->bytes[next];
    }
    if (entry & ENTRY_HOLDS_LEAVES)
        return fib_leaf_in(tables, entry, byte);
    if ((entry & ENTRY_KIND_MASK) == ENTRY_GUARD)
        entry = fib_past_guard(fib_at(tables, entry), address);
    if (!(entry & ENTRY_KIND_MASK))
        return entry;
    union fib_address copy = {.words = {address->words[0], address->words[1]}};
    return fib_descend(tables, entry, true, &copy);
}

/* The leaf of the longest prefix that holds the address. */
FIB_INLINE __u32 fib_walk(const struct fib_tables *tables, bool ipv6,
                          const union fib_address *address)
{
    return ipv6 ? fib_walk_ipv6(tables, address) : fib_walk_ipv4(tables, address->quads);
}

/* The same in a small trie, which has no root to take the first two bytes. */
FIB_INLINE __u32 fib_walk_small(const struct fib_tables *tables, __u32 entry, bool ipv6,
                                const union fib_address *address)
{
    return fib_descend(tables, fib_descend(tables, entry, false, address), ipv6, address);
}

FIB_INLINE union fib_paths fib_read_paths(const struct fib_group *group)
{
    return (union fib_paths){.word = FIB_READ(group->paths.word)};
}

/* The neighbour of the only primary hop; 0 if there are several or none. */
FIB_INLINE __u32 fib_only_neighbor(const struct fib_group *group)
{
    __u32 choice = FIB_READ(group->paths.choice);
    return choice & CHOICE_KIND_MASK ? 0 : choice;
}

FIB_INLINE __u32 fib_port_bucket(__u32 device, __u16 vlan_id)
{
    return (device + vlan_id * 37) % FIB_PORT_BUCKETS;
}

FIB_INLINE const struct fib_port *fib_port_at(const struct fib_tables *tables, __u32 index)
{
    /* The verifier may need the modulo even where the compiler knows that it changes nothing. */
    FIB_OPAQUE(index);
    const struct fib_port *port = &tables->ports[index % FIB_PORTS];
    FIB_OPAQUE(port);
    return port;
}

FIB_INLINE bool fib_port_is(const struct fib_port *port, __u32 device, __u16 vlan_id)
{
    return port->device == device && port->vlan_id == vlan_id;
}

/* The index of the port that frames with this tag arrive on, or 0. */
FIB_INLINE __u32 fib_find_port(const struct fib_tables *tables, __u32 device, __u16 vlan_id)
{
    __u32 index = FIB_READ(tables->port_buckets[fib_port_bucket(device, vlan_id)]);
    for (int i = 0; index && i < FIB_MAX_CHAIN; i++) {
        const struct fib_port *port = fib_port_at(tables, index);
        if (fib_port_is(port, device, vlan_id))
            return index;
        index = FIB_READ(port->next);
    }
    return 0;
}

FIB_INLINE union fib_link fib_read_link(const union fib_link *link)
{
    return (union fib_link){.word = FIB_READ(link->word)};
}

FIB_INLINE union fib_link fib_neighbor_link(const struct fib_tables *tables, __u32 neighbor)
{
    const struct fib_adjacency *adjacency = fib_at(tables, neighbor);
    return fib_read_link(&adjacency->link);
}

FIB_INLINE bool fib_link_is_down(const struct fib_tables *tables, union fib_link link)
{
    return (link.state & NEIGHBOR_DOWN) |
           (FIB_READ(fib_port_at(tables, link.state)->blocked) & BLOCKED_DOWN);
}

/* IPv4 neighbours are kept under ffff:ffff::/96, where no IPv6 neighbour can be. */
FIB_INLINE union fib_address fib_ipv4_key(__u32 address)
{
    return (union fib_address){.quads = {~0U, 0, 0, address}};
}

/* Fibonacci hashing, which spreads the consecutive addresses of a subnet evenly. */
FIB_INLINE __u32 fib_neighbor_bucket(__u32 port, const union fib_address *key)
{
    __u64 network = (key->words[0] + port) * FIB_GOLDEN;
    return (network + __builtin_bswap64(key->words[1])) * FIB_GOLDEN >>
           (64 - FIB_NEIGHBOR_BUCKET_BITS);
}

/* The neighbour's offset, or 0 if it is not among the first `depth` of its bucket. */
FIB_INLINE __u32 fib_find_neighbor(const struct fib_tables *tables, __u32 port,
                                   const union fib_address *key, __u32 depth)
{
    __u32 offset = FIB_READ(tables->neighbor_buckets[fib_neighbor_bucket(port, key)]);
    for (__u32 i = 0; offset && i < depth; i++) {
        const struct fib_adjacency *adjacency = fib_at(tables, offset);
        if (!((adjacency->key.words[0] ^ key->words[0]) |
              (adjacency->key.words[1] ^ key->words[1]) |
              ((fib_read_link(&adjacency->link).state & NEIGHBOR_PORT_MASK) ^ port)))
            return offset;
        offset = FIB_READ(adjacency->next);
    }
    return 0;
}

/* `address` is in network order. */
FIB_INLINE __u32 fib_source_slot(__u32 address)
{
    return address * (__u32)(FIB_GOLDEN >> 32) >> (32 - FIB_SOURCE_FILTER_BITS);
}
