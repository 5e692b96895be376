#include "rib/nexthop.h"

#include <assert.h>

#include "base/vec.h"

static_assert(sizeof(struct nexthop) == 24, "next hops are compared as bytes");

struct group_set {
    struct hash_table groups;
    uint32_t highest_id;
    VEC(uint32_t) free_ids;
    struct list listeners;
};

struct group_set *group_set_new(void)
{
    struct group_set *set = NEW(struct group_set);
    list_init(&set->listeners);
    return set;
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

/* `hops` has room for GROUP_MAX_HOPS. */
static struct nexthop_group draft_of(const struct group_spec *spec, struct nexthop *hops)
{
    struct nexthop_group draft = {
        .action = spec->action, .mtu = spec->mtu, .tag = spec->tag, .hops = hops};
    for (size_t i = 0; i < spec->hop_count; i++)
        add_hop(&draft, spec->hops[i]);
    return draft;
}

static size_t hops_size(const struct nexthop_group *group)
{
    return group->hop_count * sizeof(*group->hops);
}

static bool same_hops(const struct nexthop_group *a, const struct nexthop_group *b)
{
    return a->hop_count == b->hop_count && memcmp(a->hops, b->hops, hops_size(a)) == 0;
}

static uint32_t hash_of(const struct nexthop_group *group)
{
    if (group->tag)
        return hash_bytes(&group->tag, sizeof(group->tag));
    return hash_bytes(group->hops, hops_size(group)) + 31 * group->mtu + group->action;
}

static struct nexthop *copy_hops(const struct nexthop_group *draft)
{
    return memcpy(xcalloc(draft->hop_count + 1, sizeof(*draft->hops)), draft->hops,
                  hops_size(draft));
}

/* Hops that never change follow their group in memory. */
static const struct nexthop_group *keep_copy(struct group_set *set,
                                             const struct nexthop_group *draft, uint32_t hash)
{
    struct nexthop_group *group = xcalloc(1, sizeof(*group) + (draft->tag ? 0 : hops_size(draft)));
    *group = *draft;
    group->hops = draft->tag ? copy_hops(draft) : memcpy(group + 1, draft->hops, hops_size(draft));
    group->set = set;
    group->references = 1;
    group->id =
        set->free_ids.count > 0 ? set->free_ids.items[--set->free_ids.count] : ++set->highest_id;
    hash_insert(&set->groups, &group->node, hash);
    return group;
}

const struct nexthop_group *group_intern(struct group_set *set, const struct group_spec *spec)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    struct nexthop_group draft = draft_of(spec, hops);
    uint32_t hash = hash_of(&draft);
    HASH_FOR_EACH_MATCH (group, &set->groups, hash, struct nexthop_group, node) {
        if (group->action == draft.action && group->mtu == draft.mtu && group->tag == draft.tag &&
            (draft.tag || same_hops(group, &draft)))
            return group_hold(group);
    }
    return keep_copy(set, &draft, hash);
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
    if (held->tag)
        free(held->hops);
    free(held);
}

void group_set_listen(struct group_set *set, struct group_listener *listener)
{
    list_append(&set->listeners, &listener->node);
}

void group_set_unlisten(struct group_listener *listener)
{
    list_remove(&listener->node);
}

void group_redefine(struct group_set *set, const struct group_spec *spec)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    struct nexthop_group draft = draft_of(spec, hops);
    uint32_t hash = hash_of(&draft);
    HASH_FOR_EACH_MATCH (group, &set->groups, hash, struct nexthop_group, node) {
        if (group->tag != spec->tag || same_hops(group, &draft))
            continue;
        free(group->hops);
        group->hops = copy_hops(&draft);
        group->hop_count = draft.hop_count;
        group->primary_count = draft.primary_count;
        LIST_FOR_EACH (listener, &set->listeners, struct group_listener, node)
            listener->redefined(listener->context, group);
    }
}

bool group_uses_link(const struct nexthop_group *group, uint32_t ifindex)
{
    for (size_t i = 0; i < group->hop_count; i++)
        if (group->hops[i].ifindex == ifindex)
            return true;
    return false;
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
