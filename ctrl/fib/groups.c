/*
 * Next-hop groups. Only the first 256 records can be named by a narrow table, which is a quarter
 * the size of a wide one, so some of those are kept for groups that turn out to have many routes.
 */
#include "fib/internal.h"
#include "multipath.h"

#define POPULAR_ROUTE_COUNT 1024
#define LEAVES_KEPT_FOR_POPULAR 96

_Static_assert(GROUP_MAX_HOPS <= FIB_MAX_MEMBERS, "every hop must fit");

enum fixed_leaf fib_action_leaf(enum route_action action)
{
    switch (action) {
    case ACTION_BLACKHOLE:
        return LEAF_BLACKHOLE;
    case ACTION_UNREACHABLE:
        return LEAF_UNREACHABLE;
    case ACTION_THROW:
        return LEAF_THROW;
    case ACTION_LOCAL:
        return LEAF_LOCAL;
    default:
        return LEAF_KERNEL_ROUTE;
    }
}

/* ---- Records in the map */

/* From the hop's identity alone, so that it is the same in the next group and the next daemon. */
static uint64_t multiplier_of(const struct nexthop *hop)
{
    union fib_address key = fib_neighbor_key(&hop->gateway);
    uint64_t hash = fib_hash_add(FIB_GOLDEN, hop->ifindex);
    hash = fib_hash_add(fib_hash_add(hash, key.words[0]), key.words[1]);
    return fib_hash_add(fib_hash_add(hash, 0), 0) | 1;
}

static void release_members(struct fib *fib, const struct fib_member *members, size_t count)
{
    for (size_t i = 0; i < count; i++)
        fib_neighbor_release(fib, members[i].neighbor);
}

/* Returns how many of the hops there was room for. */
static size_t hold_members(struct fib *fib, const struct nexthop_group *group,
                           struct fib_member *members)
{
    for (size_t i = 0; i < group->hop_count; i++) {
        const struct nexthop *hop = &group->hops[i];
        members[i] = (struct fib_member){
            .multiplier = multiplier_of(hop),
            .neighbor = fib_neighbor_hold(fib, hop),
            .weight = MAX(hop->weight, 1),
            .backup = i >= group->primary_count,
            .onlink = hop->flags & NEXTHOP_ONLINK,
        };
        if (!members[i].neighbor)
            return i;
    }
    return group->hop_count;
}

static struct fib_group record_for(const struct nexthop_group *group,
                                   const struct fib_member *members, uint32_t members_offset)
{
    struct fib_group record = {
        .neighbor = group->primary_count == 1 ? members[0].neighbor : 0,
        .members = members_offset,
        .primary_count = group->primary_count,
        .member_count = group->hop_count,
        .mtu = group->mtu ? MIN(group->mtu, FIB_NO_MTU) : FIB_NO_MTU,
        .reason = REASON_FORWARDED,
    };
    for (size_t i = 1; i < group->hop_count; i++)
        record.weighted |= members[i].weight != members[0].weight;
    return record;
}

static uint32_t allocate_leaf(struct fib *fib)
{
    if (fib->small_leaves.count > LEAVES_KEPT_FOR_POPULAR)
        return free_list_take(&fib->small_leaves);
    return arena_allocate(&fib->arena, sizeof(struct fib_group));
}

static void retire_leaf(struct fib *fib, uint32_t leaf)
{
    if (leaf < SMALL_LEAVES_END)
        arena_retire_to(&fib->arena, &fib->small_leaves, leaf);
    else
        arena_retire(&fib->arena, leaf, sizeof(struct fib_group));
}

static uint32_t build(struct fib *fib, const struct nexthop_group *group)
{
    if (group->action != ACTION_FORWARD || group->hop_count == 0)
        return fib_action_leaf(group->action);

    struct fib_member members[FIB_MAX_MEMBERS];
    size_t size = group->hop_count * sizeof(*members);
    size_t held = hold_members(fib, group, members);
    uint32_t offset = held == group->hop_count ? arena_allocate(&fib->arena, size) : 0;
    uint32_t leaf = offset ? allocate_leaf(fib) : 0;
    if (!leaf) {
        arena_retire(&fib->arena, offset, size);
        release_members(fib, members, held);
        return LEAF_TABLE_FULL;
    }
    memcpy(arena_at(&fib->arena, offset), members, size);
    *(struct fib_group *)arena_at(&fib->arena, leaf) = record_for(group, members, offset);
    if (group->hop_count > FIB_FEW_MEMBERS)
        fib->wanted.max_members = FIB_MAX_MEMBERS;
    return leaf;
}

static void retire(struct fib *fib, uint32_t leaf)
{
    if (leaf < FIXED_LEAVES_END)
        return;
    const struct fib_group *record = arena_at(&fib->arena, leaf);
    release_members(fib, arena_at(&fib->arena, record->members), record->member_count);
    arena_retire(&fib->arena, record->members, record->member_count * sizeof(struct fib_member));
    retire_leaf(fib, leaf);
}

static void promote(struct fib *fib, uint32_t *leaf)
{
    if (*leaf < SMALL_LEAVES_END || fib->small_leaves.count == 0)
        return;
    uint32_t small = free_list_take(&fib->small_leaves);
    memcpy(arena_at(&fib->arena, small), arena_at(&fib->arena, *leaf), sizeof(struct fib_group));
    retire_leaf(fib, *leaf);
    *leaf = small;
    fib_tables_mark_all(fib);
}

/* ---- Use by routes */

uint32_t fib_groups_add_route(struct fib *fib, const struct nexthop_group *group)
{
    while (fib->groups.count <= group->id) {
        VEC_PUSH(&fib->groups, (struct group_use){0});
        VEC_PUSH(&fib->leaves, LEAF_NO_ROUTE);
    }
    struct group_use *use = &fib->groups.items[group->id];
    if (use->route_count++ == 0) {
        use->group = group_hold(group);
        fib->leaves.items[group->id] = build(fib, group);
        fib->group_count++;
    }
    if (use->route_count == POPULAR_ROUTE_COUNT)
        promote(fib, &fib->leaves.items[group->id]);
    return group->id;
}

void fib_groups_remove_route(struct fib *fib, uint32_t id)
{
    struct group_use *use = &fib->groups.items[id];
    if (--use->route_count > 0)
        return;
    retire(fib, fib->leaves.items[id]);
    group_release(use->group);
    use->group = NULL;
    fib->group_count--;
}

void fib_groups_retry(struct fib *fib)
{
    for (size_t id = 0; id < fib->groups.count; id++)
        if (fib->groups.items[id].group && fib->leaves.items[id] == LEAF_TABLE_FULL)
            fib->leaves.items[id] = build(fib, fib->groups.items[id].group);
}

void fib_groups_init(struct fib *fib)
{
    for (uint32_t leaf = SMALL_LEAVES_END; leaf > FIXED_LEAVES_END;) {
        leaf -= sizeof(struct fib_group);
        VEC_PUSH(&fib->small_leaves, leaf);
    }
    fib->wanted.max_members = FIB_FEW_MEMBERS;
}

void fib_groups_free(struct fib *fib)
{
    VEC_FOR_EACH (use, &fib->groups)
        group_release(use->group);
    VEC_FREE(&fib->groups);
    VEC_FREE(&fib->leaves);
    VEC_FREE(&fib->small_leaves);
}
