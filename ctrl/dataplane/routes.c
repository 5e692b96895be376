#include "dataplane/routes.h"

void route_sync_commit(struct route_sync *sync)
{
    timer_stop(&sync->commit);
    if (!sync->fib || !sync->committing)
        return;
    struct error error = {0};
    if (fib_commit(sync->fib, &error))
        error.text[0] = '\0';
    if (strcmp(error.text, sync->error.text) != 0) {
        sync->error = error;
        sync->error_changed(sync->context);
    }
}

static void commit(void *context)
{
    route_sync_commit(context);
}

void route_sync_commit_soon(struct route_sync *sync)
{
    if (sync->committing)
        timer_start_within(&sync->commit, 0);
}

/* The kernel may consult its local table first, and then a longer prefix does not win. */
static bool lies_in_local_subnet(const struct route_sync *sync, const struct prefix *prefix)
{
    VEC_FOR_EACH (subnet, &sync->local_subnets)
        if (prefix_covers(subnet, prefix))
            return true;
    return false;
}

const struct nexthop_group *route_sync_group(const struct route_sync *sync,
                                             const struct prefix *prefix, const struct route *best)
{
    if (!best)
        return NULL;
    if (best->source != SOURCE_LOCAL && lies_in_local_subnet(sync, prefix))
        return sync->to_kernel;
    if (source_is_own(best->source) && kernel_refuses(sync->kernel, prefix))
        return sync->to_kernel;
    return best->group;
}

static void set_route(struct route_sync *sync, const struct prefix *prefix,
                      const struct route *best)
{
    const struct nexthop_group *group = route_sync_group(sync, prefix, best);
    fib_set_route(sync->fib, prefix, group);
    sync->new_backup |= group && group->hop_count > group->primary_count;
    route_sync_commit_soon(sync);
}

static void set_local_subnet(struct route_sync *sync, const struct prefix *subnet, bool present)
{
    if (present)
        VEC_PUSH(&sync->local_subnets, *subnet);
    for (size_t i = 0; !present && i < sync->local_subnets.count; i++)
        if (prefix_equal(&sync->local_subnets.items[i], subnet))
            VEC_REMOVE(&sync->local_subnets, i);
    struct prefix cursor = *subnet;
    for (const struct route *routes;
         (routes = rib_next(sync->rib, &cursor)) && prefix_covers(subnet, &cursor);)
        set_route(sync, &cursor, rib_choose(routes).best);
}

static bool is_local(const struct rib_choice *choice)
{
    return choice->best && choice->best->source == SOURCE_LOCAL;
}

static void route_changed(void *context, const struct prefix *prefix,
                          const struct rib_choice *before, const struct rib_choice *after)
{
    struct route_sync *sync = context;
    if (is_local(before) != is_local(after) && prefix->len < ip_bits(prefix->addr.family))
        set_local_subnet(sync, prefix, is_local(after));
    set_route(sync, prefix, after->best);
}

static void group_redefined(void *context, const struct nexthop_group *group)
{
    struct route_sync *sync = context;
    fib_refresh_group(sync->fib, group);
    route_sync_commit_soon(sync);
}

static void refusal_changed(void *context, const struct prefix *prefix)
{
    struct route_sync *sync = context;
    set_route(sync, prefix, rib_choose(rib_routes(sync->rib, prefix)).best);
}

static void neighbor_changed(void *context, const struct kernel_neighbor *neighbor, bool present)
{
    struct route_sync *sync = context;
    fib_set_neighbor(sync->fib, neighbor->ifindex, &neighbor->address,
                     present ? neighbor->mac : NULL);
    route_sync_commit_soon(sync);
}

static void add_neighbor(void *context, const struct kernel_neighbor *neighbor)
{
    neighbor_changed(context, neighbor, true);
}

void route_sync_open(struct route_sync *sync, struct loop *loop)
{
    timer_init(&sync->commit, loop_timers(loop), commit, sync);
    if (!sync->fib)
        return;
    sync->to_kernel =
        group_intern(rib_groups(sync->rib), &(struct group_spec){.action = ACTION_KERNEL});
    sync->kernel_listener = (struct kernel_listener){
        .neighbor_changed = neighbor_changed, .refusal_changed = refusal_changed, .context = sync};
    kernel_listen(sync->kernel, &sync->kernel_listener);
    kernel_visit_neighbors(sync->kernel, add_neighbor, sync);

    sync->group_listener = (struct group_listener){.redefined = group_redefined, .context = sync};
    group_set_listen(rib_groups(sync->rib), &sync->group_listener);
    sync->rib_listener = (struct rib_listener){.changed = route_changed, .context = sync};
    rib_listen(sync->rib, &sync->rib_listener);
    struct prefix cursor = {0};
    for (const struct route *routes; (routes = rib_next(sync->rib, &cursor));) {
        struct rib_choice choice = rib_choose(routes);
        route_changed(sync, &cursor, &(struct rib_choice){0}, &choice);
    }
}

void route_sync_close(struct route_sync *sync)
{
    if (!sync->fib)
        return;
    timer_stop(&sync->commit);
    group_set_unlisten(&sync->group_listener);
    rib_unlisten(&sync->rib_listener);
    kernel_unlisten(&sync->kernel_listener);
    group_release(sync->to_kernel);
    VEC_FREE(&sync->local_subnets);
}
