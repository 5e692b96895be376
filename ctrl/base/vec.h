/* A typed array that grows. A zeroed one is empty: `VEC(int) numbers = {0};`. */
#pragma once

#include <string.h>

#include "base/alloc.h"

#define VEC(type) \
    struct { \
        type *items; \
        size_t count; \
        size_t capacity; \
    }

/* Appends a value or a compound literal. Pointers to earlier items do not survive it. */
#define VEC_PUSH(vec, ...) \
    ((vec)->items = \
         vec_reserve((vec)->items, &(vec)->capacity, (vec)->count + 1, sizeof(*(vec)->items)), \
     (vec)->items[(vec)->count] = (__VA_ARGS__), (void)(vec)->count++)

/* Removes one item and keeps the order of the rest. */
#define VEC_REMOVE(vec, index) vec_remove((vec)->items, &(vec)->count, index, sizeof(*(vec)->items))

#define VEC_SORT(vec, compare) \
    ((vec)->count > 1 ? qsort((vec)->items, (vec)->count, sizeof(*(vec)->items), compare) : (void)0)

#define VEC_FREE(vec) (free((vec)->items), (void)memset((vec), 0, sizeof(*(vec))))

/* `item` points at each item in turn. */
#define VEC_FOR_EACH(item, vec) \
    for (__typeof__(*(vec)->items) *item = (vec)->items; \
         (vec)->count > 0 && item < (vec)->items + (vec)->count; item++)

void *vec_reserve(void *items, size_t *capacity, size_t wanted, size_t item_size) NEVER_NULL;
void vec_remove(void *items, size_t *count, size_t index, size_t item_size);
