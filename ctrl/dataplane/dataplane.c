/* The life cycle, and the way of routes, neighbours and links into the maps. */
#include <unistd.h>

#include "base/log.h"
#include "dataplane/state.h"

void commit_now(struct dataplane *dataplane)
{
    timer_stop(&dataplane->commit);
    if (!dataplane->fib || !dataplane->started)
        return;
    struct error error = {0};
    if (fib_commit(dataplane->fib, &error))
        error.text[0] = '\0';
    if (strcmp(error.text, dataplane->fib_error.text) != 0) {
        dataplane->fib_error = error;
        reconcile_soon(dataplane);
    }
}

static void commit(void *context)
{
    commit_now(context);
}

static void commit_soon(struct dataplane *dataplane)
{
    if (dataplane->started)
        timer_start_within(&dataplane->commit, 0);
}

/* The kernel may consult its local table first, and then a longer prefix does not win. */
static bool lies_in_local_subnet(const struct dataplane *dataplane, const struct prefix *prefix)
{
    VEC_FOR_EACH (subnet, &dataplane->local_subnets)
        if (prefix_covers(subnet, prefix))
            return true;
    return false;
}

const struct nexthop_group *group_for_maps(const struct dataplane *dataplane,
                                           const struct prefix *prefix, const struct route *best)
{
    if (!best)
        return NULL;
    if (best->source != SOURCE_LOCAL && lies_in_local_subnet(dataplane, prefix))
        return dataplane->to_kernel;
    if (source_is_own(best->source) && kernel_refuses(dataplane->kernel, prefix))
        return dataplane->to_kernel;
    return best->group;
}

static void set_route(struct dataplane *dataplane, const struct prefix *prefix,
                      const struct route *best)
{
    const struct nexthop_group *group = group_for_maps(dataplane, prefix, best);
    fib_set_route(dataplane->fib, prefix, group);
    dataplane->neighbors_wanted |= group && group->hop_count > group->primary_count;
    commit_soon(dataplane);
}

static void set_local_subnet(struct dataplane *dataplane, const struct prefix *subnet, bool present)
{
    if (present)
        VEC_PUSH(&dataplane->local_subnets, *subnet);
    for (size_t i = 0; !present && i < dataplane->local_subnets.count; i++)
        if (prefix_equal(&dataplane->local_subnets.items[i], subnet))
            VEC_REMOVE(&dataplane->local_subnets, i);
    struct prefix cursor = *subnet;
    for (const struct route *routes;
         (routes = rib_next(dataplane->rib, &cursor)) && prefix_covers(subnet, &cursor);)
        set_route(dataplane, &cursor, rib_choose(routes).best);
}

static bool is_local(const struct rib_choice *choice)
{
    return choice->best && choice->best->source == SOURCE_LOCAL;
}

static void route_changed(void *context, const struct prefix *prefix,
                          const struct rib_choice *before, const struct rib_choice *after)
{
    struct dataplane *dataplane = context;
    if (is_local(before) != is_local(after) && prefix->len < ip_bits(prefix->addr.family))
        set_local_subnet(dataplane, prefix, is_local(after));
    set_route(dataplane, prefix, after->best);
}

static void refusal_changed(void *context, const struct prefix *prefix)
{
    struct dataplane *dataplane = context;
    set_route(dataplane, prefix, rib_choose(rib_routes(dataplane->rib, prefix)).best);
}

static void neighbor_changed(void *context, const struct kernel_neighbor *neighbor, bool present)
{
    struct dataplane *dataplane = context;
    fib_set_neighbor(dataplane->fib, neighbor->ifindex, &neighbor->address,
                     present ? neighbor->mac : NULL);
    commit_soon(dataplane);
}

static void add_neighbor(void *context, const struct kernel_neighbor *neighbor)
{
    neighbor_changed(context, neighbor, true);
}

static void device_changed(void *context, const struct kernel_link *link, bool present)
{
    struct dataplane *dataplane = context;
    struct port *port = port_find(dataplane, link->info.ifindex);
    if (port && dataplane->fib)
        fib_set_link_up(dataplane->fib, port->ifindex, link->info.up);
    if (port && present) {
        port->facts_stale = true;
    } else if (port) {
        if (dataplane->fib)
            fib_remove_interface(dataplane->fib, port->ifindex);
        port_remove(dataplane, port);
    }
    if (port || port_find(dataplane, link->device.lower))
        reconcile_soon(dataplane);
}

static void fill_maps(struct dataplane *dataplane)
{
    dataplane->kernel_listener.neighbor_changed = neighbor_changed;
    dataplane->kernel_listener.refusal_changed = refusal_changed;
    kernel_visit_neighbors(dataplane->kernel, add_neighbor, dataplane);

    dataplane->rib_listener = (struct rib_listener){.changed = route_changed, .context = dataplane};
    rib_listen(dataplane->rib, &dataplane->rib_listener);
    struct prefix cursor = {0};
    for (const struct route *routes; (routes = rib_next(dataplane->rib, &cursor));) {
        struct rib_choice choice = rib_choose(routes);
        route_changed(dataplane, &cursor, &(struct rib_choice){0}, &choice);
    }
}

/* A predecessor's programs are found wherever they are, to be replaced or removed. */
static void find_programs(struct dataplane *dataplane)
{
    KERNEL_FOR_EACH_LINK (link, dataplane->kernel) {
        if (link->device.xdp_program) {
            struct port *port = port_get(dataplane, link->info.ifindex);
            port->facts.link.device = link->device;
            port_identify_program(dataplane, port);
        }
    }
}

