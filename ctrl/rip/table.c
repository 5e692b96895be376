/* The distance vector: Bellman-Ford's step, timeouts and garbage collection. */
#include "rip/state.h"

static void on_timer(void *context);

static struct rip_route *find_or_add_route(struct rip *rip, const struct prefix *prefix)
{
    struct rip_route *route = prefix_table_get(&rip->routes, prefix);
    if (route)
        return route;
    route = NEW(struct rip_route);
    route->rip = rip;
    route->prefix = *prefix;
    timer_init(&route->timer, rip->host->timers, on_timer, route);
    prefix_table_set(&rip->routes, prefix, route);
    return route;
}

static void free_route(void *value)
{
    struct rip_route *route = value;
    timer_stop(&route->timer);
    VEC_FREE(&route->paths);
    free(route);
}

void rip_free_table(struct rip *rip)
{
    prefix_table_free(&rip->routes, free_route);
}

/* RFC 2453 3.9.2: metric = MIN (metric + cost, infinity). */
uint32_t rip_path_metric(const struct rip_path *path)
{
    const struct rip_link *link = path->neighbor->link;
    return (uint32_t)MIN((uint64_t)path->heard + link->params.cost, link->rip->params.infinity);
}

/* Returns the metric of those that stay, or 0. */
static uint32_t keep_cheapest_paths(struct rip_route *route)
{
    uint32_t infinity = route->rip->params.infinity;
    uint32_t best = infinity;
    VEC_FOR_EACH (path, &route->paths)
        best = MIN(best, rip_path_metric(path));
    size_t kept = 0;
    VEC_FOR_EACH (path, &route->paths) {
        if (rip_path_metric(path) == best && best < infinity && !route->connected.metric)
            route->paths.items[kept++] = *path;
    }
    route->paths.count = kept;
    return kept ? best : 0;
}

static void offer_to_rib(const struct rip_route *route)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    size_t count = 0;
    VEC_FOR_EACH (path, &route->paths) {
        const struct link_info *link = &path->neighbor->link->info;
        bool off_subnet =
            path->gateway.family == AF_INET && !link_address_facing(link, &path->gateway);
        hops[count++] = (struct nexthop){.ifindex = link->ifindex,
                                         .gateway = path->gateway,
                                         .flags = off_subnet ? NEXTHOP_ONLINK : 0};
    }
    struct rib *rib = route->rip->host->rib;
    struct route offer = {
        .source = SOURCE_RIP, .metric = route->learnt_metric, .tag = route->paths.items[0].tag};
    offer.group =
        group_intern(rib_groups(rib), &(struct group_spec){.hops = hops, .hop_count = count});
    engine_offer_route(route->rip->host, &route->prefix, &offer);
    group_release(offer.group);
}

void rip_offer_again(const struct rip *rip)
{
    const struct rip_route *route;
    for (struct prefix cursor = {0}; (route = prefix_table_next(&rip->routes, &cursor));) {
        if (route->paths.count > 0)
            offer_to_rib(route);
    }
}

static bool is_garbage(const struct rip_route *route)
{
    return !route->connected.metric && !route->exported.metric && route->paths.count == 0;
}

/* A refreshed path does not move the timer, which on firing early just sets itself again. */
static void set_timer(struct rip_route *route, bool just_changed)
{
    struct rip *rip = route->rip;
    if (is_garbage(route) && (just_changed || !timer_is_running(&route->timer)))
        timer_start(&route->timer, rip->params.garbage);
    VEC_FOR_EACH (path, &route->paths)
        timer_start_within(&route->timer, MAX(path->expires - rip_now(rip), 0));
}

/*
 * Draws the consequences of any change to a route. `rerouted` says that its next hops changed,
 * which matters even at the same metric, because split horizon then hides it from other links.
 */
