/* Works through the queued destinations in slices, and offers their routes to the rib. */
#include "ospf/routing/routing.h"

#define SLICE 500 /* destinations; well under a millisecond */

struct destination *ospf_destination(struct ospf *ospf, const struct prefix *prefix)
{
    struct destination *destination = prefix_table_get(&ospf->routing.prefixes, prefix);
    if (!destination) {
        destination = NEW(struct destination);
        destination->prefix = *prefix;
        prefix_table_set(&ospf->routing.prefixes, prefix, destination);
    }
    return destination;
}

static struct prefix key_of_router(uint32_t router_id)
{
    return (struct prefix){ip_from_u32(router_id), 32};
}

struct asbr *ospf_find_asbr(const struct ospf *ospf, uint32_t router_id)
{
    struct prefix key = key_of_router(router_id);
    return prefix_table_get(&ospf->routing.asbrs, &key);
}

struct asbr *ospf_asbr(struct ospf *ospf, uint32_t router_id)
{
    struct asbr *asbr = ospf_find_asbr(ospf, router_id);
    if (!asbr) {
        asbr = NEW(struct asbr);
        asbr->destination.prefix = key_of_router(router_id);
        asbr->destination.is_asbr = true;
        list_init(&asbr->externals);
        prefix_table_set(&ospf->routing.asbrs, &asbr->destination.prefix, asbr);
    }
    return asbr;
}

void *ospf_next_within(const struct prefix_table *table, const struct prefix *outer,
                       struct prefix *cursor)
{
    void *value = NULL;
    if (!cursor->addr.family) {
        *cursor = *outer;
        value = prefix_table_get(table, outer);
    }
    value = value ?: prefix_table_next(table, cursor);
    return value && prefix_covers(outer, cursor) ? value : NULL;
}

void ospf_route_soon(struct ospf *ospf)
{
    if (!timer_is_running(&ospf->routing.route_timer))
        timer_start(&ospf->routing.route_timer, 0);
}

static enum stage stage_of(const struct destination *destination)
{
    const struct candidate *newest = destination->candidates;
    if (destination->is_asbr)
        return STAGE_ASBRS;
    if (path_is_internal(&destination->path) || (newest && !lsa_is_external(newest->lsa)))
        return STAGE_INTERNAL;
    return STAGE_EXTERNAL;
}

void ospf_queue(struct ospf *ospf, struct destination *destination)
{
    if (destination->is_queued)
        return;
    destination->is_queued = true;
    VEC_PUSH(&ospf->routing.queues[stage_of(destination)].waiting, destination);
    ospf_route_soon(ospf);
}

static void queue_table(struct ospf *ospf, const struct prefix_table *table, bool only_exports)
{
    struct prefix cursor = {0};
    for (struct destination *destination; (destination = prefix_table_next(table, &cursor));)
        if (destination->exported || !only_exports)
            ospf_queue(ospf, destination);
}

void ospf_queue_all(struct ospf *ospf)
{
    ospf->routing.all_is_stale = ospf->routing.abrs_are_stale = true;
    ospf_route_soon(ospf);
}

void ospf_queue_default(struct ospf *ospf)
{
    ospf_queue(ospf,
               ospf_destination(ospf, &(struct prefix){.addr.family = ospf->version->family}));
}

void ospf_queue_exports(struct ospf *ospf)
{
    ospf->routing.exports_are_stale |= ospf->routing.export_count > 0;
    ospf_route_soon(ospf);
}

/* The kernel has a route of its own to a subnet of ours. */
static bool is_connected(const struct ospf *ospf, const struct destination *destination)
{
    const struct nexthop_group *group = destination->path.group;
    if (!group)
        return true;
    if (group->action != ACTION_FORWARD || group->hops[0].gateway.family)
        return false;
    const struct iface *iface = ospf_find_iface(ospf, group->hops[0].ifindex);
    if (!iface)
        return true;
    VEC_FOR_EACH (address, &iface->link.addresses) {
        struct prefix subnet = link_address_prefix(address);
        if (prefix_equal(&subnet, &destination->prefix))
            return true;
    }
    return false;
}

static void offer(struct ospf *ospf, struct destination *destination)
{
    const struct path *path = &destination->path;
    bool was_offered = destination->is_offered;
    destination->is_offered = !is_connected(ospf, destination);
    struct route route = {
        .group = path->group,
        .metric = path->kind == KIND_EXTERNAL_2 ? path->type_2_cost : path->cost,
        .tag = path->tag,
        .source = SOURCE_OSPF,
        .kind = path->kind,
    };
    if (destination->is_offered)
        engine_offer_route(ospf->host, &destination->prefix, &route);
    else if (was_offered)
        rib_withdraw(ospf->host->rib, &destination->prefix, SOURCE_OSPF, 0);
}

static void queue_dependents(struct ospf *ospf, struct destination *destination,
                             const struct path *before)
{
    const struct path *now = &destination->path;
    if (now->group == before->group && now->cost == before->cost &&
        now->type_2_cost == before->type_2_cost && now->area == before->area &&
        now->kind == before->kind && now->is_translatable == before->is_translatable)
        return;
    if (destination->is_asbr) {
        struct asbr *asbr = CONTAINER_OF(destination, struct asbr, destination);
        LIST_FOR_EACH (lsa, &asbr->externals, struct lsa, sibling)
            ospf_queue_destinations(ospf, lsa);
        ospf->routing.abrs_are_stale = true;
        return;
    }
    ospf_touch_range(ospf, &destination->prefix, before);
    ospf_touch_range(ospf, &destination->prefix, now);
    if (path_is_internal(before) || path_is_internal(now))
        ospf->routing.forwarding_is_stale |= ospf_forwards_into(ospf, &destination->prefix);
}

