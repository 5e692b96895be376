/*
 * Choosing among a group's hops, by rendezvous hashing. A flow's hash picks one of 65,536 buckets.
 * Each hop draws a number from the bucket and its own identity, and the lowest wins. No hop's draw
 * depends on another's, so when a hop goes only its own flows move, with no memory of the past.
 *
 * The daemon works out the winner of each bucket ahead. That only saves time: until it has, and
 * when the winner is down, the program lets the members draw, with the same result.
 */
#pragma once

#include "lookup.h"

/* A score holds, from the top: down, backup, the draw, and the member's index. */
#define SCORE_DRAW_SHIFT 16
#define SCORE_BACKUP_SHIFT 60
#define SCORE_DOWN (1ULL << 61)

FIB_INLINE __u64 fib_hash_add(__u64 hash, __u64 word)
{
    hash = (hash ^ word) * FIB_GOLDEN;
    return hash ^ hash >> 32;
}

/* No two buckets give a hop the same upper half, which makes the shares more even than chance. */
FIB_INLINE __u32 fib_draw(const struct fib_member *member, __u32 bucket)
{
    return (bucket << (32 - FIB_BUCKET_BITS) ^ member->key) * member->multiplier;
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
                           __u32 bucket, bool weighted)
{
    __u32 draw = fib_draw(member, bucket);
    if (weighted)
        draw = fib_exponential(tables, draw) / member->weight;
    return (__u64)draw << SCORE_DRAW_SHIFT;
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

/* `members` is the offset of a struct fib_members. */
FIB_INLINE const struct fib_member *fib_member_at(const struct fib_tables *tables, __u32 members,
                                                  __u32 index)
{
    return fib_at(tables, members + sizeof(struct fib_members) + index * sizeof(struct fib_member));
}

/* The index of the best primary hop, whether it is up or not. */
FIB_INLINE __u32 fib_draw_primary(const struct fib_tables *tables, __u32 members, __u32 bucket,
                                  bool weighted, __u32 max_members)
{
    const struct fib_members *list = fib_at(tables, members);
    __u64 best = SCORE_DOWN;
    for (__u32 i = 0; i < max_members && i < list->primary_count; i++)
        best = fib_lower_score(
            best, fib_score(tables, fib_member_at(tables, members, i), bucket, weighted) | i);
    return best % FIB_MAX_MEMBERS;
}

/* The neighbour of that hop, for a choice that has a kind. */
FIB_INLINE __u32 fib_choose_quickly(const struct fib_tables *tables, union fib_paths paths,
                                    __u32 bucket)
{
    const struct fib_members *list = fib_at(tables, paths.members);
    __u32 bits = paths.choice & CHOICE_KIND_MASK;
    __u64 index;
    if (bits == CHOICE_PAIR) {
        index = (__u64)fib_draw(&list->all[1], bucket) - fib_draw(&list->all[0], bucket);
        FIB_OPAQUE(index); /* or the compiler would branch */
        return list->all[index >> 63].neighbor;
    }
    __u32 first_bit = bucket * bits;
    const __u8 *bytes = fib_at(tables, paths.choice + first_bit / 128 * 16);
    index = bytes[first_bit / 8 % 16] >> first_bit % 8 & ((1U << bits) - 1);
    return fib_member_at(tables, paths.members, index)->neighbor;
}

/* The neighbour of the best primary that is up, else of the best such backup, else 0. */
FIB_INLINE __u32 fib_draw_survivor(const struct fib_tables *tables, __u32 members, __u32 bucket,
                                   __u32 max_members)
{
    const struct fib_members *list = fib_at(tables, members);
    __u64 best = SCORE_DOWN;
    for (__u32 i = 0; i < max_members && i < list->count; i++) {
        const struct fib_member *member = fib_member_at(tables, members, i);
        if (!fib_link_is_down(tables, fib_neighbor_link(tables, member->neighbor)))
            best = fib_lower_score(best, fib_score(tables, member, bucket, list->weighted) |
                                             (__u64)member->backup << SCORE_BACKUP_SHIFT | i);
    }
    return best < SCORE_DOWN ? fib_member_at(tables, members, best % FIB_MAX_MEMBERS)->neighbor : 0;
}
