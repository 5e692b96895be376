#include "fib/arena.h"

#include <math.h>

/* The unit in which the heap is carved, so that no smaller block crosses a cache line. */
#define CACHE_LINE 64
/* Keeps the largest draw below 2^31. */
#define EXPONENTIAL_SCALE (1 << 28)

enum fib_reason fixed_leaf_reason(enum fixed_leaf leaf)
{
    static const enum fib_reason reasons[] = {
        REASON_NO_ROUTE,     REASON_BLACKHOLE,  REASON_UNREACHABLE, REASON_LOCAL,
        REASON_KERNEL_ROUTE, REASON_TABLE_FULL, REASON_UNREACHABLE, REASON_POLICY_RULE,
    };
    return reasons[leaf / sizeof(struct fib_group)];
}

/* -ln(1 - x) at even steps. The last step ends where it gives the endless tail its right mean. */
static void fill_exponential(uint32_t *steps)
{
    for (int i = 0; i < FIB_EXPONENTIAL_STEPS; i++)
        steps[i] = -log1p(-(double)i / FIB_EXPONENTIAL_STEPS) * EXPONENTIAL_SCALE;
    steps[FIB_EXPONENTIAL_STEPS] = steps[FIB_EXPONENTIAL_STEPS - 1] + 2 * EXPONENTIAL_SCALE;
}

static uint32_t offset_mask(size_t size)
{
    return (size - 1) & ENTRY_OFFSET_MASK;
}

void arena_init(struct arena *arena)
{
    struct fib_tables *tables = arena->tables;
    arena->top = arena->used = sizeof(*tables);
    tables->offset_mask = offset_mask(arena->size);
    arena->limit = SIZE_MAX;
    tables->port_limit = 1;
    tables->ports[0].blocked = BLOCKED_NO_EGRESS;
    fill_exponential(tables->exponential);
    for (int byte = 0; byte < FIB_FANOUT; byte++)
        tables->special_ipv4[byte] = byte == 0 || byte == 127 || byte >= 224;
    for (uint32_t leaf = 0; leaf < FIXED_LEAVES_END; leaf += sizeof(struct fib_group))
        ((struct fib_group *)arena_at(arena, leaf))->reason = fixed_leaf_reason(leaf);
}

void arena_free(struct arena *arena)
{
    for (int i = 0; i < ARENA_SIZE_CLASSES; i++)
        VEC_FREE(&arena->free[i]);
    VEC_FREE(&arena->withheld);
    VEC_FREE(&arena->retired);
}

static uint32_t block_size(int size_class)
{
    return ARENA_SMALLEST_BLOCK << size_class;
}

static int class_of(size_t size)
{
    int size_class = 0;
    while (block_size(size_class) < size)
        size_class++;
    return size_class;
}

/* Takes the front of a larger block, and frees the rest. */
static uint32_t split(struct arena *arena, uint32_t offset, int from_class, int to_class)
{
    for (int i = to_class; i < from_class; i++)
        VEC_PUSH(&arena->free[i], offset + block_size(i));
    return offset;
}

static uint32_t take_free(struct arena *arena, int size_class, int largest_class)
{
    for (int i = size_class; i <= largest_class; i++)
        if (arena->free[i].count > 0)
            return split(arena, free_list_take(&arena->free[i]), i, size_class);
    return 0;
}

static uint32_t take_fresh(struct arena *arena, int size_class, int carved_class)
{
    uint32_t offset = arena->top;
    if (offset + block_size(carved_class) > arena->size)
        return 0;
    arena->top += block_size(carved_class);
    return split(arena, offset, carved_class, size_class);
}

void arena_resized(struct arena *arena, size_t size)
{
    arena->size = size;
    PUBLISH(arena->tables->offset_mask, offset_mask(size));
}

static bool grow(struct arena *arena)
{
    arena->exhausted = arena->exhausted || !arena->grow(arena->context, 2 * arena->size);
    if (arena->exhausted)
        return false;
    arena_resized(arena, 2 * arena->size);
    return true;
}