static void reconsider(struct rip_route *route, bool rerouted)
{
    struct rip *rip = route->rip;
    size_t path_count = route->paths.count;
    uint32_t learnt_before = route->learnt_metric;
    route->learnt_metric = keep_cheapest_paths(route);
    if (route->learnt_metric)
        offer_to_rib(route);
    else if (learnt_before)
        rib_withdraw(rip->host->rib, &route->prefix, SOURCE_RIP, 0);

    bool is_only_heard_of =
        route->change == 0 && !route->connected.metric && !route->exported.metric;
    if (is_only_heard_of && rip_stale_route(rip, &route->prefix)) {
        set_timer(route, false);
        return;
    }
    struct rip_origin before = route->advertised;
    struct rip_origin after = route->connected.metric ? route->connected : route->exported;
    if (!after.metric && route->paths.count > 0)
        after = (struct rip_origin){route->learnt_metric, route->paths.items[0].tag};
    if (after.metric >= rip->params.infinity)
        after = (struct rip_origin){0};
    route->advertised = after;
    bool changed = rerouted || route->paths.count != path_count || after.metric != before.metric ||
                   after.tag != before.tag;
    set_timer(route, changed);
    if (!changed)
        return;
    if (before.metric && (!after.metric || after.metric > before.metric))
        rip->wants_offers = true;
    route->change = ++rip->last_change;
    rip_trigger(rip);
}

void rip_reconsider(struct rip *rip, const struct prefix *prefix)
{
    struct rip_route *route = prefix_table_get(&rip->routes, prefix);
    if (route)
        reconsider(route, false);
}

void rip_poison(struct rip *rip, const struct prefix *prefix)
{
    struct rip_route *route = find_or_add_route(rip, prefix);
    route->paths.count = 0;
    rip->wants_offers = true;
    reconsider(route, true);
}

/* Removes the paths that have expired, and those through `lost`. True if there were any. */
static bool remove_paths(struct rip_route *route, const struct rip_neighbor *lost)
{
    size_t before = route->paths.count;
    for (size_t i = before; i-- > 0;) {
        const struct rip_path *path = &route->paths.items[i];
        if (path->neighbor == lost || path->expires <= rip_now(route->rip))
            VEC_REMOVE(&route->paths, i);
    }
    return route->paths.count != before;
}

/* RFC 2453 3.8. */
static void on_timer(void *context)
{
    struct rip_route *route = context;
    if (is_garbage(route))
        free_route(prefix_table_remove(&route->rip->routes, &route->prefix));
    else if (remove_paths(route, NULL))
        reconsider(route, true);
    else
        set_timer(route, false);
}

void rip_forget_paths(const struct rip_neighbor *neighbor)
{
    struct prefix cursor = {0};
    struct rip_route *route;
    while ((route = prefix_table_next(&neighbor->link->rip->routes, &cursor))) {
        if (remove_paths(route, neighbor))
            reconsider(route, true);
    }
}

static bool is_ipv4_host_on(const struct link_info *link, const struct ip_addr *address)
{
    const struct link_address *facing = link_address_facing(link, address);
    if (!facing)
        return false;
    uint32_t host_bits = ~ip4_mask(facing->len), host = ip_to_u32(address) & host_bits;
    return facing->len >= 31 || (host != 0 && host != host_bits);
}

/* RFC 2453 4.4 and RFC 2080 2.1.1: a next hop that is not on the link stands for the sender. */
static struct ip_addr choose_gateway(const struct rip_neighbor *neighbor, const struct ip_addr *hop)
{
    const struct rip_link *link = neighbor->link;
    if (ip_is_zero(hop) || link_has_address(&link->info, hop))
        return neighbor->address;
    bool on_link =
        link->rip->family == AF_INET ? is_ipv4_host_on(&link->info, hop) : ip_is_link_local(hop);
    return on_link ? *hop : neighbor->address;
}

