/* The firewall: whether the kernel's rules would let a packet pass, and which mark they give it. */
#pragma once

#include "bpf/packet.h"
#include "classifier.h"

/* The verifier follows every step of a loop, so a long walk is made of calls of this many. */
#define STEPS_PER_CALL 16

struct walk {
    __u32 ingress;
    __u32 egress; /* 0 before routing, when no rule can name it */
    __u32 link_header_size;
    __u32 ipv6;
};

FIB_INLINE const struct fib_firewall *firewall_of(const struct packet *packet)
{
    __u32 port = packet->ingress;
    FIB_OPAQUE(port);
    return &packet->tables->firewalls[port % FIB_PORTS];
}

/* Where the walk begins for this pair of ports. Mostly that is its end, too. */
FIB_INLINE __u32 firewall_entry(const struct packet *packet, __u32 egress)
{
    __u32 row = FIB_READ(firewall_of(packet)->rows[packet->ipv6]);
    if (row == CLASSIFIER_FORWARD || row & (CLASSIFIER_STEP | CLASSIFIER_KERNEL))
        return row;
    const __u32 *pages = fib_at(packet->tables, row);
    FIB_OPAQUE(egress);
    const __u32 *page = fib_at(packet->tables, pages[egress % FIB_PORTS / FIB_FANOUT]);
    return page[egress % FIB_FANOUT];
}

FIB_INLINE __u8 next_header(const struct packet *packet)
{
    return packet->ipv6 ? ((const struct ipv6hdr *)ip_header(packet))->nexthdr
                        : ((const struct iphdr *)ip_header(packet))->protocol;
}

FIB_INLINE bool has_transport_header(const struct packet *packet)
{
    __u32 needed =
        next_header(packet) == IPPROTO_TCP ? CLASSIFIER_TCP_BYTES : CLASSIFIER_TRANSPORT_BYTES;
    return ip_size(packet) >= ip_header_size(packet) + needed;
}

FIB_INLINE __u32 take_step(const struct fib_tables *tables, const struct classifier_step *step,
                           __u32 word)
{
    if (!step->table)
        return classifier_test(step, word);
    return ((const __u32 *)fib_at(tables, step->table))[(__u8)(word >> (step->shift & 24))];
}

/* Stops at a step that asks for a route. */
FIB_INLINE __u32 walk_headers(const struct packet *packet, __u32 egress, __u32 entry)
{
#pragma nounroll
    for (int i = 0; i < STEPS_PER_CALL && entry & CLASSIFIER_STEP; i++) {
        if (is_jump(entry)) {
            const __u8 *byte = (const __u8 *)ip_header(packet) + (entry >> JUMP_BYTE_SHIFT);
            if (byte + 1 > packet->end)
                return CLASSIFIER_KERNEL;
            entry = ((const __u32 *)fib_at(packet->tables, jump_table(entry)))[*byte];
            continue;
        }
        const struct classifier_step *step = fib_at(packet->tables, entry);
        __u64 index = step->word;
        if (index > WORD_EGRESS)
            break;
        if (index >= WORD_INGRESS) {
            __u32 port = index == WORD_INGRESS ? packet->ingress : egress;
            entry = take_step(packet->tables, step, fib_port_at(packet->tables, port)->ifindex);
            continue;
        }
        const __be32 *word = (const __be32 *)ip_header(packet) + index;
        if ((const __u8 *)(word + 1) > packet->end)
            return CLASSIFIER_KERNEL;
        entry = take_step(packet->tables, step, bpf_ntohl(*word));
    }
    return entry;
}

/* An enum route_relation. */
__noinline __u32 relate_route(__u32 ipv6, __u64 first_word, __u64 second_word, __u32 port)
{
    const struct fib_tables *tables = map_value(&tables_map, 0);
    if (!tables)
        return ROUTE_NOT_UNICAST;
    union fib_address address = {.words = {first_word, second_word}};
    __u32 leaf = ipv6 ? fib_walk(tables, true, &address) : fib_walk(tables, false, &address);
    FIB_OPAQUE(leaf);
    const struct fib_group *group = fib_at(tables, leaf);
    if (group->reason != REASON_FORWARDED)
        return ROUTE_NOT_UNICAST;
    /* Arithmetic, since with a branch the verifier would count along. */
    __u32 elsewhere = 0, max_members = bounds.max_members, members = fib_read_paths(group).members;
    __u32 count = ((const struct fib_members *)fib_at(tables, members))->primary_count;
    for (__u32 i = 0; i < max_members && i < count; i++) {
        __u32 neighbor = fib_member_at(tables, members, i)->neighbor;
        __u32 difference = (fib_neighbor_link(tables, neighbor).state ^ port) & NEIGHBOR_PORT_MASK;
        FIB_OPAQUE(difference);
        elsewhere += (difference + NEIGHBOR_PORT_MASK) / FIB_PORTS;
    }
    return elsewhere == count ? ROUTE_ELSEWHERE : elsewhere ? ROUTE_ALSO_HERE : ROUTE_ONLY_HERE;
}

