#include "base/vec.h"

void *vec_reserve(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
    if (items && wanted <= *capacity)
        return items;
    *capacity = MAX(wanted, 2 * *capacity);
    return xreallocarray(items, *capacity, item_size);
}

void vec_remove(void *items, size_t *count, size_t index, size_t item_size)
{
    char *gap = (char *)items + index * item_size;
    (*count)--;
    memmove(gap, gap + item_size, (*count - index) * item_size);
}
