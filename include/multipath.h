/*
 * Choosing among a group's hops, by rendezvous hashing: each hop draws a number from the flow's
 * hash and its own identity, and the lowest wins. No hop's draw depends on another's, so when a hop
 * goes only its own flows move, and that needs no table of buckets and no memory of the past.
 */
#pragma once

#include "lookup.h"

/* A score holds, from the top: down, backup, the draw, and the neighbour's offset. */
#define SCORE_DRAW_SHIFT ENTRY_POSITION_SHIFT
#define SCORE_BACKUP_SHIFT 60
#define SCORE_DOWN_SHIFT 61

FIB_INLINE __u64 fib_hash_add(__u64 hash, __u64 word)
{
    hash = (hash ^ word) * FIB_GOLDEN;
    return hash ^ hash >> 32;
}

/*
 * Makes a uniform draw exponential, as -ln(1 - x). Divided by the weights, the lowest of such draws
 * falls to each hop in proportion to its weight. The order of equal weights stays as it was.
 */
FIB_INLINE __u32 fib_exponential(const struct fib_tables *tables, __u32 uniform)
{
    const __u32 *step = &tables->exponential[uniform >> 24];
    return step[0] + ((__u64)(step[1] - step[0]) * (uniform & 0xffffff) >> 24);
}

FIB_INLINE __u64 fib_score(const struct fib_tables *tables, const struct fib_member *member,
                           __u64 hash, bool weighted)
{
    __u32 draw = hash * member->multiplier >> 32;
    if (weighted)
        draw = fib_exponential(tables, draw) / member->weight;
    return (__u64)draw << SCORE_DRAW_SHIFT | member->neighbor;
}

/* Without a branch, which random flows would mispredict and the compiler would like to make. */
FIB_INLINE __u64 fib_lower_score(__u64 best, __u64 score)
{
    __s64 difference = (__s64)(score - best);
    FIB_OPAQUE(difference);
    __s64 is_lower = difference >> 63;
    FIB_OPAQUE(is_lower);
    return best + (difference & is_lower);
}

FIB_INLINE const struct fib_member *fib_member_at(const struct fib_tables *tables,
                                                  const struct fib_group *group, __u32 index)
{
    return fib_at(tables, group->members + index * sizeof(struct fib_member));
}

/* The neighbour of the best primary hop, whether it is up or not. */
FIB_INLINE __u32 fib_choose_primary(const struct fib_tables *tables, const struct fib_group *group,
                                    __u64 hash, bool weighted, __u32 max_members)
{
    __u64 best = 1ULL << SCORE_DOWN_SHIFT;
    for (__u32 i = 0; i < max_members && i < group->primary_count; i++)
        best = fib_lower_score(best,
                               fib_score(tables, fib_member_at(tables, group, i), hash, weighted));
    return best & ENTRY_OFFSET_MASK;
}

/* The neighbour of the best primary that is up, else of the best such backup, else 0. */
FIB_INLINE __u32 fib_choose_survivor(const struct fib_tables *tables, const struct fib_group *group,
                                     __u64 hash, __u32 max_members)
{
    __u64 best = 1ULL << SCORE_DOWN_SHIFT;
    for (__u32 i = 0; i < max_members && i < group->member_count; i++) {
        const struct fib_member *member = fib_member_at(tables, group, i);
        if (!fib_link_is_down(tables, fib_neighbor_link(tables, member->neighbor)))
            best = fib_lower_score(best, fib_score(tables, member, hash, group->weighted) |
                                             (__u64)member->backup << SCORE_BACKUP_SHIFT);
    }
    return best & ENTRY_OFFSET_MASK;
}
