/* An intrusive hash table with chaining. A zeroed one is empty. The caller compares keys. */
#pragma once

#include "base/util.h"

struct hash_node {
    struct hash_node *next;
    uint32_t hash;
};

struct hash_table {
    struct hash_node **buckets;
    size_t bucket_count;
    size_t count;
};

/* The same in every run, so that a simulation repeats exactly. */
uint32_t hash_bytes(const void *data, size_t size);

void hash_insert(struct hash_table *table, struct hash_node *node, uint32_t hash);
void hash_remove(struct hash_table *table, struct hash_node *node);
/* Frees the buckets; the nodes are the caller's. */
void hash_free(struct hash_table *table);

/* The node with this hash that follows `after`, or the first when that is NULL. */
struct hash_node *hash_match(const struct hash_table *table, uint32_t hash,
                             const struct hash_node *after);
/* The node that follows `after` in the whole table, or the first when that is NULL. */
struct hash_node *hash_next(const struct hash_table *table, const struct hash_node *after);

static inline void *hash_item(struct hash_node *node, size_t offset)
{
    return node ? (char *)node - offset : NULL;
}

#define HASH_FOR_EACH_MATCH(item, table, hash, type, member) \
    for (type *item = hash_item(hash_match(table, hash, NULL), offsetof(type, member)); item; \
         item = hash_item(hash_match(table, hash, &item->member), offsetof(type, member)))

/* The body may remove `item`, but no other, and may not insert. */
#define HASH_FOR_EACH(item, table, type, member) \
    for (type *item = hash_item(hash_next(table, NULL), offsetof(type, member)), *item##_next; \
         item && \
         (item##_next = hash_item(hash_next(table, &item->member), offsetof(type, member)), true); \
         item = item##_next)
