#include "router/router.h"

#include "ospf/ospf.h"
#include "rip/rip.h"
#include "router/exporter.h"
#include "router/stale.h"
#include "router/statics.h"

struct router {
    const struct engine_host *host;
    const struct config *config;
    uint32_t id;
    struct ports ports;
    struct engine *engines[PROTOCOL_COUNT];
    struct exporter *exporters[PROTOCOL_COUNT];
    struct timer refresh; /* of what depends on all ports, once for a burst of changes */

    /* A graceful restart is for the engines that are made at its very moment. */
    usec_t restart_began;
    usec_t restart_grace;
    bool restart_announced;
    struct stale_sweep *stale_sweep;
};

#define FOR_EACH_ENGINE(engine, router) \
    for (struct engine *const *slot = (router)->engines, *engine; \
         slot < (router)->engines + PROTOCOL_COUNT; slot++) \
        if ((engine = *slot) != NULL)

static const enum protocol ospf_versions[] = {PROTOCOL_OSPF2, PROTOCOL_OSPF3};

static bool is_ospf(enum protocol protocol)
{
    return protocols[protocol].source == SOURCE_OSPF;
}

static struct ospf_params ospf_params_of(const struct router *router)
{
    struct ospf_params params = router->config->ospf;
    params.router_id = router->id;
    return params;
}

static const struct export_config *policy_of(const struct router *router, enum protocol protocol)
{
    return is_ospf(protocol) ? &router->config->ospf_export : &router->config->rip_export;
}

static void start_engine(struct router *router, enum protocol protocol)
{
    struct ospf_params ospf = ospf_params_of(router);
    struct engine *engine = is_ospf(protocol)
                                ? ospf_new(protocol, router->host, &ospf)
                                : rip_new(protocol, router->host, &router->config->rip);
    router->engines[protocol] = engine;
    router->exporters[protocol] = exporter_new(router->host, protocol, engine, router->exporters);
    exporter_configure(router->exporters[protocol], policy_of(router, protocol));
    if (is_ospf(protocol) && router->restart_grace > 0 &&
        router->host->timers->now == router->restart_began) {
        ospf_begin_restart(engine, router->restart_grace, router->restart_announced);
        ospf_report_former_exports(engine, exporter_inherit, router->exporters[protocol]);
    }
}

static uint32_t cost_of(const struct port *port, enum route_source user)
{
    if (user == SOURCE_RIP)
        return port->measured_rip_cost ? port->measured_rip_cost : port->config->rip.cost;
    if (port->link.loopback)
        return 0;
    return port->measured_ospf_cost ? port->measured_ospf_cost : port->config->ospf.cost;
}

static void give_to_engine(struct engine *engine, enum protocol protocol, const struct port *port)
{
    if (is_ospf(protocol)) {
        struct ospf_link_params params = interface_ospf_params(port->config, protocol);
        if (protocol == PROTOCOL_OSPF2 || !port->config->has_ospf3_cost)
            params.cost = cost_of(port, SOURCE_OSPF);
        params.passive |= port->link.loopback;
        ospf_set_link(engine, &port->link, &params);
    } else {
        struct rip_link_params params = port->config->rip;
        params.cost = cost_of(port, SOURCE_RIP);
        params.passive |= port->link.loopback;
        if (protocol == PROTOCOL_RIPNG)
            params.keys = (struct keychain){0};
        rip_set_link(engine, &port->link, &params);
    }
}

static void apply_port(struct router *router, const struct port *port)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (port_runs(port, protocol) && !router->engines[protocol])
            start_engine(router, protocol);
        struct engine *engine = router->engines[protocol];
        if (port_runs(port, protocol))
            give_to_engine(engine, protocol, port);
        else if (engine)
            engine->ops->remove_link(engine, port->link.ifindex);
    }
}

static void configure_port(struct router *router, struct port *port)
{
    interface_config_free(port->config);
    port->config = config_interface(router->config, port->link.name);
    apply_port(router, port);
    timer_start_within(&router->refresh, 0);
}

static void refresh(void *context)
{
    struct router *router = context;
    statics_refresh(router->host->rib, router->config, &router->ports);
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (router->exporters[protocol])
            exporter_set_ports(router->exporters[protocol], &router->ports);
    }
}

struct router *router_new(const struct engine_host *host, const struct config *config, uint32_t id)
{
    struct router *router = NEW(struct router);
    *router = (struct router){.host = host, .config = config, .id = id};
    ports_init(&router->ports);
    timer_init(&router->refresh, host->timers, refresh, router);
    timer_start(&router->refresh, 0);
    return router;
}

void router_free(struct router *router)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (router->exporters[protocol])
            exporter_free(router->exporters[protocol]);
    }
    FOR_EACH_ENGINE (engine, router)
        engine->ops->free(engine);
    stale_sweep_free(router->stale_sweep);
    timer_stop(&router->refresh);
    ports_free(&router->ports);
    free(router);
}

