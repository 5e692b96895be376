/*
 * Giving memory back after a large table has gone. One look moves what is left to the front of the
 * heap, as any change would be made. The next finds the rest free, and copies the front into a
 * smaller map. Policy rules and the firewall's classifiers move only when they change.
 */
#include "fib/internal.h"

/* Lets a table that was only reset come back first. */
#define RENEWALS_BETWEEN_LOOKS 10
/* A block that begins before a limit may reach this far beyond it. */
#define LARGEST_BLOCK (ARENA_SMALLEST_BLOCK << (ARENA_SIZE_CLASSES - 1))

static size_t size_holding(size_t bytes)
{
    size_t size = ARENA_FIRST_SIZE;
    while (size < bytes)
        size *= 2;
    return size;
}

/* With as much room again as the heap uses. */
static size_t ample_size(const struct arena *arena)
{
    return size_holding(2 * arena->used - sizeof(struct fib_tables));
}

static bool is_vacating(const struct arena *arena)
{
    return arena->limit != SIZE_MAX;
}

void fib_shrink_renew(struct fib *fib)
{
    bool oversized = !fib->full && 4 * ample_size(&fib->arena) <= fib->arena.size;
    fib->oversized_renewals = oversized ? fib->oversized_renewals + 1 : 0;
    if (!oversized && is_vacating(&fib->arena))
        arena_tidy(&fib->arena, SIZE_MAX);
}

static void vacate(struct fib *fib, uint32_t limit)
{
    arena_tidy(&fib->arena, limit);
    fib_neighbors_vacate(fib, limit);
    fib_groups_vacate(fib, limit);
    trie_vacate(&fib->trie, limit);
    trie_compile(&fib->trie, fib->leaves.items);
    LIST_FOR_EACH (table, &fib->tables, struct fib_table, node) {
        trie_vacate(&table->trie, limit);
        fib_table_compile(fib, table);
    }
}

void fib_shrink(struct fib *fib)
{
    struct arena *arena = &fib->arena;
    if (fib->oversized_renewals < RENEWALS_BETWEEN_LOOKS)
        return;
    fib->oversized_renewals = 0;
    bool vacated = is_vacating(arena);
    arena_tidy(arena, SIZE_MAX);
    size_t size = MAX(ample_size(arena), size_holding(arena->top));
    struct error error;
    if (size > ample_size(arena) && !vacated)
        vacate(fib, ample_size(arena) - LARGEST_BLOCK);
    else if (size < arena->size && fib_images_resize(fib, size, &error))
        arena_resized(arena, size);
}
