/*
 * The daemon's own copy of the prefixes, in the shape of the trie in the maps.
 *
 * trie_set() changes only this copy, and marks the node. trie_compile() then brings the maps up to
 * date, in such an order that each address goes from its old answer straight to its new one.
 */
#pragma once

#include "base/addr.h"
#include "base/list.h"
#include "fib/arena.h"

#define TRIE_DEPTHS 16
/* No leaf has this value, so a child that has it is compiled along with its parent. */
#define LEAF_UNKNOWN UINT32_MAX

/* A prefix that ends within its node's byte. */
struct trie_route {
    uint16_t key; /* its byte, times 16, plus how many bits of that count; the sort order */
    uint32_t value;
};

struct trie_child {
    struct trie_node *node;
    uint32_t inherited; /* the leaf for addresses that nothing in the child matches */
    uint32_t entry;
};

/* Holds what begins with `depth` given bytes. Nodes with one child and no route are left out. */
struct trie_node {
    VEC(struct trie_route) routes;
    VEC(struct trie_child) children; /* in the order of their bytes */
    uint64_t child_bytes[FIB_FANOUT / 64];
    struct trie_node *parent;
    struct list changed;
    union fib_address prefix;
    uint32_t table; /* its entry in the maps, or 0 */
    uint32_t guard; /* its offset in the maps, or 0 */
    uint8_t depth;
    bool ipv6;
};

struct trie {
    struct arena *arena;
    /* The nodes above this depth always exist: together they make the root. 0 in a small trie. */
    uint8_t root_bytes;
    uint32_t entries[2]; /* where a small trie's walk begins, for IPv4 and IPv6 */
    struct trie_node *tops[2];
    struct list changed[TRIE_DEPTHS];
    bool any_changed;
    /* Where few tables could be narrow, the processor would guess wrong at each that is. */
    bool avoids_narrow;
    size_t route_counts[2];
};

typedef void trie_visitor(void *context, const struct prefix *prefix, uint32_t value);

void trie_init(struct trie *trie, struct arena *arena);
/* One without the main table's large root. It takes no room while it is empty. */
void trie_init_small(struct trie *trie, struct arena *arena);
void trie_free(struct trie *trie);

/* Value 0 removes the prefix. Returns the value that it had, or 0. */
uint32_t trie_set(struct trie *trie, const struct prefix *prefix, uint32_t value);
void trie_each(const struct trie *trie, trie_visitor *visit, void *context);
/* For when a value's leaf has changed, or there may be room for what did not fit. */
void trie_mark_all(struct trie *trie);

/* Has the next trie_compile() move the blocks that begin at `limit` or beyond. */
void trie_vacate(struct trie *trie, uint32_t limit);

/* `leaves` is indexed by value. What does not fit gets LEAF_TABLE_FULL. */
void trie_compile(struct trie *trie, const uint32_t *leaves);

/* ---- Shared by trie.c and compile.c */

void trie_retire_table(struct trie *trie, struct trie_node *node);
void trie_retire_guard(struct trie *trie, struct trie_node *node);
/* The parent's record of the node. */
struct trie_child *trie_link_to(const struct trie_node *node);

static inline unsigned trie_route_byte(const struct trie_route *route)
{
    return route->key / 16;
}

static inline unsigned trie_route_bits(const struct trie_route *route)
{
    return route->key % 16;
}
