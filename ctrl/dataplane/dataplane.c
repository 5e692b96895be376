/* The life cycle, and the events and ticks that set the parts to work. */
#include "dataplane/state.h"

#define PORTS_PER_TICK 256
#define TICKS_PER_RENEWAL 3
/* The program counts in jiffies, so it may see the lease end a little sooner. */
#define LEASE_MARGIN (100 * MSEC)

static void device_changed(void *context, const struct kernel_link *link, bool present)
{
    struct dataplane *dataplane = context;
    struct port *port = port_find(&dataplane->ports, link->info.ifindex);
    if (port && dataplane->fib)
        fib_set_link_up(dataplane->fib, port->ifindex, link->info.up);
    if (port && present) {
        port->facts_stale = true;
    } else if (port) {
        if (dataplane->fib)
            fib_remove_interface(dataplane->fib, port->ifindex);
        health_forget_port(&dataplane->health, port);
        port_remove(&dataplane->ports, port);
    }
    if (port || port_find(&dataplane->ports, link->device.lower))
        reconcile_soon(dataplane);
}

static void policy_changed(void *context)
{
    struct dataplane *dataplane = context;
    ports_mark_stale(&dataplane->ports);
    admission_invalidate(&dataplane->admission);
}

static void nftables_changed(void *context)
{
    struct dataplane *dataplane = context;
    admission_invalidate(&dataplane->admission);
}

static void poll_ports(struct dataplane *dataplane)
{
    for (size_t i = 0; i < MIN(dataplane->ports.all.count, PORTS_PER_TICK); i++) {
        size_t next = dataplane->next_polled_port++ % dataplane->ports.all.count;
        struct port *port = dataplane->ports.all.items[next];
        if (port->wanted == XDP_OFF && !port->is_trunk)
            continue;
        if (port_poll_facts(&dataplane->ports, port) ||
            attachment_is_due(&dataplane->attachment, port))
            reconcile_soon(dataplane);
        struct fib_counters counters;
        fib_read_counters(dataplane->fib, port->ifindex, &counters);
        traffic_tick(&dataplane->traffic, port, &counters);
        health_tick(&dataplane->health, port, &counters);
    }
    traffic_plan_polls(&dataplane->traffic);
}

static void renew_lease(struct dataplane *dataplane)
{
    dataplane->lease_end = clock_monotonic() + DATAPLANE_LEASE;
    dataplane->lapsed = false;
    fib_renew(dataplane->fib, DATAPLANE_LEASE);
}

static bool lease_holds(const struct dataplane *dataplane)
{
    return clock_monotonic() + LEASE_MARGIN < dataplane->lease_end;
}

/*
 * While spryd stood still, the kernel took over and moved on. Renewing at once would send traffic
 * back to the old maps, so everything is looked at afresh and the backlog is applied first.
 */
static void catch_up(struct dataplane *dataplane)
{
    if (!dataplane->lapsed) {
        dataplane->lapsed = true;
        policy_changed(dataplane);
        dataplane->firewall.stale |= !dataplane->subscribed;
        return;
    }
    route_sync_commit(&dataplane->routes);
    if (kernel_in_sync(dataplane->kernel) && dataplane_in_sync(dataplane))
        renew_lease(dataplane);
}

static void tick(void *context)
{
    struct dataplane *dataplane = context;
    timer_start(&dataplane->tick, DATAPLANE_TICK);
    if (!lease_holds(dataplane))
        catch_up(dataplane);
    if (!dataplane->subscribed)
        policy_changed(dataplane);
    admission_poll(&dataplane->admission);
    ports_poll_settings(&dataplane->ports);
    poll_ports(dataplane);
    if (++dataplane->ticks % TICKS_PER_RENEWAL != 0)
        return;
    dataplane->traffic.neighbors_wanted |= dataplane->routes.new_backup;
    dataplane->routes.new_backup = false;
    traffic_refresh_neighbors(&dataplane->traffic);
    if (lease_holds(dataplane))
        renew_lease(dataplane);
    route_sync_commit(&dataplane->routes);
}

static void replace_programs(void *context, int program_fd)
{
    attachment_replace_all(context, program_fd);
}