/* RFC 2453 3.9.2, with every equal offer kept. */
static void weigh_offer(struct rip *rip, const struct prefix *prefix, const struct rip_path *offer)
{
    uint32_t metric = rip_path_metric(offer);
    struct rip_route *route = prefix_table_get(&rip->routes, prefix);
    if (route ? route->connected.metric : metric >= rip->params.infinity)
        return;
    if (!route && rip->routes.count >= RIP_MAX_ROUTES) {
        rip->counters[RIP_OVER_LIMIT]++;
        if (log_limit_allows(&rip->warning, rip_now(rip)))
            log_warning("%s: the table is full at %d routes, and new ones are ignored",
                        protocols[rip->protocol].name, RIP_MAX_ROUTES);
        return;
    }
    route = route ?: find_or_add_route(rip, prefix);

    /* What a present next hop says is believed, for better or worse. */
    VEC_FOR_EACH (path, &route->paths) {
        if (path->neighbor != offer->neighbor)
            continue;
        bool same = path->heard == offer->heard && path->tag == offer->tag &&
                    ip_equal(&path->gateway, &offer->gateway);
        *path = *offer;
        if (!same)
            reconsider(route, false);
        return;
    }
    if (metric >= rip->params.infinity)
        return;
    if (metric < route->learnt_metric)
        route->paths.count = 0;
    if (route->paths.count > 0 &&
        (metric > route->learnt_metric || route->paths.count == GROUP_MAX_HOPS))
        return;
    VEC_PUSH(&route->paths, *offer);
    reconsider(route, true);
}

void rip_learn(struct rip_neighbor *neighbor, const struct rip_entry *entry)
{
    struct rip *rip = neighbor->link->rip;
    struct rip_path offer = {.neighbor = neighbor,
                             .gateway = choose_gateway(neighbor, &entry->next_hop),
                             .tag = entry->tag,
                             .heard = entry->metric,
                             .expires = rip_now(rip) + rip->params.timeout};
    /* A route that we do not use must not be passed on either. */
    const struct engine_host *host = rip->host;
    if (host->accepts_route && !host->accepts_route(host->context, SOURCE_RIP, &entry->prefix,
                                                    entry->tag, neighbor->link->info.ifindex))
        offer.heard = rip->params.infinity;
    weigh_offer(rip, &entry->prefix, &offer);
    rip_hear_of_stale_route(&offer, &entry->prefix);
}

void rip_export(struct engine *engine, const struct prefix *prefix,
                const struct exported_route *exported)
{
    struct rip *rip = (struct rip *)engine;
    if (prefix->addr.family != rip->family ||
        (!exported && !prefix_table_get(&rip->routes, prefix)))
        return;
    struct rip_route *route = find_or_add_route(rip, prefix);
    bool was_exported = route->exported.metric != 0;
    route->exported = (struct rip_origin){0};
    if (exported)
        route->exported = (struct rip_origin){MAX(exported->metric, 1), (uint16_t)exported->tag};
    reconsider(route, was_exported != (exported != NULL));
}

static void mark_connected(const struct rip_link *link, const struct prefix *prefix)
{
    struct rip_origin *connected = &find_or_add_route(link->rip, prefix)->connected;
    uint32_t cost = MAX(link->params.cost, 1);
    connected->metric = connected->metric ? MIN(connected->metric, cost) : cost;
}

void rip_review_table(struct rip *rip)
{
    struct rip_route *route;
    for (struct prefix cursor = {0}; (route = prefix_table_next(&rip->routes, &cursor));)
        route->connected.metric = 0;
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node) {
        VEC_FOR_EACH (address, &link->info.addresses) {
            const struct ip_addr *local = &address->local;
            if (!link->info.up || link->info.unroutable || local->family != rip->family ||
                !ip_is_routable(local))
                continue;
            struct prefix subnet = link_address_prefix(address);
            struct prefix host = prefix_of_host(local);
            mark_connected(link, &subnet);
            if (!prefix_covers(&subnet, &host))
                mark_connected(link, &host);
        }
    }
    for (struct prefix cursor = {0}; (route = prefix_table_next(&rip->routes, &cursor));)
        reconsider(route, false);
}