void router_configure(struct router *router, const struct config *config)
{
    router->config = config;
    struct ospf_params ospf = ospf_params_of(router);
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        struct engine *engine = router->engines[protocol];
        if (!engine)
            continue;
        exporter_configure(router->exporters[protocol], policy_of(router, protocol));
        if (is_ospf(protocol))
            ospf_configure(engine, &ospf);
        else
            rip_configure(engine, &config->rip);
    }
    FOR_EACH_PORT (port, &router->ports)
        configure_port(router, port);
    timer_stop(&router->refresh);
    refresh(router);
}

void router_set_link(struct router *router, const struct link_info *link)
{
    configure_port(router, ports_update(&router->ports, link));
}

void router_remove_link(struct router *router, uint32_t ifindex)
{
    struct port *port = ports_find(&router->ports, ifindex);
    if (!port)
        return;
    FOR_EACH_ENGINE (engine, router)
        engine->ops->remove_link(engine, ifindex);
    ports_remove(&router->ports, port);
    timer_start_within(&router->refresh, 0);
}

const struct interface_config *router_link_config(const struct router *router, uint32_t ifindex)
{
    const struct port *port = ports_find(&router->ports, ifindex);
    return port ? port->config : NULL;
}

void router_set_measured_cost(struct router *router, uint32_t ifindex, enum route_source user,
                              uint32_t cost)
{
    struct port *port = ports_find(&router->ports, ifindex);
    uint32_t *measured = !port                ? NULL
                         : user == SOURCE_RIP ? &port->measured_rip_cost
                                              : &port->measured_ospf_cost;
    if (measured && *measured != cost) {
        *measured = cost;
        apply_port(router, port);
    }
}

uint32_t router_link_cost(const struct router *router, uint32_t ifindex, enum route_source user)
{
    const struct port *port = ports_find(&router->ports, ifindex);
    return port && port->config ? cost_of(port, user) : 0;
}

void router_receive(struct router *router, const struct datagram *datagram)
{
    struct engine *engine = router->engines[datagram->protocol];
    if (engine)
        engine->ops->receive(engine, datagram);
}

void router_lose_neighbor(struct router *router, uint32_t ifindex, const struct ip_addr *address)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        struct engine *engine = router->engines[protocol];
        if (engine && protocols[protocol].family == address->family)
            engine->ops->lose_neighbor(engine, ifindex, address);
    }
}

struct engine *router_engine(const struct router *router, enum protocol protocol)
{
    return router->engines[protocol];
}

void router_visit_neighbors(const struct router *router, neighbor_visitor *visit, void *context)
{
    FOR_EACH_ENGINE (engine, router)
        engine->ops->visit_neighbors(engine, visit, context);
}

bool router_is_settled(const struct router *router)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        const struct engine *engine = router->engines[protocol];
        if (engine &&
            !(engine->ops->is_settled(engine) && exporter_is_settled(router->exporters[protocol])))
            return false;
    }
    return !timer_is_running(&router->refresh);
}

static bool holds_for_ospf(const struct router *router, bool (*condition)(const struct engine *))
{
    for (size_t i = 0; i < ARRAY_SIZE(ospf_versions); i++) {
        const struct engine *engine = router->engines[ospf_versions[i]];
        if (engine && !condition(engine))
            return false;
    }
    return true;
}

bool router_may_ask_for_help(const struct router *router)
{
    return router_is_settled(router) && holds_for_ospf(router, ospf_may_ask_for_help);
}

bool router_may_hand_over(const struct router *router)
{
    return router_is_settled(router) && holds_for_ospf(router, ospf_may_hand_over);
}

bool router_may_say_goodbye(const struct router *router)
{
    return holds_for_ospf(router, ospf_may_say_goodbye);
}

void router_say_goodbye(struct router *router)
{
    FOR_EACH_ENGINE (engine, router)
        engine->ops->say_goodbye(engine);
}

void router_announce_restart(struct router *router, usec_t grace)
{
    for (size_t i = 0; i < ARRAY_SIZE(ospf_versions); i++) {
        if (router->engines[ospf_versions[i]])
            ospf_announce_restart(router->engines[ospf_versions[i]], grace);
    }
}

void router_begin_restart(struct router *router, usec_t grace, bool announced)
{
    router->restart_began = router->host->timers->now;
    router->restart_grace = grace;
    router->restart_announced = announced;
    router->stale_sweep = stale_sweep_start(router, router->host, grace);
}

void router_await_exports(struct router *router)
{
    for (size_t i = 0; i < ARRAY_SIZE(ospf_versions); i++) {
        enum protocol version = ospf_versions[i];
        if (router->engines[version])
            ospf_await_exports(router->engines[version],
                               !exporter_is_settled(router->exporters[version]));
    }
}

bool router_has_stale_routes(const struct router *router)
{
    return stale_sweep_is_running(router->stale_sweep);
}

bool router_is_restarting(const struct router *router)
{
    for (size_t i = 0; i < ARRAY_SIZE(ospf_versions); i++) {
        if (router->engines[ospf_versions[i]] &&
            ospf_is_restarting(router->engines[ospf_versions[i]]))
            return true;
    }
    return false;
}
