#include "vm/sim/node.h"

#include "vm/sim/liveness.h"
#include "vm/sim/measure.h"
#include "vm/sim/watch.h"
#include "vm/sim/wire.h"

#define LOOPBACK_MTU 65536
#define CONNECTED_IPV6_METRIC 256
#define SOME_DATE (1700000000 * SEC)
#define RESTART_POLL (10 * MSEC)
#define RESTART_NOTICE (6 * SEC) /* the longest wait for the neighbours to agree to help */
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

static void on_neighbor(void *context, const struct neighbor_info *neighbor)
{
    struct sim_node *node = context;
    node->sim->last_activity = node->sim->timers.now;
    sim_bfd_follow(node, neighbor);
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

static void launch(struct sim_node *node, bool succeeds)
{
    node->host.boot_count++;
    node->router = router_new(&node->host, node->config, node->topo->router_id);
    if (succeeds)
        router_begin_restart(node->router, node->config->restart_grace, true);
    update_loopback(node);
    VEC_FOR_EACH (port, &node->topo->ports)
        sim_node_update_port(node, *port);
    measure_start(node);
}

static void end_daemon(struct sim_node *node)
{
    if (!node->router)
        return;
    measure_stop(node);
    sim_bfd_stop(node);
    router_free(node->router);
    node->router = NULL;
}

static void withdraw_source(struct rib *rib, enum route_source source)
{
    rib_withdraw_all(rib, AF_INET, source);
    rib_withdraw_all(rib, AF_INET6, source);
}

static void withdraw_fresh_routes(struct rib *rib)
{
    for (enum route_source source = 0; source < SOURCE_COUNT; source++) {
        if (source_is_own(source) && source != SOURCE_STALE)
            withdraw_source(rib, source);
    }
}

static void leave_routes_stale(struct rib *rib)
{
    const struct route *routes;
    for (struct prefix prefix = {0}; (routes = rib_next(rib, &prefix));) {
        const struct route *own = rib_choose(routes).own;
        if (own && own->source != SOURCE_STALE)
            rib_offer(rib, &prefix,
                      &(struct route){own->group, own->metric, .source = SOURCE_STALE,
                                      .former = own->source});
    }
    withdraw_fresh_routes(rib);
}

/* The steps of a restart, each of which sets the timer for the next. */
static void after(struct sim_node *node, usec_t delay, void (*step)(void *node))
{
    timer_stop(&node->restart);
    timer_init(&node->restart, &node->sim->timers, step, node);
    timer_start(&node->restart, delay);
}

static void come_back(void *node)
{
    launch(node, true);
}

static void leave(void *context)
{
    struct sim_node *node = context;
    if (!router_is_settled(node->router) &&
        node->sim->timers.now < node->restart_began + RESTART_NOTICE) {
        after(node, RESTART_POLL, leave);
        return;
    }
    end_daemon(node);
    leave_routes_stale(node->host.rib);
    after(node, RESTART_DOWNTIME, come_back);
}

void sim_node_restart(struct sim_node *node)
{
    if (!node->router) {
        sim_node_start(node);
        return;
    }
    node->restart_began = node->sim->timers.now;
    if (node->config->restart_grace > 0)
        router_announce_restart(node->router, node->config->restart_grace);
    after(node, 0, leave);
}

void sim_node_start(struct sim_node *node)
{
    if (!node->router && !timer_is_running(&node->restart))
        launch(node, false);
}

void sim_node_stop(struct sim_node *node)
{
    if (!node->router && timer_is_running(&node->restart))
        come_back(node); /* only a daemon can withdraw the routes, and tell the helpers */
    timer_stop(&node->restart);
    if (node->router)
        router_say_goodbye(node->router);
    end_daemon(node);
    withdraw_fresh_routes(node->host.rib);
    withdraw_source(node->host.rib, SOURCE_STALE);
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
    if (node->router) {
        router_configure(node->router, config);
        measure_start(node);
    }
    config_free(node->config);
    node->config = config;
}

bool sim_node_init(struct sim_node *node, struct error *error)
{
    list_init(&node->gauges);
    node->host = (struct engine_host){.timers = &node->sim->timers,
                                      .rng = &node->sim->rng,
                                      .rib = rib_new(),
                                      .wall_clock_offset = SOME_DATE,
                                      .context = node,
                                      .send = sim_send,
                                      .neighbor_changed = on_neighbor};
    node->listener = (struct rib_listener){.changed = on_route, .context = node};
    rib_listen(node->host.rib, &node->listener);
    node->config = read_config(node, error);
    return node->config != NULL;
}

void sim_node_free(struct sim_node *node)
{
    if (!node->host.rib)
        return;
    timer_stop(&node->restart);
    rib_unlisten(&node->listener);
    end_daemon(node);
    rib_free(node->host.rib);
    config_free(node->config);
}
