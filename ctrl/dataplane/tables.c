#include "dataplane/tables.h"

#include <linux/rtnetlink.h>

#define PREFIXES_PER_SLICE 2048

const struct nexthop_group *table_copy_group(const struct table_copy *copy,
                                             const struct prefix *prefix, const struct route *best)
{
    const struct route_sync *routes = copy->sync->routes;
    if (!best)
        return NULL;
    if (source_is_own(best->source) && kernel_refuses(routes->kernel, prefix))
        return routes->to_kernel;
    /* As in fib_rules_lookup(), a route that is an error ends the search, however short. */
    bool suppressed =
        prefix->len <= copy->suppress_prefixlength && best->group->action == ACTION_FORWARD;
    return suppressed ? copy->sync->throw : best->group;
}

static void set_route(const struct table_copy *copy, const struct prefix *prefix,
                      const struct route *best)
{
    fib_table_set_route(copy->sync->routes->fib, copy->table, prefix,
                        table_copy_group(copy, prefix, best));
    route_sync_commit_soon(copy->sync->routes);
}

static void route_changed(void *context, const struct prefix *prefix,
                          const struct rib_choice *before, const struct rib_choice *after)
{
    set_route(context, prefix, after->best);
}

static void refusal_changed(void *context, const struct prefix *prefix)
{
    const struct table_sync *sync = context;
    VEC_FOR_EACH (copy, &sync->copies)
        if ((*copy)->id == RT_TABLE_MAIN)
            set_route(*copy, prefix, rib_choose(rib_routes((*copy)->rib, prefix)).best);
}

static void load_slice(struct table_copy *copy)
{
    for (int i = 0; i < PREFIXES_PER_SLICE && !copy->loaded; i++) {
        const struct route *routes = rib_next(copy->rib, &copy->cursor);
        if (routes)
            set_route(copy, &copy->cursor, rib_choose(routes).best);
        else
            copy->loaded = true;
    }
}

static void continue_loading(void *context)
{
    struct table_sync *sync = context;
    VEC_FOR_EACH (copy, &sync->copies) {
        if ((*copy)->loaded)
            continue;
        load_slice(*copy);
        if ((*copy)->loaded)
            sync->loaded(sync->context);
        timer_start(&sync->load, 0);
        return;
    }
}

static struct table_copy *obtain(struct table_sync *sync, uint32_t id,
                                 int32_t suppress_prefixlength)
{
    VEC_FOR_EACH (copy, &sync->copies)
        if ((*copy)->id == id && (*copy)->suppress_prefixlength == suppress_prefixlength)
            return *copy;
    struct table_copy *copy = NEW(struct table_copy);
    *copy = (struct table_copy){
        .sync = sync,
        .id = id,
        .suppress_prefixlength = suppress_prefixlength,
        .rib = kernel_table(sync->routes->kernel, id),
        .table = fib_table_new(sync->routes->fib),
        .listener = {.changed = route_changed, .context = copy},
    };
    VEC_PUSH(&sync->copies, copy);
    rib_listen(copy->rib, &copy->listener);
    load_slice(copy);
    if (!copy->loaded)
        timer_start_within(&sync->load, 0);
    return copy;
}

struct fib_table *table_sync_find(void *context, uint32_t id, int32_t suppress_prefixlength)
{
    struct table_copy *copy = obtain(context, id, MAX(suppress_prefixlength, -1));
    copy->used = true;
    return copy->loaded ? copy->table : NULL;
}

void table_sync_sweep(struct table_sync *sync)
{
    for (size_t i = sync->copies.count; i-- > 0;) {
        struct table_copy *copy = sync->copies.items[i];
        if (copy->used) {
            copy->used = false;
            continue;
        }
        VEC_REMOVE(&sync->copies, i);
        rib_unlisten(&copy->listener);
        fib_table_release(sync->routes->fib, copy->table);
        free(copy);
    }
}

void table_sync_open(struct table_sync *sync, struct loop *loop)
{
    timer_init(&sync->load, loop_timers(loop), continue_loading, sync);
    sync->throw =
        group_intern(rib_groups(sync->routes->rib), &(struct group_spec){.action = ACTION_THROW});
    sync->kernel_listener =
        (struct kernel_listener){.refusal_changed = refusal_changed, .context = sync};
    kernel_listen(sync->routes->kernel, &sync->kernel_listener);
}

/* The tables themselves end with the forwarding table, and serve a successor until then. */
void table_sync_close(struct table_sync *sync)
{
    VEC_FOR_EACH (copy, &sync->copies) {
        rib_unlisten(&(*copy)->listener);
        free(*copy);
    }
    VEC_FREE(&sync->copies);
    timer_stop(&sync->load);
    kernel_unlisten(&sync->kernel_listener);
    group_release(sync->throw);
}
