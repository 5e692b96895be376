/*
 * Works out the winner of each bucket for groups of several hops (see multipath.h). That takes 50
 * to 150 microseconds a hop, so it is rationed, and groups with the most routes go first.
 */
#include "fib/internal.h"
#include "multipath.h"

#define BUCKET_COUNT (1 << FIB_BUCKET_BITS)
#define HOPS_PER_RENEWAL 64
/* Buckets get no more than this part of what the map may grow to. */
#define MEMORY_DIVISOR 32

static size_t buckets_size(unsigned bits)
{
    return (size_t)BUCKET_COUNT * bits / 8;
}

static unsigned bits_for(const struct fib_members *list)
{
    return list->primary_count <= 4 ? 2 : list->primary_count <= 16 ? 4 : 8;
}

static void fill(const struct fib_tables *tables, uint32_t members, unsigned bits, uint8_t *bytes)
{
    const struct fib_members *list = fib_at(tables, members);
    memset(bytes, 0, buckets_size(bits));
    for (uint32_t bucket = 0; bucket < BUCKET_COUNT; bucket++) {
        uint32_t index = fib_draw_primary(tables, members, bucket, list->weighted, FIB_MAX_MEMBERS);
        bytes[bucket * bits / 8] |= index << bucket * bits % 8;
    }
}

/* The leaf of the group that has the most routes, of those that lack buckets and have room; or 0.
 */
static uint32_t neediest_leaf(const struct fib *fib)
{
    size_t room = fib->options.max_bytes / MEMORY_DIVISOR - fib->buckets.bytes;
    size_t most_routes = 0;
    uint32_t neediest = 0;
    for (size_t id = 0; id < fib->groups.count; id++) {
        if (fib->groups.items[id].route_count <= most_routes)
            continue;
        union fib_paths paths = fib_read_paths(arena_at(&fib->arena, fib->leaves.items[id]));
        const struct fib_members *list = arena_at(&fib->arena, paths.members);
        if (!paths.choice && list->primary_count > 1 && buckets_size(bits_for(list)) <= room) {
            most_routes = fib->groups.items[id].route_count;
            neediest = fib->leaves.items[id];
        }
    }
    return neediest;
}

void fib_buckets_fill(struct fib *fib)
{
    struct buckets *buckets = &fib->buckets;
    while (buckets->wanted && buckets->hops_allowed > 0 && !fib->full) {
        uint32_t leaf = neediest_leaf(fib);
        buckets->wanted = leaf != 0;
        if (!leaf)
            return;
        union fib_paths paths = fib_read_paths(arena_at(&fib->arena, leaf));
        const struct fib_members *list = arena_at(&fib->arena, paths.members);
        unsigned bits = bits_for(list);
        buckets->hops_allowed -= list->primary_count;
        uint32_t offset = arena_allocate(&fib->arena, buckets_size(bits));
        if (!offset)
            return;
        fill(draft_tables(fib), paths.members, bits, arena_at(&fib->arena, offset));
        buckets->bytes += buckets_size(bits);
        paths.choice = offset | bits;
        PUBLISH(((struct fib_group *)arena_at(&fib->arena, leaf))->paths.word, paths.word);
    }
}

void fib_buckets_renew(struct fib *fib)
{
    fib->buckets.hops_allowed = HOPS_PER_RENEWAL;
}

void fib_buckets_retire(struct fib *fib, uint32_t choice)
{
    unsigned bits = choice & CHOICE_KIND_MASK;
    if (bits <= CHOICE_PAIR)
        return;
    arena_retire(&fib->arena, choice & ~CHOICE_KIND_MASK, buckets_size(bits));
    fib->buckets.bytes -= buckets_size(bits);
    fib->buckets.wanted = true; /* by any that had no room */
}
