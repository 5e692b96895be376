#include "base/pool.h"

#include <sanitizer/asan_interface.h>

/* Chunks double, so that a small pool stays small. */
#define FIRST_CHUNK_ITEMS ((size_t)32)
#define MAX_DOUBLINGS 10

static void add_chunk(struct pool *pool)
{
    pool->fresh_count = FIRST_CHUNK_ITEMS << MIN(pool->chunks.count, MAX_DOUBLINGS);
    pool->fresh = xmalloc(pool->fresh_count * pool->item_size);
    VEC_PUSH(&pool->chunks, pool->fresh);
}

void *pool_take(struct pool *pool)
{
    void *item = pool->free_list;
    if (item) {
        ASAN_UNPOISON_MEMORY_REGION(item, pool->item_size);
        memcpy(&pool->free_list, item, sizeof(void *));
    } else {
        if (pool->fresh_count == 0)
            add_chunk(pool);
        item = pool->fresh;
        pool->fresh += pool->item_size;
        pool->fresh_count--;
    }
    return memset(item, 0, pool->item_size);
}

void pool_give(struct pool *pool, void *item)
{
    memcpy(item, &pool->free_list, sizeof(void *));
    pool->free_list = item;
    ASAN_POISON_MEMORY_REGION(item, pool->item_size);
}

void pool_free(struct pool *pool)
{
    VEC_FOR_EACH (chunk, &pool->chunks)
        free(*chunk);
    VEC_FREE(&pool->chunks);
    *pool = (struct pool){.item_size = pool->item_size};
}
