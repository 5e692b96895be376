#include "rib/nexthop.h"

#include <assert.h>

#include "base/vec.h"

static_assert(sizeof(struct nexthop) == 24, "next hops are compared as bytes");

struct group_set {
    struct hash_table groups;
    uint32_t highest_id;
    VEC(uint32_t) free_ids;
};

/* Groups are equal when they are equal from `action` on. */
#define KEY_OFFSET offsetof(struct nexthop_group, action)

static const void *key_of(const struct nexthop_group *group)
{
    return (const char *)group + KEY_OFFSET;
}

static size_t size_of(const struct nexthop_group *group)
{
    return sizeof(*group) + group->hop_count * sizeof(*group->hops);
}

struct group_set *group_set_new(void)
{
    return NEW(struct group_set);
}

void group_set_free(struct group_set *set)
{
    hash_free(&set->groups);
    VEC_FREE(&set->free_ids);
    free(set);
}

size_t group_set_count(const struct group_set *set)
{
    return set->groups.count;
}

static int compare_hops(const struct nexthop *a, const struct nexthop *b)
{
    int order = COMPARE(a->flags & NEXTHOP_BACKUP, b->flags & NEXTHOP_BACKUP);
    order = order ? order : ip_compare(&a->gateway, &b->gateway);
    return order ? order : COMPARE(a->ifindex, b->ifindex);
}

/* Keeps the hops in order. A repeat is dropped, and so is a hop past the limit. */
static void add_hop(struct nexthop_group *group, struct nexthop hop)
{
    hop.weight = MAX(hop.weight, 1);
    size_t at = group->hop_count;
    while (at > 0 && compare_hops(&group->hops[at - 1], &hop) > 0)
        at--;
    if (group->hop_count == GROUP_MAX_HOPS ||
        (at > 0 && compare_hops(&group->hops[at - 1], &hop) == 0))
        return;
    memmove(&group->hops[at + 1], &group->hops[at], (group->hop_count - at) * sizeof(hop));
    group->hops[at] = hop;
    group->hop_count++;
    group->primary_count += !(hop.flags & NEXTHOP_BACKUP);
}

static const struct nexthop_group *keep_copy(struct group_set *set,
                                             const struct nexthop_group *draft, uint32_t hash)
{
    struct nexthop_group *group = xmemdup(draft, size_of(draft));
    group->set = set;
    group->references = 1;
    group->id =
        set->free_ids.count > 0 ? set->free_ids.items[--set->free_ids.count] : ++set->highest_id;
    hash_insert(&set->groups, &group->node, hash);
    return group;
}

const struct nexthop_group *group_intern(struct group_set *set, const struct group_spec *spec)
{
    union {
        struct nexthop_group group;
        char room[sizeof(struct nexthop_group) + GROUP_MAX_HOPS * sizeof(struct nexthop)];
    } buffer;
    struct nexthop_group *draft = &buffer.group;
    *draft = (struct nexthop_group){.action = spec->action, .mtu = spec->mtu, .tag = spec->tag};
    for (size_t i = 0; i < spec->hop_count; i++)
        add_hop(draft, spec->hops[i]);

    size_t key_size = size_of(draft) - KEY_OFFSET;
    uint32_t hash = hash_bytes(key_of(draft), key_size);
    HASH_FOR_EACH_MATCH (group, &set->groups, hash, struct nexthop_group, node) {
        if (group->hop_count == draft->hop_count &&
            memcmp(key_of(group), key_of(draft), key_size) == 0)
            return group_hold(group);
    }
    return keep_copy(set, draft, hash);
}

const struct nexthop_group *group_hold(const struct nexthop_group *group)
{
    ((struct nexthop_group *)group)->references++;
    return group;
}

void group_release(const struct nexthop_group *group)
{
    struct nexthop_group *held = (struct nexthop_group *)group;
    if (!held || --held->references > 0)
        return;
    hash_remove(&held->set->groups, &held->node);
    VEC_PUSH(&held->set->free_ids, held->id);
    free(held);
}

bool group_same_primaries(const struct nexthop_group *a, const struct nexthop_group *b)
{
    return a->action == b->action && a->mtu == b->mtu && a->primary_count == b->primary_count &&
           memcmp(a->hops, b->hops, a->primary_count * sizeof(*a->hops)) == 0;
}

const char *route_action_name(enum route_action action)
{
    static const char *const names[] = {
        [ACTION_FORWARD] = "forward",
        [ACTION_BLACKHOLE] = "blackhole",
        [ACTION_UNREACHABLE] = "unreachable",
        [ACTION_THROW] = "unreachable",
        [ACTION_LOCAL] = "local",
        [ACTION_KERNEL] = "kernel",
    };
    return names[action];
}
