/*
 * The heap behind struct fib_tables. A packet may still be reading a block that has just been
 * unlinked, so a block comes back in three steps: it is retired, its removal is published, and
 * then an RCU wait ends.
 */
#pragma once

#include "base/vec.h"
#include "lookup.h"

#define ARENA_SMALLEST_BLOCK 16
#define ARENA_SIZE_CLASSES 13 /* up to 64 KiB */
#define ARENA_FIRST_SIZE ((size_t)2 << 20)

enum fib_reason fixed_leaf_reason(enum fixed_leaf leaf);

/* Offsets, or other numbers, that are free to use. */
typedef VEC(uint32_t) free_list;

struct retiree {
    free_list *home;
    uint32_t value;
    uint32_t size;
};

struct extent {
    uint32_t start;
    uint32_t end;
};

typedef VEC(struct extent) extent_list;

struct arena {
    /* Moves when the arena grows, so keep no pointer into it across an allocation. */
    struct fib_tables *tables;
    size_t size;
    size_t top; /* nothing from here on has been handed out */
    size_t used;
    bool exhausted; /* an allocation has failed; no growth is tried until this is cleared */

    /* Points `tables` at a copy of the first `top` bytes in a zeroed map of `size`, or fails. */
    bool (*grow)(void *context, size_t size);
    void *context;

    free_list free[ARENA_SIZE_CLASSES];
    size_t limit;                /* see arena_tidy() */
    extent_list withheld;        /* free, but beyond it */
    VEC(struct retiree) retired; /* oldest first */
    size_t published;            /* this many of them are out of the reach of new packets */
    size_t waiting;              /* and this many wait for the RCU wait that is under way */
};

/* `tables` and `size` describe zeroed memory, in which this sets up an empty table. */
void arena_init(struct arena *arena);
void arena_free(struct arena *arena);

/* The block's offset, or 0 when there is no room. Its content is undefined. */
uint32_t arena_allocate(struct arena *arena, size_t size);
/* Offset 0 is ignored. */
void arena_retire(struct arena *arena, uint32_t offset, size_t size);
/* The same for something that is not from the heap, and that returns to a list of the caller's. */
void arena_retire_to(struct arena *arena, free_list *home, uint32_t value);

/*
 * Joins neighbouring free blocks, and lowers `top` if it can. Until the next call, what is free
 * beyond `limit` is withheld, and `top` rises only if nothing else is left.
 */
void arena_tidy(struct arena *arena, size_t limit);
/* `tables` has been pointed at a copy of this size, which is not below `top`. */
void arena_resized(struct arena *arena, size_t size);

/* Nothing in the maps refers any longer to what has been retired. */
void arena_mark_published(struct arena *arena);
void arena_rcu_wait_started(struct arena *arena);
void arena_rcu_wait_ended(struct arena *arena);

static inline void *arena_at(const struct arena *arena, uint32_t offset)
{
    return fib_at(arena->tables, offset);
}

/* The list must not be empty. */
static inline uint32_t free_list_take(free_list *list)
{
    return list->items[--list->count];
}

/* One aligned store, after everything that was written before it. */
#define PUBLISH(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELEASE)
