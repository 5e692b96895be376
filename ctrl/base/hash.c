#include "base/hash.h"

#include <string.h>

#include "base/alloc.h"

#define FIRST_BUCKET_COUNT 8

static uint64_t absorb(uint64_t state, uint64_t word)
{
    state = (state ^ word) * 0x9e3779b97f4a7c15;
    return state ^ state >> 32;
}

uint32_t hash_bytes(const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint64_t state = size;
    uint64_t word;
    for (; size >= sizeof(word); size -= sizeof(word), bytes += sizeof(word)) {
        memcpy(&word, bytes, sizeof(word));
        state = absorb(state, word);
    }
    for (word = 0; size > 0; size--)
        word = word << 8 | bytes[size - 1];
    return (uint32_t)absorb(absorb(state, word), 0);
}

static struct hash_node **bucket_of(const struct hash_table *table, uint32_t hash)
{
    return &table->buckets[hash & (table->bucket_count - 1)];
}

static void link_node(struct hash_table *table, struct hash_node *node)
{
    struct hash_node **bucket = bucket_of(table, node->hash);
    node->next = *bucket;
    *bucket = node;
}

static void grow(struct hash_table *table)
{
    struct hash_table old = *table;
    table->bucket_count = MAX(FIRST_BUCKET_COUNT, 2 * old.bucket_count);
    table->buckets = xcalloc(table->bucket_count, sizeof(*table->buckets));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct hash_node *node = old.buckets[i], *next; node; node = next) {
            next = node->next;
            link_node(table, node);
        }
    }
    free(old.buckets);
}

void hash_insert(struct hash_table *table, struct hash_node *node, uint32_t hash)
{
    if (table->count == table->bucket_count)
        grow(table);
    node->hash = hash;
    link_node(table, node);
    table->count++;
}

void hash_remove(struct hash_table *table, struct hash_node *node)
{
    struct hash_node **link = bucket_of(table, node->hash);
    while (*link != node)
        link = &(*link)->next;
    *link = node->next;
    table->count--;
}

void hash_free(struct hash_table *table)
{
    free(table->buckets);
    *table = (struct hash_table){0};
}

struct hash_node *hash_match(const struct hash_table *table, uint32_t hash,
                             const struct hash_node *after)
{
    if (table->count == 0)
        return NULL;
    struct hash_node *node = after ? after->next : *bucket_of(table, hash);
    while (node && node->hash != hash)
        node = node->next;
    return node;
}

struct hash_node *hash_next(const struct hash_table *table, const struct hash_node *after)
{
    if (after && after->next)
        return after->next;
    size_t index = after ? (after->hash & (table->bucket_count - 1)) + 1 : 0;
    for (; index < table->bucket_count; index++) {
        if (table->buckets[index])
            return table->buckets[index];
    }
    return NULL;
}
