/* The engine as its host sees it. */
#include "rip/state.h"

static const char *const counter_names[RIP_COUNTER_COUNT] = {
    [RIP_PACKETS_RECEIVED] = "packets_received",   [RIP_PACKETS_SENT] = "packets_sent",
    [RIP_TRIGGERED_UPDATES] = "triggered_updates", [RIP_MALFORMED_PACKETS] = "malformed_packets",
    [RIP_WRONG_VERSION] = "wrong_version",         [RIP_WRONG_SOURCE] = "wrong_source",
    [RIP_AUTH_FAILURES] = "auth_failures",         [RIP_REPLAYS] = "replays",
    [RIP_INVALID_ENTRIES] = "invalid_entries",     [RIP_OVER_LIMIT] = "over_limit",
};

static void lose_neighbor(struct engine *engine, uint32_t ifindex, const struct ip_addr *address)
{
    struct rip_link *link = rip_find_link((struct rip *)engine, ifindex);
    struct rip_neighbor *neighbor = link ? rip_find_neighbor(link, address) : NULL;
    if (neighbor)
        rip_drop_neighbor(neighbor);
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
    rip_free_table(rip);
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node)
        rip_free_link(link);
    free(rip);
}

static const struct engine_ops rip_ops = {
    .receive = rip_receive,
    .remove_link = rip_remove_link,
    .lose_neighbor = lose_neighbor,
    .export_route = rip_export,
    .visit_neighbors = visit_neighbors,
    .visit_counters = visit_counters,
    .is_settled = is_settled,
    .say_goodbye = say_goodbye,
    .free = free_engine,
};

struct engine *rip_new(enum protocol protocol, const struct engine_host *host,
                       const struct rip_params *params)
{
    struct rip *rip = NEW(struct rip);
    rip->engine.ops = &rip_ops;
    rip->host = host;
    rip->protocol = protocol;
    rip->family = protocols[protocol].family;
    rip->started = rip_now(rip);
    list_init(&rip->links);
    rip_start_output(rip);
    rip_configure(&rip->engine, params);
    return &rip->engine;
}

void rip_configure(struct engine *engine, const struct rip_params *params)
{
    struct rip *rip = (struct rip *)engine;
    struct rip_params before = rip->params;
    rip->params = *params;
    if (rip->family == AF_INET6)
        rip->params.infinity = MIN(params->infinity, RIPNG_MAX_INFINITY);
    if (rip->params.update != before.update)
        rip_restart_periodic(rip);
    if (rip->params.infinity != before.infinity)
        rip_review_table(rip);
}
