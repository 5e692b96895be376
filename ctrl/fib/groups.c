/*
 * Next-hop groups. The first are where a narrow table can name them, and the next where a medium
 * one can. Any more are in the heap, and make the tables that name them wide.
 */
#include "fib/internal.h"
#include "multipath.h"

#define MEDIUM_GROUPS_START offsetof(struct fib_tables, medium_groups)
#define MEDIUM_GROUPS_END (MEDIUM_GROUPS_START + FIB_MEDIUM_GROUPS * sizeof(struct fib_group))

_Static_assert(MEDIUM_GROUPS_END <= MEDIUM_LEAVES_END, "a medium table must reach them");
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
static uint64_t hash_of(const struct nexthop *hop)
{
    union fib_address key = fib_neighbor_key(&hop->gateway);
    uint64_t hash = fib_hash_add(FIB_GOLDEN, hop->ifindex);
    hash = fib_hash_add(fib_hash_add(hash, key.words[0]), key.words[1]);
    return fib_hash_add(fib_hash_add(hash, 0), 0);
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
        uint64_t hash = hash_of(hop);
        members[i] = (struct fib_member){
            .key = hash >> 32,
            .multiplier = hash | 1,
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

static size_t members_size(size_t count)
{
    return sizeof(struct fib_members) + count * sizeof(struct fib_member);
}

/* Zero if the group has no hop, or there is no room. */
static union fib_paths make_paths(struct fib *fib, const struct nexthop_group *group)
{
    struct fib_member members[FIB_MAX_MEMBERS];
    size_t held = hold_members(fib, group, members);
    union fib_paths paths = {0};
    if (held > 0 && held == group->hop_count)
        paths.members = arena_allocate(&fib->arena, members_size(held));
    if (!paths.members) {
        release_members(fib, members, held);
        return paths;
    }
    struct fib_members *list = arena_at(&fib->arena, paths.members);
    *list = (struct fib_members){group->primary_count, group->hop_count};
    for (size_t i = 0; i < held; i++) {
        list->all[i] = members[i];
        list->weighted |= members[i].weight != members[0].weight;
    }
    if (list->primary_count == 1)
        paths.choice = list->all[0].neighbor;
    else if (list->primary_count == 2 && !list->weighted)
        paths.choice = CHOICE_PAIR;
    else
        fib->buckets.wanted = true;
    if (held > FIB_FEW_MEMBERS)
        fib->wanted.max_members = FIB_MAX_MEMBERS;
    return paths;
}

static void retire_paths(struct fib *fib, union fib_paths paths)
{
    const struct fib_members *list = arena_at(&fib->arena, paths.members);
    release_members(fib, list->all, list->count);
    arena_retire(&fib->arena, paths.members, members_size(list->count));
    fib_buckets_retire(fib, paths.choice);
}

/* A packet that sees the new paths with the old reason, or the reverse, goes to the kernel. */
static void set_paths(struct fib *fib, uint32_t leaf, const struct nexthop_group *group)
{
    union fib_paths paths = make_paths(fib, group);
    struct fib_group *record = arena_at(&fib->arena, leaf);
    union fib_paths old = record->paths;
    PUBLISH(record->paths.word, paths.word);
    uint32_t only = fib_only_neighbor(record);
    PUBLISH(record->port,
            only ? fib_neighbor_link(draft_tables(fib), only).state & NEIGHBOR_PORT_MASK : 0);
    PUBLISH(record->reason, paths.members      ? REASON_FORWARDED
                            : group->hop_count ? REASON_TABLE_FULL
                                               : REASON_KERNEL_ROUTE);
    retire_paths(fib, old);
}

static uint32_t allocate_leaf(struct fib *fib)
{
    if (fib->narrow_leaves.count > 0)
        return free_list_take(&fib->narrow_leaves);
    if (fib->medium_leaves.count > 0)
        return free_list_take(&fib->medium_leaves);
    if (fib->medium_leaves_top == MEDIUM_GROUPS_END)
        return arena_allocate(&fib->arena, sizeof(struct fib_group));
    fib->medium_leaves_top += sizeof(struct fib_group);
    return fib->medium_leaves_top - sizeof(struct fib_group);
}

static uint32_t build(struct fib *fib, const struct nexthop_group *group)
{
    if (group->action != ACTION_FORWARD)
        return fib_action_leaf(group->action);
    uint32_t leaf = allocate_leaf(fib);
    if (!leaf)
        return LEAF_TABLE_FULL;
    *(struct fib_group *)arena_at(&fib->arena, leaf) =
        (struct fib_group){.mtu = group->mtu ? MIN(group->mtu, FIB_NO_MTU) : FIB_NO_MTU};
    set_paths(fib, leaf, group);
    return leaf;
}

static void retire(struct fib *fib, uint32_t leaf)
{
    if (leaf < FIXED_LEAVES_END)
        return;
    retire_paths(fib, fib_read_paths(arena_at(&fib->arena, leaf)));
    if (leaf < MEDIUM_GROUPS_END)
        arena_retire_to(&fib->arena,
                        leaf < NARROW_LEAVES_END ? &fib->narrow_leaves : &fib->medium_leaves, leaf);
    else
        arena_retire(&fib->arena, leaf, sizeof(struct fib_group));
}

/* ---- Use by routes */

/* Narrow tables are made while nearly all routes have groups that those can name. */
static void count_route(struct fib *fib, uint32_t id, int change)
{
    fib->routes_beyond_narrow += change * fib->groups.items[id].beyond_narrow;
    size_t routes = fib->trie.route_counts[0] + fib->trie.route_counts[1];
    fib->trie.avoids_narrow = fib->routes_beyond_narrow > routes / 256;
}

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
        use->beyond_narrow = fib->leaves.items[group->id] >= NARROW_LEAVES_END;
        fib->group_count++;
    }
    count_route(fib, group->id, 1);
    return group->id;
}

