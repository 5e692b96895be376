/*
 * The firewall as XDP sees it: a graph of steps, each of which looks at one 32-bit word and names
 * the next. The daemon compiles it from the rules (ctrl/admission), and keeps it in the table's
 * heap.
 */
#pragma once

#include "layout.h"

/* An entry is one of these, or an offset with CLASSIFIER_STEP, or the offset of a mark's step. */
#define CLASSIFIER_FORWARD 0 /* also the mark 0 */
#define CLASSIFIER_STEP 1
#define CLASSIFIER_KERNEL 2
/* With a step that begins a walk: it is that of a struct classifier_screen, */
#define CLASSIFIER_SCREEN 4
#define CLASSIFIER_FULL_SCREEN 8 /* which uses its second prefixes too */

/*
 * Or it is a jump: a step by a table for a byte of the packet, packed into the entry, which spares
 * the walk a load. Its top bits say which byte, and the rest is the table's offset, over four.
 */
#define CLASSIFIER_JUMP (CLASSIFIER_STEP | CLASSIFIER_KERNEL)
#define JUMP_BYTE_SHIFT 26

/* A walk that is longer leaves the packet to the kernel. */
#define CLASSIFIER_MAX_STEPS 1024

/* Words below WORD_INGRESS are those of the packet, from its IP header on, in host order. */
enum classifier_word {
    WORD_INGRESS = 16, /* an ifindex */
    WORD_EGRESS,
    WORD_SOURCE_ROUTE,      /* enum route_relation, of the source and the ingress */
    WORD_DESTINATION_ROUTE, /* of the destination and the egress */
    WORD_COUNT,
};

/* How the route to an address relates to a port. This answers nftables' `fib` expression. */
enum route_relation {
    ROUTE_ONLY_HERE,
    ROUTE_ALSO_HERE, /* among several paths */
    ROUTE_ELSEWHERE,
    ROUTE_NOT_UNICAST,
    ROUTE_RELATION_COUNT,
};

/* A packet with less of its transport header than this is never classified. */
#define CLASSIFIER_TCP_BYTES 20
#define CLASSIFIER_TRANSPORT_BYTES 8

/* Never changed in place. */
struct classifier_step {
    __u8 word;
    __u8 shift;  /* with a table: of the byte that is its index */
    __u32 table; /* the offset of 256 entries; or 0, to test whether the word is in a range */
    __u32 mask;
    __u32 low; /* or the mark */
    __u32 span;
    __u32 inside;
    __u32 outside;
};

#define SCREEN_PREFIXES 2

/* Of an address's first word, in network order. */
struct screen_prefix {
    __u32 mask;
    __u32 value;
};

/* Spares most packets the walk: TCP and UDP are forwarded if neither address is in a prefix. */
struct classifier_screen {
    struct classifier_step step;
    struct screen_prefix prefixes[SCREEN_PREFIXES][2]; /* for the source and the destination */
};

/* The byte counts from the IP header. The table lies at a multiple of 64, below 256 MiB. */
FIB_INLINE __u32 classifier_jump(__u32 byte, __u32 table)
{
    return byte << JUMP_BYTE_SHIFT | table / 4 | CLASSIFIER_JUMP;
}

FIB_INLINE bool is_jump(__u32 entry)
{
    return (entry & CLASSIFIER_JUMP) == CLASSIFIER_JUMP;
}

FIB_INLINE __u32 jump_table(__u32 entry)
{
    return (entry & ((1U << JUMP_BYTE_SHIFT) - 1) & ~CLASSIFIER_JUMP) * 4;
}

FIB_INLINE bool screen_clears(const struct screen_prefix *prefixes, __u32 source, __u32 destination)
{
    return (source & prefixes[0].mask) != prefixes[0].value &&
           (destination & prefixes[1].mask) != prefixes[1].value;
}

FIB_INLINE __u32 classifier_test(const struct classifier_step *step, __u32 word)
{
    return (word & step->mask) - step->low <= step->span ? step->inside : step->outside;
}
