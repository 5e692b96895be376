/* An ordered map from prefixes of both families to pointers, compact enough for a million. */
#pragma once

#include "base/addr.h"

/* One family's path-compressed binary trie. Nodes refer to each other by index, to stay small. */
struct prefix_tree {
    uint8_t *nodes;
    uint32_t used;
    uint32_t capacity;
    uint32_t root;
    uint32_t free_list;
};

/* A zeroed one is empty. Keys must have no host bits; values are never NULL. */
struct prefix_table {
    struct prefix_tree trees[2];
    size_t count;
};

void *prefix_table_get(const struct prefix_table *table, const struct prefix *key);
/* Both return the value that was there, or NULL. */
void *prefix_table_set(struct prefix_table *table, const struct prefix *key, void *value);
void *prefix_table_remove(struct prefix_table *table, const struct prefix *key);

/* The longest prefix that covers `key`, itself included. `found` may be NULL. */
void *prefix_table_match(const struct prefix_table *table, const struct prefix *key,
                         struct prefix *found);

/*
 * Moves `cursor` to the next key in prefix_compare() order and returns its value, or NULL at the
 * end. A zeroed cursor starts the walk. The table may change freely between two calls.
 */
void *prefix_table_next(const struct prefix_table *table, struct prefix *cursor);

/* Empties the table, calling `free_value` on each value unless it is NULL. */
void prefix_table_free(struct prefix_table *table, void (*free_value)(void *));