void fib_groups_remove_route(struct fib *fib, uint32_t id)
{
    struct group_use *use = &fib->groups.items[id];
    count_route(fib, id, -1);
    if (--use->route_count > 0)
        return;
    retire(fib, fib->leaves.items[id]);
    group_release(use->group);
    use->group = NULL;
    fib->group_count--;
}

void fib_refresh_group(struct fib *fib, const struct nexthop_group *group)
{
    if (group->id < fib->groups.count && fib->groups.items[group->id].group &&
        fib->leaves.items[group->id] >= FIXED_LEAVES_END)
        set_paths(fib, fib->leaves.items[group->id], group);
}

void fib_groups_retry(struct fib *fib)
{
    for (size_t id = 0; id < fib->groups.count; id++) {
        const struct nexthop_group *group = fib->groups.items[id].group;
        uint32_t *leaf = &fib->leaves.items[id];
        if (!group)
            continue;
        if (*leaf == LEAF_TABLE_FULL)
            *leaf = build(fib, group);
        else if (((struct fib_group *)arena_at(&fib->arena, *leaf))->reason == REASON_TABLE_FULL)
            set_paths(fib, *leaf, group);
    }
}

void fib_groups_vacate(struct fib *fib, uint32_t limit)
{
    for (size_t id = 0; id < fib->groups.count; id++) {
        uint32_t leaf = fib->leaves.items[id];
        if (!fib->groups.items[id].group)
            continue;
        union fib_paths paths = fib_read_paths(arena_at(&fib->arena, leaf));
        struct fib_members *list = arena_at(&fib->arena, paths.members);
        bool beyond = paths.members >= limit || paths.choice >= limit;
        for (size_t i = 0; i < list->count; i++) {
            beyond |= list->all[i].neighbor >= limit;
            PUBLISH(list->all[i].neighbor, fib_neighbor_after_move(fib, list->all[i].neighbor));
        }
        if (beyond)
            set_paths(fib, leaf, fib->groups.items[id].group);
    }
}

void fib_groups_init(struct fib *fib)
{
    for (uint32_t leaf = NARROW_LEAVES_END; leaf > FIXED_LEAVES_END;)
        VEC_PUSH(&fib->narrow_leaves, leaf -= sizeof(struct fib_group));
    fib->medium_leaves_top = MEDIUM_GROUPS_START;
    fib->wanted.max_members = FIB_FEW_MEMBERS;
}

void fib_groups_free(struct fib *fib)
{
    VEC_FOR_EACH (use, &fib->groups)
        group_release(use->group);
    VEC_FREE(&fib->groups);
    VEC_FREE(&fib->leaves);
    VEC_FREE(&fib->narrow_leaves);
    VEC_FREE(&fib->medium_leaves);
}