struct dataplane *dataplane_new(struct loop *loop, struct rib *rib, struct kernel *kernel,
                                struct error *error)
{
    struct dataplane *dataplane = NEW(struct dataplane);
    *dataplane = (struct dataplane){
        .loop = loop,
        .rib = rib,
        .kernel = kernel,
        .routes = {.rib = rib,
                   .kernel = kernel,
                   .error_changed = reconcile_soon,
                   .context = dataplane},
        .ports = {.kernel = kernel, .changed = reconcile_soon, .context = dataplane},
        .policy = {.routes = &dataplane->routes,
                   .ports = &dataplane->ports,
                   .changed = reconcile_soon,
                   .context = dataplane},
        .admission = {.changed = reconcile_soon, .context = dataplane},
        .firewall = {.ports = &dataplane->ports,
                     .changed = reconcile_soon,
                     .rules_changed = nftables_changed,
                     .context = dataplane},
        .attachment = {.ports = &dataplane->ports, .loop = loop, .program_fd = -1},
        .health = {.ports = &dataplane->ports, .loop = loop},
        .traffic = {.ports = &dataplane->ports, .loop = loop},
        .kernel_listener = {.device_changed = device_changed,
                            .policy_changed = policy_changed,
                            .context = dataplane},
    };
    timer_init(&dataplane->reconcile, loop_timers(loop), reconcile_slice, dataplane);
    timer_init(&dataplane->tick, loop_timers(loop), tick, dataplane);
    traffic_open(&dataplane->traffic);
    kernel_listen(kernel, &dataplane->kernel_listener);
    if (!ports_open(&dataplane->ports, error) || !admission_open(&dataplane->admission, error)) {
        dataplane_free(dataplane, false);
        return NULL;
    }
    /* Without BPF the kernel forwards, and only an order for XDP fails. */
    struct fib_options options = {.attach = replace_programs, .context = &dataplane->attachment};
    dataplane->fib = fib_new(&options, &dataplane->routes.error);
    dataplane->routes.fib = dataplane->attachment.fib = dataplane->traffic.fib = dataplane->fib;
    if (dataplane->fib) {
        attachment_find_programs(&dataplane->attachment);
        health_open(&dataplane->health);
    }
    route_sync_open(&dataplane->routes, loop);
    dataplane->firewall.fib = dataplane->fib;
    firewall_open(&dataplane->firewall, loop);
    policy_routing_open(&dataplane->policy, loop);
    return dataplane;
}

void dataplane_free(struct dataplane *dataplane, bool detach)
{
    if (!dataplane)
        return;
    if (dataplane->fib && dataplane->started) {
        route_sync_commit(&dataplane->routes);
        fib_renew(dataplane->fib, detach || !lease_holds(dataplane) ? 0 : DATAPLANE_LEASE);
    }
    attachment_close(&dataplane->attachment, detach);
    traffic_close(&dataplane->traffic);
    health_close(&dataplane->health);
    admission_close(&dataplane->admission);
    firewall_close(&dataplane->firewall);
    policy_routing_close(&dataplane->policy);
    ports_close(&dataplane->ports);
    route_sync_close(&dataplane->routes);
    if (dataplane->fib)
        fib_free(dataplane->fib);
    kernel_unlisten(&dataplane->kernel_listener);
    timer_stop(&dataplane->reconcile);
    timer_stop(&dataplane->tick);
    text_list_free(&dataplane->warnings);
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
    struct port *port = port_get(&dataplane->ports, ifindex);
    if (!port->routed || port->wanted != mode) {
        port->routed = true;
        port->wanted = mode;
        port->facts_stale = port_device(port)->facts_stale = true;
        attachment_forget_failure(port_device(port));
        if (dataplane->started && is_order(mode))
            reconcile_now(dataplane);
        else
            reconcile_soon(dataplane);
    }
    return obeys(port, error);
}

void dataplane_clear_mode(struct dataplane *dataplane, uint32_t ifindex)
{
    struct port *port = port_find(&dataplane->ports, ifindex);
    if (!port || !port->routed)
        return;
    port->routed = false;
    port->wanted = XDP_OFF;
    reconcile_soon(dataplane);
}

bool dataplane_start(struct dataplane *dataplane, struct error *error)
{
    dataplane->subscribed = true;
    if (dataplane->fib) {
        dataplane->subscribed &= admission_subscribe(&dataplane->admission, dataplane->loop);
        dataplane->subscribed &= firewall_subscribe(&dataplane->firewall, dataplane->loop);
        dataplane->subscribed &= ports_subscribe(&dataplane->ports, dataplane->loop);
        timer_start(&dataplane->tick, DATAPLANE_TICK);
    }
    reconcile_now(dataplane);
    /* Not sooner: that would wake the outdated maps of a daemon that died long ago. */
    if (dataplane->fib)
        renew_lease(dataplane);
    VEC_FOR_EACH (port, &dataplane->ports.all)
        if (!obeys(*port, error))
            return fail_within(error, "%s", (*port)->facts.link.info.name);
    return true;
}

bool dataplane_has_predecessor(const struct dataplane *dataplane)
{
    return dataplane->attachment.has_predecessor;
}

bool dataplane_in_sync(const struct dataplane *dataplane)
{
    return dataplane->started && !timer_is_running(&dataplane->routes.commit) &&
           !timer_is_running(&dataplane->policy.tables.load) &&
           ((!timer_is_running(&dataplane->reconcile) && firewall_in_sync(&dataplane->firewall)) ||
            !dataplane->subscribed);
}

void dataplane_set_neighbor_down(struct dataplane *dataplane, uint32_t ifindex,
                                 const struct ip_addr *address, bool down)
{
    if (dataplane->fib)
        fib_set_hop_up(dataplane->fib, ifindex, address, !down);
}