FIB_INLINE __u32 relate_address(const struct packet *packet, bool destination, __u32 port)
{
    const struct ipv6hdr *ipv6 = ip_header(packet);
    const struct iphdr *ipv4 = ip_header(packet);
    union fib_address address = {};
    if (packet->ipv6 && (const __u8 *)(ipv6 + 1) <= packet->end)
        address = *(const union fib_address *)(destination ? &ipv6->daddr : &ipv6->saddr);
    else if (!packet->ipv6 && (const __u8 *)(ipv4 + 1) <= packet->end)
        address.quads[0] = destination ? ipv4->daddr : ipv4->saddr;
    return relate_route(packet->ipv6, address.words[0], address.words[1], port);
}

/* One step that asks for a route, or several others. */
__noinline __u32 walk_on(struct xdp_md *context, const struct walk *walk, __u32 entry)
{
    struct packet packet = {.context = context, .tables = map_value(&tables_map, 0)};
    if (!packet.tables || !walk)
        return CLASSIFIER_KERNEL;
    find_frame(&packet);
    packet.link_header_size = walk->link_header_size % 32;
    packet.ipv6 = walk->ipv6;
    packet.ingress = walk->ingress;

    const struct classifier_step *step = fib_at(packet.tables, entry);
    if (is_jump(entry) || step->word <= WORD_EGRESS)
        return walk_headers(&packet, walk->egress, entry);
    bool destination = step->word == WORD_DESTINATION_ROUTE;
    __u32 port = destination ? walk->egress : walk->ingress;
    return port ? take_step(packet.tables, step, relate_address(&packet, destination, port))
                : CLASSIFIER_KERNEL;
}

/* A truncated packet never gets here, so a step may read any word that rules can ask for. */
__noinline __u32 walk_to_end(struct xdp_md *context, const struct walk *walk, __u32 entry)
{
    for (int i = 0; i < CLASSIFIER_MAX_STEPS / STEPS_PER_CALL; i++) {
        entry = walk_on(context, walk, entry);
        if (!(entry & CLASSIFIER_STEP))
            return entry;
    }
    return CLASSIFIER_KERNEL;
}

FIB_INLINE __u32 classify(const struct packet *packet, __u32 egress, __u32 entry)
{
    if (!(entry & CLASSIFIER_STEP))
        return entry;
    if (!has_transport_header(packet))
        return CLASSIFIER_KERNEL;
    struct walk walk = {packet->ingress, egress, packet->link_header_size, packet->ipv6};
    return walk_to_end(packet->context, &walk, entry);
}

FIB_INLINE bool bypasses_firewall(const struct packet *packet, __u32 port)
{
    FIB_OPAQUE(port);
    return FIB_READ(packet->tables->bypasses_firewall[port % FIB_PORTS]);
}

FIB_INLINE bool firewall_admits(const struct packet *packet, __u32 egress)
{
    __u32 entry = firewall_entry(packet, egress);
    return entry == CLASSIFIER_FORWARD ||
           (bypasses_firewall(packet, packet->ingress) && bypasses_firewall(packet, egress)) ||
           classify(packet, egress, entry) == CLASSIFIER_FORWARD;
}

FIB_INLINE bool passes_screen(const struct packet *packet, __u32 entry)
{
    const struct classifier_screen *screen = fib_at(packet->tables, entry);
    const __u32 *addresses = ip_header(packet) + (packet->ipv6 ? offsetof(struct ipv6hdr, saddr)
                                                               : offsetof(struct iphdr, saddr));
    __u32 source = addresses[0], destination = addresses[packet->ipv6 ? 4 : 1];
    return (next_header(packet) == IPPROTO_TCP || next_header(packet) == IPPROTO_UDP) &&
           screen_clears(screen->prefixes[0], source, destination) &&
           (!(entry & CLASSIFIER_FULL_SCREEN) ||
            screen_clears(screen->prefixes[1], source, destination));
}

/* False also where that takes more than a short walk through the headers. */
FIB_INLINE bool firewall_admits_quickly(const struct packet *packet, __u32 egress)
{
    __u32 entry = firewall_entry(packet, egress);
    if (__builtin_expect(entry == CLASSIFIER_FORWARD, 1))
        return true;
    return has_transport_header(packet) &&
           ((entry & CLASSIFIER_SCREEN && passes_screen(packet, entry)) ||
            walk_headers(packet, egress, entry) == CLASSIFIER_FORWARD);
}

/* Rules may translate or log a packet before its route, such as a blackhole, is looked up. */
FIB_INLINE bool firewall_may_act(const struct packet *packet)
{
    return FIB_READ(firewall_of(packet)->rows[packet->ipv6]) != CLASSIFIER_FORWARD &&
           !bypasses_firewall(packet, packet->ingress);
}

/* The mark when the kernel would route the packet, or -1 if only the kernel can tell. */
FIB_INLINE __s64 routing_mark(const struct packet *packet)
{
    __u32 entry = FIB_READ(firewall_of(packet)->marks[packet->ipv6]);
    if (entry == CLASSIFIER_FORWARD)
        return 0;
    entry = classify(packet, 0, entry);
    if (entry <= CLASSIFIER_KERNEL)
        return entry == CLASSIFIER_KERNEL ? -1 : 0;
    return ((const struct classifier_step *)fib_at(packet->tables, entry))->low;
}
