/* Many objects of one size, without malloc's cost for each. Memory is reused, not returned. */
#pragma once

#include "base/vec.h"

/* Set `item_size`, at least a pointer's, and zero the rest. */
struct pool {
    size_t item_size;
    void *free_list;
    char *fresh;
    size_t fresh_count;
    VEC(void *) chunks;
};

/* The object is zeroed. */
void *pool_take(struct pool *pool) NEVER_NULL;
void pool_give(struct pool *pool, void *item);
/* Frees every object too. */
void pool_free(struct pool *pool);