/* Only arena_tidy() joins blocks again, so a large one is split only to avoid growing. */
uint32_t arena_allocate(struct arena *arena, size_t size)
{
    int size_class = class_of(size);
    int carved_class = MAX(size_class, class_of(CACHE_LINE));
    uint32_t offset = take_free(arena, size_class, carved_class);
    if (!offset && arena->top < arena->limit)
        offset = take_fresh(arena, size_class, carved_class);
    if (!offset)
        offset = take_free(arena, size_class, ARENA_SIZE_CLASSES - 1);
    if (!offset)
        offset = take_fresh(arena, size_class, carved_class);
    if (!offset && grow(arena))
        offset = take_fresh(arena, size_class, carved_class);
    if (offset)
        arena->used += block_size(size_class);
    return offset;
}

void arena_retire(struct arena *arena, uint32_t offset, size_t size)
{
    int size_class = class_of(size);
    if (offset)
        VEC_PUSH(&arena->retired,
                 (struct retiree){&arena->free[size_class], offset, block_size(size_class)});
}

void arena_retire_to(struct arena *arena, free_list *home, uint32_t value)
{
    VEC_PUSH(&arena->retired, (struct retiree){.home = home, .value = value});
}

static int compare_extents(const void *left, const void *right)
{
    const struct extent *a = left, *b = right;
    return COMPARE(a->start, b->start);
}

/* As the largest blocks that fit, none of the small ones across a cache line. */
static void free_extent(struct arena *arena, uint32_t start, uint32_t end)
{
    while (start < end) {
        int size_class = ARENA_SIZE_CLASSES - 1;
        while (block_size(size_class) > end - start ||
               start % MIN(block_size(size_class), CACHE_LINE) != 0)
            size_class--;
        VEC_PUSH(&arena->free[size_class], start);
        start += block_size(size_class);
    }
}

void arena_tidy(struct arena *arena, size_t limit)
{
    extent_list extents = arena->withheld;
    arena->withheld = (extent_list){0};
    arena->limit = limit;
    for (int i = 0; i < ARENA_SIZE_CLASSES; i++) {
        VEC_FOR_EACH (offset, &arena->free[i])
            VEC_PUSH(&extents, (struct extent){*offset, *offset + block_size(i)});
        VEC_FREE(&arena->free[i]);
    }
    VEC_SORT(&extents, compare_extents);
    for (size_t i = 0; i < extents.count;) {
        struct extent run = extents.items[i++];
        while (i < extents.count && extents.items[i].start == run.end)
            run.end = extents.items[i++].end;
        if (run.end == arena->top)
            run.end = arena->top = roundup(run.start, CACHE_LINE);
        uint32_t cut = CLAMP(limit, run.start, run.end);
        free_extent(arena, run.start, cut);
        if (cut < run.end)
            VEC_PUSH(&arena->withheld, (struct extent){cut, run.end});
    }
    VEC_FREE(&extents);
}

void arena_mark_published(struct arena *arena)
{
    arena->published = arena->retired.count;
}

void arena_rcu_wait_started(struct arena *arena)
{
    arena->waiting = arena->published;
}

void arena_rcu_wait_ended(struct arena *arena)
{
    struct retiree *retired = arena->retired.items;
    if (arena->waiting == 0)
        return;
    for (size_t i = 0; i < arena->waiting; i++) {
        struct extent block = {retired[i].value, retired[i].value + retired[i].size};
        if (retired[i].size > 0 && block.start >= arena->limit)
            VEC_PUSH(&arena->withheld, block);
        else
            VEC_PUSH(retired[i].home, retired[i].value);
        arena->used -= retired[i].size;
    }
    arena->retired.count -= arena->waiting;
    memmove(retired, retired + arena->waiting, arena->retired.count * sizeof(*retired));
    arena->published -= arena->waiting;
    arena->waiting = 0;
}