static void free_destination(void *value)
{
    struct destination *destination = value;
    group_release(destination->path.group);
    free(destination->exported);
    free(destination);
}

static void free_if_unused(struct ospf *ospf, struct destination *destination)
{
    struct routing *routing = &ospf->routing;
    if (destination->candidates || destination->exported || destination->is_advertised ||
        destination->is_queued || destination->path.kind != KIND_PLAIN)
        return;
    if (!destination->is_asbr)
        free_destination(prefix_table_remove(&routing->prefixes, &destination->prefix));
    else if (list_is_empty(&CONTAINER_OF(destination, struct asbr, destination)->externals))
        free_destination(prefix_table_remove(&routing->asbrs, &destination->prefix));
}

static void update(struct ospf *ospf, struct destination *destination)
{
    struct path before = destination->path;
    struct choice choice = ospf_choose(ospf, destination);
    destination->is_queued = false;
    destination->path = choice.path;
    if (!destination->is_asbr && ospf->restart.phase != RESTART_LEARNING)
        offer(ospf, destination);
    queue_dependents(ospf, destination, &before);
    group_release(before.group);
    if (ospf->is_abr || destination->exported || destination->is_advertised)
        destination->is_advertised = ospf_advertise(ospf, destination, &choice);
    free_if_unused(ospf, destination);
}

static bool update_next(struct ospf *ospf, enum stage stage)
{
    __auto_type queue = &ospf->routing.queues[stage];
    if (queue->done == queue->waiting.count)
        return false;
    struct destination *destination = queue->waiting.items[queue->done++];
    if (queue->done == queue->waiting.count) {
        VEC_FREE(&queue->waiting);
        queue->done = 0;
    }
    update(ospf, destination);
    return true;
}

static bool renew(struct ospf *ospf, bool *is_stale, void (*work)(struct ospf *ospf))
{
    if (!*is_stale)
        return false;
    *is_stale = false;
    work(ospf);
    return true;
}

/* The default route and the ranges can be advertised although no LSA names them. */
static void queue_everything(struct ospf *ospf)
{
    VEC_FOR_EACH (area, &ospf->areas)
        VEC_FOR_EACH (range, &(*area)->ranges)
            ospf_queue(ospf, ospf_destination(ospf, &range->params.prefix));
    ospf_queue_default(ospf);
    queue_table(ospf, &ospf->routing.asbrs, false);
    queue_table(ospf, &ospf->routing.prefixes, false);
}

static void queue_forwarded(struct ospf *ospf)
{
    if (ospf->routing.forwarding_addresses.count > 0)
        VEC_FOR_EACH (lsa, &ospf->database.all)
            if ((*lsa)->forwarding)
                ospf_queue_destinations(ospf, *lsa);
}

static void queue_exported(struct ospf *ospf)
{
    queue_table(ospf, &ospf->routing.prefixes, true);
}

/* Does the most urgent piece of work. False when there is none. */
static bool work_once(struct ospf *ospf)
{
    struct routing *routing = &ospf->routing;
    return renew(ospf, &routing->all_is_stale, queue_everything) ||
           update_next(ospf, STAGE_ASBRS) || update_next(ospf, STAGE_INTERNAL) ||
           renew(ospf, &routing->abrs_are_stale, ospf_review_abrs) ||
           renew(ospf, &routing->forwarding_is_stale, queue_forwarded) ||
           renew(ospf, &routing->exports_are_stale, queue_exported) ||
           update_next(ospf, STAGE_EXTERNAL) ||
           renew(ospf, &routing->ranges_are_stale, ospf_update_ranges);
}

static void work(void *context)
{
    struct ospf *ospf = context;
    struct routing *routing = &ospf->routing;
    /* Paths that are about to be computed come first, but only once, so that nothing starves. */
    bool spf_is_due =
        timer_is_running(&routing->spf_timer) && timer_remaining(&routing->spf_timer) == 0;
    routing->has_yielded = spf_is_due && !routing->has_yielded;
    int budget = routing->has_yielded ? 0 : SLICE;
    while (budget > 0 && work_once(ospf))
        budget--;
    if (budget == 0)
        timer_start(&routing->route_timer, 0);
    else
        timer_stop(&routing->route_timer);
}

bool ospf_routes_are_settled(const struct ospf *ospf)
{
    return !timer_is_running(&ospf->router_lsa_timer) &&
           !timer_is_running(&ospf->routing.spf_timer) &&
           !timer_is_running(&ospf->routing.route_timer);
}

void ospf_init_routing(struct ospf *ospf)
{
    timer_init(&ospf->routing.route_timer, ospf->host->timers, work, ospf);
    ospf_init_spf(ospf);
}

void ospf_free_routing(struct ospf *ospf)
{
    struct routing *routing = &ospf->routing;
    timer_stop(&routing->route_timer);
    timer_stop(&routing->spf_timer);
    prefix_table_free(&routing->prefixes, free_destination);
    prefix_table_free(&routing->asbrs, free_destination);
    prefix_table_free(&routing->forwarding_addresses, free);
    for (size_t stage = 0; stage < STAGE_COUNT; stage++)
        VEC_FREE(&routing->queues[stage].waiting);
}