struct dataplane *dataplane_new(struct loop *loop, struct rib *rib, struct kernel *kernel,
                                struct error *error)
{
    struct dataplane *dataplane = NEW(struct dataplane);
    *dataplane = (struct dataplane){
        .loop = loop,
        .rib = rib,
        .kernel = kernel,
        .kernel_listener = {.device_changed = device_changed,
                            .policy_changed = watch_distrust_all,
                            .context = dataplane},
        .to_kernel = group_intern(rib_groups(rib), &(struct group_spec){.action = ACTION_KERNEL}),
        .program_fd = -1,
    };
    timer_init(&dataplane->commit, loop_timers(loop), commit, dataplane);
    timer_init(&dataplane->reconcile, loop_timers(loop), reconcile_slice, dataplane);
    timer_init(&dataplane->poll_carriers, loop_timers(loop), traffic_poll_carriers, dataplane);
    kernel_listen(kernel, &dataplane->kernel_listener);
    if (!watch_open(dataplane, error)) {
        dataplane_free(dataplane, false);
        return NULL;
    }
    /* Without BPF the kernel forwards, and only an order for XDP fails. */
    struct fib_options options = {.attach = replace_programs, .context = dataplane};
    dataplane->fib = fib_new(&options, &dataplane->fib_error);
    if (dataplane->fib) {
        find_programs(dataplane);
        fill_maps(dataplane);
    }
    return dataplane;
}

void dataplane_free(struct dataplane *dataplane, bool detach)
{
    if (!dataplane)
        return;
    if (dataplane->fib && dataplane->started) {
        commit_now(dataplane);
        fib_renew(dataplane->fib, detach ? 0 : DATAPLANE_GRACE);
    }
    while (dataplane->ports.count > 0) {
        struct port *port = dataplane->ports.items[dataplane->ports.count - 1];
        port->needed = XDP_OFF;
        if (detach)
            port_attach(dataplane, port);
        port_remove(dataplane, port);
    }
    if (dataplane->fib) {
        rib_unlisten(&dataplane->rib_listener);
        fib_free(dataplane->fib);
    }
    if (dataplane->program_fd >= 0)
        close(dataplane->program_fd);
    kernel_unlisten(&dataplane->kernel_listener);
    watch_close(dataplane);
    timer_stop(&dataplane->commit);
    timer_stop(&dataplane->reconcile);
    timer_stop(&dataplane->poll_carriers);
    group_release(dataplane->to_kernel);
    text_list_free(&dataplane->warnings);
    VEC_FREE(&dataplane->local_subnets);
    VEC_FREE(&dataplane->ports);
    free(dataplane);
}

static bool is_order(enum xdp_mode mode)
{
    return mode == XDP_NATIVE || mode == XDP_GENERIC;
}

static bool obeys(const struct port *port, struct error *error)
{
    const struct verdict *verdict = &port->verdict;
    if (!port->routed || !is_order(port->wanted) || !verdict->refused)
        return true;
    return fail(error, "xdp = %s is not possible: %s%s%s", xdp_mode_names[port->wanted],
                verdict->reason, verdict->cure ? ". To change that: " : "",
                verdict->cure ? verdict->cure : "");
}

bool dataplane_set_mode(struct dataplane *dataplane, uint32_t ifindex, enum xdp_mode mode,
                        struct error *error)
{
    if (!kernel_link(dataplane->kernel, ifindex))
        return true;
    struct port *port = port_get(dataplane, ifindex);
    if (!port->routed || port->wanted != mode) {
        port->routed = true;
        port->wanted = mode;
        port->facts_stale = port_device(port)->facts_stale = true;
        if (dataplane->started && is_order(mode))
            reconcile_now(dataplane);
        else
            reconcile_soon(dataplane);
    }
    return obeys(port, error);
}

void dataplane_clear_mode(struct dataplane *dataplane, uint32_t ifindex)
{
    struct port *port = port_find(dataplane, ifindex);
    if (!port || !port->routed)
        return;
    port->routed = false;
    port->wanted = XDP_OFF;
    reconcile_soon(dataplane);
}

bool dataplane_start(struct dataplane *dataplane, struct error *error)
{
    watch_start(dataplane);
    reconcile_now(dataplane);
    /* Not sooner: that would wake the outdated maps of a daemon that died long ago. */
    if (dataplane->fib)
        fib_renew(dataplane->fib, DATAPLANE_GRACE);
    VEC_FOR_EACH (port, &dataplane->ports)
        if (!obeys(*port, error))
            return fail_within(error, "%s", (*port)->facts.link.info.name);
    return true;
}

bool dataplane_has_predecessor(const struct dataplane *dataplane)
{
    return dataplane->has_predecessor;
}

bool dataplane_in_sync(const struct dataplane *dataplane)
{
    return dataplane->started && !timer_is_running(&dataplane->commit) &&
           (!timer_is_running(&dataplane->reconcile) || !dataplane->alarms_work);
}

void dataplane_set_neighbor_down(struct dataplane *dataplane, uint32_t ifindex,
                                 const struct ip_addr *address, bool down)
{
    if (dataplane->fib)
        fib_set_hop_up(dataplane->fib, ifindex, address, !down);
}
