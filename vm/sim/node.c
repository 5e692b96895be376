#include "vm/sim/node.h"

#include "vm/sim/host.h"
#include "vm/sim/watch.h"

#define LOOPBACK_MTU 65536
#define CONNECTED_IPV6_METRIC 256
#define RESTART_DOWNTIME (100 * MSEC)
#define ROUND_TIMERS (24 * 3600 * SEC)

static bool same_way(const struct route *a, const struct route *b)
{
    return a && b ? a->metric == b->metric && group_same_primaries(a->group, b->group) : a == b;
}

static void on_route(void *context, const struct prefix *prefix, const struct rib_choice *before,
                     const struct rib_choice *after)
{
    struct sim *sim = ((struct sim_node *)context)->sim;
    sim->last_activity = sim->timers.now;
    if ((prefix->addr.family == AF_INET6) != (sim->options.family == TOPO_IPV6))
        return;
    if (!same_way(before->best, after->best))
        sim->last_reroute = sim->timers.now;
    if (sim->watch)
        watch_route_changed(sim->watch, prefix);
}

static struct config *read_config(const struct sim_node *node, struct error *error)
{
    const struct sim_options *options = &node->sim->options;
    AUTO_FREE char *text = topology_config_text(node->sim->topology, node->topo);
    AUTO_FREE char *name = xasprintf("%s's spryd.conf", node->topo->name);
    struct config *config = config_parse(name, text, strlen(text), error);
    if (!config)
        return NULL;
    if (options->rounds) {
        config->rip.triggered = false;
        config->rip.update = config->rip.timeout = config->rip.garbage = ROUND_TIMERS;
    }
    return config;
}

static void set_connected(struct sim_node *node, const struct link_info *link)
{
    struct rib *rib = node->host.rib;
    struct group_spec spec = {.action = link->loopback ? ACTION_LOCAL : ACTION_FORWARD,
                              .hops = &(struct nexthop){.ifindex = link->ifindex},
                              .hop_count = !link->loopback};
    struct route route = {.group = group_intern(rib_groups(rib), &spec),
                          .source = link->loopback ? SOURCE_LOCAL : SOURCE_CONNECTED};
    VEC_FOR_EACH (address, &link->addresses) {
        struct prefix prefix = link_address_prefix(address);
        route.metric =
            prefix.addr.family == AF_INET6 && !link->loopback ? CONNECTED_IPV6_METRIC : 0;
        if (!link->up)
            rib_withdraw(rib, &prefix, route.source, route.metric);
        else if (!ip_is_link_local(&address->local))
            rib_offer(rib, &prefix, &route);
    }
    group_release(route.group);
}

static void set_link(struct sim_node *node, struct link_info *link)
{
    set_connected(node, link);
    if (node->router)
        router_set_link(node->router, link);
    link_info_free(link);
}

static void update_loopback(struct sim_node *node)
{
    struct link_info link = {SIM_LOOPBACK_IFINDEX, "lo", LOOPBACK_MTU, .up = true,
                             .loopback = true};
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        struct prefix own = prefix_of_host(&node->topo->address[family]);
        VEC_PUSH(&link.addresses, (struct link_address){own.addr, .len = own.len});
    }
    set_link(node, &link);
}

void sim_node_update_port(struct sim_node *node, const struct topo_port *port)
{
    struct link_info link = {
        .ifindex = sim_ifindex(port), .mtu = port->link->mtu, .up = !port->down, .multicast = true};
    memcpy(link.name, port->name, sizeof(link.name));
    bool has_ipv6 = topo_link_has_ipv6(port->link);
    for (int family = 0; family <= (has_ipv6 ? TOPO_IPV6 : TOPO_IPV4); family++)
        VEC_PUSH(&link.addresses, (struct link_address){port->address[family],
                                                        .len = port->link->subnet[family].len});
    if (has_ipv6)
        VEC_PUSH(&link.addresses, (struct link_address){port->link_local, .len = 64});
    set_link(node, &link);
}

static void launch(struct sim_node *node, bool takes_over)
{
    node->host.boot_count++;
    node->router = router_new(&node->host, node->config, node->topo->router_id);
    if (takes_over)
        router_begin_restart(node->router, &node->handover);
    else
        json_object_clear(node->costs);
    handover_copy(&node->handover, &(struct handover){0});
    sim_host_start_bfd(node);
    update_loopback(node);
    VEC_FOR_EACH (port, &node->topo->ports)
        sim_node_update_port(node, *port);
}

