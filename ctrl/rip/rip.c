/* The engine as its host sees it. */
#include "rip/state.h"

static const char *const counter_names[RIP_COUNTER_COUNT] = {
    [RIP_PACKETS_RECEIVED] = "packets_received",   [RIP_PACKETS_SENT] = "packets_sent",
    [RIP_TRIGGERED_UPDATES] = "triggered_updates", [RIP_MALFORMED_PACKETS] = "malformed_packets",
    [RIP_WRONG_VERSION] = "wrong_version",         [RIP_WRONG_SOURCE] = "wrong_source",
    [RIP_AUTH_FAILURES] = "auth_failures",         [RIP_REPLAYS] = "replays",
    [RIP_INVALID_ENTRIES] = "invalid_entries",     [RIP_OVER_LIMIT] = "over_limit",
};

static void lose_neighbor(struct engine *engine, uint32_t ifindex, const struct ip_addr *address,
                          const char *cause)
{
    struct rip_link *link = rip_find_link((struct rip *)engine, ifindex);
    struct rip_neighbor *neighbor = link ? rip_find_neighbor(link, address) : NULL;
    if (neighbor)
        rip_drop_neighbor(neighbor, cause);
    rip_lose_stale_gateway((struct rip *)engine, ifindex, address);
    rip_hasten_trigger((struct rip *)engine);
}

static void visit_neighbors(const struct engine *engine, neighbor_visitor *visit, void *context)
{
    const struct rip *rip = (const struct rip *)engine;
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node) {
        LIST_FOR_EACH (neighbor, &link->neighbors, struct rip_neighbor, node) {
            struct neighbor_info info = rip_describe_neighbor(neighbor);
            visit(context, &info);
        }
    }
}

static void visit_counters(const struct engine *engine, counter_visitor *visit, void *context)
{
    const struct rip *rip = (const struct rip *)engine;
    for (size_t i = 0; i < RIP_COUNTER_COUNT; i++)
        visit(context, counter_names[i], rip->counters[i]);
}

static bool is_settled(const struct engine *engine)
{
    const struct rip *rip = (const struct rip *)engine;
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node) {
        if (timer_is_running(&link->initial_update) || !list_is_empty(&link->transfers))
            return false;
    }
    return rip->last_announced == rip->last_change && !timer_is_running(&rip->trigger);
}

static void say_goodbye(struct engine *engine)
{
    struct rip *rip = (struct rip *)engine;
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node)
        rip_poison_all(link);
}

static void free_engine(struct engine *engine)
{
    struct rip *rip = (struct rip *)engine;
    timer_stop(&rip->periodic);
    timer_stop(&rip->trigger);
    timer_stop(&rip->restart.timer);
    prefix_table_free(&rip->restart.awaited, NULL);
    rip_free_table(rip);
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node)
        rip_free_link(link);
    free(rip);
}

static void show_link(const struct engine *engine, uint32_t ifindex, json_t *row)
{
    const struct rip_link *link = rip_find_link((const struct rip *)engine, ifindex);
    if (link)
        json_object_set_new(row, "rip_cost", json_count(link->params.cost));
}

static void configure(struct engine *engine, const void *engine_params)
{
    const struct rip_params *params = engine_params;
    struct rip *rip = (struct rip *)engine;
    struct rip_params before = rip->params;
    rip->params = *params;
    if (rip->family == AF_INET6)
        rip->params.infinity = MIN(params->infinity, RIPNG_MAX_INFINITY);
    if (rip->params.update != before.update)
        rip_restart_periodic(rip);
    if (rip->params.infinity != before.infinity)
        rip_review_table(rip);
    rip_offer_again(rip);
}

static struct engine *create(enum protocol protocol, const struct engine_host *host,
                             const void *params)
{
    struct rip *rip = NEW(struct rip);
    rip->engine.ops = &rip_ops;
    rip->host = host;
    rip->protocol = protocol;
    rip->family = protocols[protocol].family;
    list_init(&rip->links);
    rip_start_output(rip);
    configure(&rip->engine, params);
    return &rip->engine;
}

const struct engine_ops rip_ops = {
    .create = create,
    .configure = configure,
    .free = free_engine,
    .set_link = rip_set_link,
    .remove_link = rip_remove_link,
    .receive = rip_receive,
    .lose_neighbor = lose_neighbor,
    .export_route = rip_export,
    .is_settled = is_settled,
    .visit_neighbors = visit_neighbors,
    .visit_counters = visit_counters,
    .show_link = show_link,
    .say_goodbye = say_goodbye,
    .begin_restart = rip_begin_restart,
    .drop_stale_route = rip_drop_stale_route,
};
