/* Keeps the engines, their exporters and the static routes in line with links and settings. */
#include "router/engines.h"
#include "router/exporter.h"
#include "router/state.h"
#include "router/statics.h"

static void start_engine(struct router *router, enum protocol protocol)
{
    struct engine *engine = engine_ops_of(protocol)->create(
        protocol, &router->engine_host, engine_params_of(router->config, protocol));
    const struct export_config *policy = engine_policy_of(router->config, protocol);
    router->engines[protocol] = engine;
    router->exporters[protocol] =
        exporter_new(&router->engine_host, protocol, engine, router->exporters);
    exporter_configure(router->exporters[protocol], policy);
    if (policy->sources || policy->default_route)
        rib_review(router->host->rib);
    restart_admit_engine(router, engine);
}

void router_apply_link(struct router *router, const struct router_link *link)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (link_runs(link, protocol) && !router->engines[protocol])
            start_engine(router, protocol);
        struct engine *engine = router->engines[protocol];
        if (link_runs(link, protocol))
            engine->ops->set_link(engine, &link->info,
                                  engine_link_params_of(link->config, protocol),
                                  link_costs_get(link, protocol));
        else if (engine)
            engine->ops->remove_link(engine, link->info.ifindex);
    }
}

static void configure_link(struct router *router, struct router_link *link)
{
    interface_config_free(link->config);
    link->config = config_link(router->config, &link->info);
    link_costs_configure(router, link);
    router_neighbors_review_link(router, link->info.ifindex);
    router_apply_link(router, link);
    timer_start_within(&router->refresh, 0);
}

static void refresh(void *context)
{
    struct router *router = context;
    router_neighbors_begin_gateways(router);
    statics_refresh(router->host->rib, router->config, &router->links,
                    &(struct gateway_watch){router_neighbors_watch_gateway, router});
    router_neighbors_end_gateways(router);
    preference_review_uplinks(router);
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (router->exporters[protocol])
            exporter_set_links(router->exporters[protocol], &router->links);
    }
}

static void send_datagram(void *context, const struct datagram *datagram)
{
    const struct router_host *host = ((struct router *)context)->host;
    host->send(host->context, datagram);
}

static void neighbor_changed(void *context, const struct neighbor_info *neighbor)
{
    struct router *router = context;
    router_neighbors_follow(router, neighbor);
    router->host->neighbor_changed(router->host->context, neighbor);
}

static void note_spf(void *context, enum protocol protocol, uint32_t area, const char *cause)
{
    const struct router_host *host = ((struct router *)context)->host;
    host->note_spf(host->context, protocol, area, cause);
}

struct router *router_new(const struct router_host *host, const struct config *config, uint32_t id)
{
    struct router *router = NEW(struct router);
    *router = (struct router){.host = host, .config = config};
    router->engine_host = (struct engine_host){
        .timers = host->timers,
        .rng = host->rng,
        .rib = host->rib,
        .router_id = id,
        .boot_count = host->boot_count,
        .wall_clock_offset = host->wall_clock_offset,
        .context = router,
        .send = send_datagram,
        .neighbor_changed = neighbor_changed,
        .note_spf = host->note_spf ? note_spf : NULL,
        .accepts_route = import_accepts,
        .offer_route = import_offer,
        .stopwatch = host->stopwatch,
    };
    router_links_init(&router->links);
    list_init(&router->neighbors);
    import_configure(router);
    rib_set_yield_rule(host->rib, preference_yields, router);
    timer_init(&router->refresh, host->timers, refresh, router);
    timer_start(&router->refresh, 0);
    return router;
}

void router_free(struct router *router)
{
    rib_set_yield_rule(router->host->rib, NULL, NULL);
    router->has_bfd = false;
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (router->exporters[protocol])
            exporter_free(router->exporters[protocol]);
    }
    FOR_EACH_ENGINE (engine, router)
        engine->ops->free(engine);
    restart_free(&router->restart);
    timer_stop(&router->shutdown.timer);
    VEC_FREE(&router->shutdown.handover.sessions);
    router_neighbors_free(router);
    timer_stop(&router->refresh);
    prefix_table_free(&router->uplink_prefixes, NULL);
    FOR_EACH_ROUTER_LINK (link, &router->links)
        link_costs_free(link);
    router_links_free(&router->links);
    free(router);
}

void router_configure(struct router *router, const struct config *config)
{
    router->config = config;
    import_configure(router);
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        struct engine *engine = router->engines[protocol];
        if (!engine)
            continue;
        exporter_configure(router->exporters[protocol], engine_policy_of(config, protocol));
        engine->ops->configure(engine, engine_params_of(config, protocol));
    }
    rib_review(router->host->rib);
    FOR_EACH_ROUTER_LINK (link, &router->links)
        configure_link(router, link);
    timer_stop(&router->refresh);
    refresh(router);
}

void router_set_link(struct router *router, const struct link_info *info)
{
    configure_link(router, router_links_update(&router->links, info));
}

void router_remove_link(struct router *router, uint32_t ifindex)
{
    struct router_link *link = router_links_find(&router->links, ifindex);
    if (!link)
        return;
    FOR_EACH_ENGINE (engine, router)
        engine->ops->remove_link(engine, ifindex);
    link_costs_free(link);
    router_links_remove(&router->links, link);
    router_neighbors_review_link(router, ifindex);
    timer_start_within(&router->refresh, 0);
}

void router_receive(struct router *router, const struct datagram *datagram)
{
    struct engine *engine = router->engines[datagram->protocol];
    if (engine)
        engine->ops->receive(engine, datagram);
}

const struct interface_config *router_link_config(const struct router *router, uint32_t ifindex)
{
    const struct router_link *link = router_links_find(&router->links, ifindex);
    return link ? link->config : NULL;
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

void router_show(const struct router *router, json_t *tables)
{
    FOR_EACH_ENGINE (engine, router) {
        if (engine->ops->show)
            engine->ops->show(engine, tables);
    }
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (router->exporters[protocol])
            exporter_add_warnings(router->exporters[protocol], json_object_get(tables, "warnings"));
    }
}

void router_show_link(const struct router *router, uint32_t ifindex, json_t *row)
{
    FOR_EACH_ENGINE (engine, router)
        engine->ops->show_link(engine, ifindex, row);
    const struct router_link *link = router_links_find(&router->links, ifindex);
    if (link)
        link_costs_show(link, row);
}