static void launch_successor(void *node)
{
    launch(node, true);
}

static void end_daemon(struct sim_node *node)
{
    if (!node->router)
        return;
    router_free(node->router);
    sim_host_stop_bfd(node);
    node->router = NULL;
    node->is_exiting = false;
}

/* As the successor reads it from the kernel: without backups, tag or kind. */
static void leave_stale(struct rib *rib, const struct prefix *prefix, const struct route *own)
{
    const struct nexthop_group *group = own->group;
    struct route stale = {.metric = own->metric, .source = own->source, .stale = true};
    stale.group =
        group_intern(rib_groups(rib), &(struct group_spec){.action = group->action,
                                                           .hops = group->hops,
                                                           .hop_count = group->primary_count});
    rib_offer(rib, prefix, &stale);
    group_release(stale.group);
}

/* The daemon's routes go with it, but for those that it leaves in the kernel. */
static void clear_routes(struct rib *rib, bool keeps_forwarding)
{
    const struct route *routes;
    for (struct prefix prefix = {0}; (routes = rib_next(rib, &prefix));) {
        const struct route *own = keeps_forwarding ? rib_choose(routes).own : NULL;
        if (!own)
            rib_withdraw_stale(rib, &prefix);
        else if (!own->stale)
            leave_stale(rib, &prefix, own);
    }
    for (enum route_source source = 0; source < SOURCE_COUNT; source++) {
        if (!source_is_own(source))
            continue;
        rib_withdraw_all(rib, AF_INET, source);
        rib_withdraw_all(rib, AF_INET6, source);
    }
}

void sim_node_crash(struct sim_node *node, usec_t downtime)
{
    if (!node->router || (node->is_exiting && node->exit_kind == SHUTDOWN_FOR_GOOD))
        return;
    end_daemon(node);
    clear_routes(node->host.rib, true);
    timer_start(&node->successor, downtime);
}

static void finish_exit(void *context)
{
    struct sim_node *node = context;
    router_exit(node->router, node->exit_kind);
    if (node->exit_kind == SHUTDOWN_FOR_RESTART) {
        sim_node_crash(node, RESTART_DOWNTIME);
        return;
    }
    end_daemon(node);
    clear_routes(node->host.rib, false);
    if (node->starts_again)
        launch(node, false);
}

static void begin_exit(struct sim_node *node, enum shutdown_kind kind)
{
    node->is_exiting = true;
    node->exit_kind = kind;
    node->starts_again = false;
    router_shut_down(node->router, kind);
}

void sim_node_start(struct sim_node *node)
{
    node->starts_again = true;
    if (!node->router && !timer_is_running(&node->successor))
        launch(node, false);
}

void sim_node_restart(struct sim_node *node)
{
    if (node->router && !node->is_exiting)
        begin_exit(node, SHUTDOWN_FOR_RESTART);
    else
        sim_node_start(node);
}

void sim_node_stop(struct sim_node *node)
{
    /* Only a daemon can withdraw the routes, and tell the helpers. */
    if (timer_is_running(&node->successor))
        launch(node, true);
    timer_stop(&node->successor);
    if (node->router)
        begin_exit(node, SHUTDOWN_FOR_GOOD);
}

bool sim_node_check_config(const struct sim_node *node, struct error *error)
{
    struct config *config = read_config(node, error);
    config_free(config);
    return config != NULL;
}

void sim_node_reconfigure(struct sim_node *node)
{
    struct error error;
    struct config *config = read_config(node, &error);
    if (!config)
        return; /* as the daemon does, it keeps the old one */
    if (node->router)
        router_configure(node->router, config);
    config_free(node->config);
    node->config = config;
}

bool sim_node_init(struct sim_node *node, struct error *error)
{
    sim_host_init(node);
    node->host.may_exit = finish_exit;
    timer_init(&node->successor, node->host.timers, launch_successor, node);
    node->listener = (struct rib_listener){.changed = on_route, .context = node};
    rib_listen(node->host.rib, &node->listener);
    node->config = read_config(node, error);
    return node->config != NULL;
}

void sim_node_free(struct sim_node *node)
{
    if (!node->host.rib)
        return;
    timer_stop(&node->successor);
    rib_unlisten(&node->listener);
    end_daemon(node);
    sim_host_free(node);
    config_free(node->config);
}
