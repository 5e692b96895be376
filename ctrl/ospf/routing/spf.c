/* Shortest paths in each area (RFC 2328 section 16.1), and later their LFAs (RFC 5286). */
#include "ospf/routing/routing.h"

/* Time for the primary routes to reach the kernel, and for the rest of the news to come. */
#define LFA_DELAY (100 * MSEC)
#define CACHE_SIZE 64

static const struct backoff_policy spf_policy = {5 * MSEC, 200 * MSEC};

/* ---- First hops (section 16.1.1). Our own edges are labelled with their interface's index. */

const struct vertex *ospf_virtual_peer(const struct iface *iface)
{
    const struct area *transit = ospf_find_area(iface->ospf, iface->params.area);
    if (!transit || transit->type != OSPF_AREA_NORMAL)
        return NULL;
    const struct vertex *peer =
        ospf_find_vertex(transit, &(struct vertex_id){.router = iface->virtual_peer});
    return peer && peer->group ? peer : NULL;
}

static const struct nexthop_group *virtual_group(const struct area *area, uint32_t router_id)
{
    const struct vertex *nearest = NULL;
    VEC_FOR_EACH (iface, &area->ifaces) {
        const struct vertex *peer =
            (*iface)->virtual_peer == router_id ? ospf_virtual_peer(*iface) : NULL;
        if (peer && (!nearest || peer->cost < nearest->cost))
            nearest = peer;
    }
    return nearest ? group_hold(nearest->group) : NULL;
}

static void add_gateway(struct hop_list *list, const struct iface *iface, struct ip_addr gateway)
{
    bool is_on_subnet = ip_is_link_local(&gateway) || link_address_facing(&iface->link, &gateway);
    if (gateway.family && list->count < GROUP_MAX_HOPS)
        list->hops[list->count++] = (struct nexthop){.ifindex = iface->link.ifindex,
                                                     .gateway = gateway,
                                                     .flags = is_on_subnet ? 0 : NEXTHOP_ONLINK};
}

static const struct nexthop_group *group_of_hop(const struct area *area,
                                                const struct first_hop *hop)
{
    const struct graph *graph = &area->topology.graph;
    uint32_t router_id = area->topology.vertices.items[hop->node]->id.router;
    if (hop->label == 0)
        return virtual_group(area, router_id);
    const struct iface *iface = ospf_find_iface(area->ospf, hop->label);
    const struct iface *active = iface && iface->active ? iface->active : iface;
    if (!iface || iface->area != area || !iface_speaks(active))
        return NULL;

    struct hop_list list;
    list.count = 0;
    if (hop->node == hop->lan) {
        list.hops[list.count++] = (struct nexthop){.ifindex = hop->label};
    } else if (hop->lan == NO_NODE) {
        const struct neighbor *neighbor = ospf_find_neighbor(iface, router_id);
        if (neighbor)
            add_gateway(&list, iface, neighbor->address);
    } else {
        /* Each of the router's links back to the LAN gives a next hop. */
        const struct graph_node *node = &graph->nodes.items[hop->node];
        for (const struct graph_edge *back = graph_find_edge(graph, hop->node, hop->lan);
             back < node->edges.items + node->edges.count && back->to == hop->lan; back++)
            add_gateway(&list, iface,
                        area->ospf->version->lan_address(active, router_id, back->label));
    }
    return list.count > 0 ? ospf_intern_hops(area->ospf, &list) : NULL;
}

static bool accept_hop(void *context, const struct first_hop *hop)
{
    struct area *area = context;
    const struct nexthop_group *group = group_of_hop(area, hop);
    if (group)
        VEC_PUSH(&area->topology.hop_groups, group);
    return group != NULL;
}

/* ---- From sets of first hops to groups */

/* Most nodes share their set with many others, so a few groups are kept at hand. */
struct group_cache {
    struct area *area;
    struct {
        const struct nexthop_group *group;
        uint32_t node;
        uint32_t backup;
    } slots[CACHE_SIZE];
};

static const struct nexthop_group *make_group(const struct area *area, uint32_t node,
                                              uint32_t backup)
{
    const struct topology *topology = &area->topology;
    struct hop_list list;
    list.count = 0;
    for (size_t hop = 0; hop < topology->hop_groups.count; hop++)
        if (paths_use_hop(&topology->paths, node, hop))
            ospf_add_hops(&list, topology->hop_groups.items[hop], 0);
    if (backup != NO_HOP)
        ospf_add_hops(&list, topology->hop_groups.items[backup], NEXTHOP_BACKUP);
    return ospf_intern_hops(area->ospf, &list);
}

static const struct nexthop_group *group_for(struct group_cache *cache, uint32_t node,
                                             uint32_t backup)
{
    const struct paths *paths = &cache->area->topology.paths;
    const uint64_t *set = paths_hop_set(paths, node);
    size_t size = paths->set_words * sizeof(*set);
    __auto_type slot = &cache->slots[(hash_bytes(set, size) + backup) % CACHE_SIZE];
    if (!slot->group || slot->backup != backup ||
        memcmp(paths_hop_set(paths, slot->node), set, size) != 0) {
        group_release(slot->group);
        slot->group = make_group(cache->area, node, backup);
        slot->node = node;
        slot->backup = backup;
    }
    return slot->group;
}

static void release_cache(struct group_cache *cache)
{
    for (size_t i = 0; i < CACHE_SIZE; i++)
        group_release(cache->slots[i].group);
}

static void set_path(struct area *area, struct vertex *vertex, uint32_t cost,
                     const struct nexthop_group *group)
{
    if (vertex->cost == cost && vertex->group == group)
        return;
    const struct nexthop_group *former = vertex->group;
    vertex->group = group ? group_hold(group) : NULL;
    group_release(former);
    vertex->cost = cost;
    ospf_queue_vertex(area->ospf, vertex);
}

/* ---- LFAs */

/* Section 6.3: with virtual links, the backbone's graph does not show the way that packets take. */
static bool wants_lfas(const struct area *area)
{
    return area->ospf->params.alternates && !area->topology.has_virtual_links;
}

static void apply_lfas(struct area *area, const struct alternate *best)
{
    struct topology *topology = &area->topology;
    struct group_cache cache = {.area = area};
    for (uint32_t node = 0; node < topology->paths.node_count; node++) {
        struct vertex *vertex = topology->vertices.items[node];
        if (vertex && vertex->group)
            set_path(area, vertex, vertex->cost, group_for(&cache, node, best[node].hop));
    }
    release_cache(&cache);
}

static void step_lfas(void *context)
{
    struct area *area = context;
    struct topology *topology = &area->topology;
    if (timer_is_running(&area->ospf->routing.route_timer)) {
        timer_start(&topology->lfa_timer, LFA_DELAY);
        return;
    }
    if (topology->alternates.next_hop == 0)
        alternates_begin(&topology->alternates, &topology->paths);
    if (alternates_step(&topology->alternates, &topology->graph, &topology->paths)) {
        timer_start(&topology->lfa_timer, 0);
        return;
    }
    apply_lfas(area, topology->alternates.best);
    alternates_free(&topology->alternates);
}

void ospf_init_lfas(struct area *area)
{
    timer_init(&area->topology.lfa_timer, area->ospf->host->timers, step_lfas, area);
}

/* ---- Primary paths */

static void survey_virtual_links(struct area *area)
{
    struct topology *topology = &area->topology;
    bool was_transit = topology->is_transit;
    topology->is_transit = topology->has_virtual_links = false;
    for (uint32_t node = 0; node < topology->paths.node_count; node++) {
        if (topology->paths.cost[node] == NO_PATH)
            continue;
        const struct vertex *vertex = topology->vertices.items[node];
        topology->is_transit |= area->id != BACKBONE && vertex->router_flags & ROUTER_VIRTUAL;
        topology->has_virtual_links |= vertex->has_virtual_links;
    }
    if (topology->is_transit != was_transit)
        ospf_queue_all(area->ospf);
}

/* A vertex whose primaries stay keeps its backup, until the LFAs have been found again. */
static void apply_paths(struct area *area)
{
    struct topology *topology = &area->topology;
    struct group_cache cache = {.area = area};
    bool keeps_backups = wants_lfas(area);
    for (uint32_t node = 0; node < topology->paths.node_count; node++) {
        struct vertex *vertex = topology->vertices.items[node];
        uint32_t cost = topology->paths.cost[node];
        if (!vertex || vertex == topology->root)
            continue;
        const struct nexthop_group *group =
            cost == NO_PATH ? NULL : group_for(&cache, node, NO_HOP);
        if (keeps_backups && group && vertex->group && group_same_primaries(group, vertex->group))
            group = vertex->group;
        set_path(area, vertex, cost, group);
        if (!group)
            ospf_release_vertex(area, vertex);
    }
    release_cache(&cache);
}

static void compute_area(struct area *area)
{
    struct topology *topology = &area->topology;
    topology->is_stale = false;
    while (topology->hop_groups.count > 0)
        group_release(topology->hop_groups.items[--topology->hop_groups.count]);
    dijkstra(&topology->graph, topology->root->index,
             &(struct dijkstra_hooks){.accept_hop = accept_hop, .context = area}, &topology->paths);
    survey_virtual_links(area);
    apply_paths(area);
    area->ospf->events->spf_done(area->ospf, area->id);
    if (wants_lfas(area))
        timer_start(&topology->lfa_timer, LFA_DELAY);
}

static usec_t read_stopwatch(const struct engine_host *host)
{
    return host->stopwatch ? host->stopwatch() : 0;
}

static void report_run(struct area *area)
{
    const struct engine_host *host = area->ospf->host;
    struct vertex_id changed = area->topology.first_changed;
    area->topology.first_changed = (struct vertex_id){0};
    if (!host->note_spf)
        return;
    struct error cause;
    if (changed.is_network)
        fail(&cause, "the network LSA %s changed", quad_text(changed.interface).s);
    else if (changed.router)
        fail(&cause, "the router LSA of %s changed", quad_text(changed.router).s);
    else
        fail(&cause, "this router's own links changed");
    host->note_spf(host->context, area->ospf->version->protocol, area->id, cause.text);
}

static void run_spf(void *context)
{
    struct ospf *ospf = context;
    struct routing *routing = &ospf->routing;
    usec_t start = read_stopwatch(ospf->host);
    VEC_FOR_EACH (area, &ospf->areas) {
        if ((*area)->topology.is_stale) {
            compute_area(*area);
            routing->spf_runs++;
            report_run(*area);
        }
    }
    /* A transit area may have made the backbone stale, and that is done too. */
    timer_stop(&routing->spf_timer);
    routing->spf_last = read_stopwatch(ospf->host) - start;
    routing->spf_total += routing->spf_last;
    backoff_note_run(&routing->spf_backoff, &spf_policy, ospf_now(ospf));
    routing->abrs_are_stale = true;
    ospf_route_soon(ospf);
}

void ospf_schedule_spf(struct area *area)
{
    struct routing *routing = &area->ospf->routing;
    area->topology.is_stale = true;
    timer_stop(&area->topology.lfa_timer);
    alternates_free(&area->topology.alternates);
    timer_start_within(&routing->spf_timer,
                       backoff_delay(&routing->spf_backoff, ospf_now(area->ospf)));
}

void ospf_review_virtual_ends(struct area *transit, uint32_t router_id)
{
    VEC_FOR_EACH (entry, &transit->ospf->ifaces) {
        const struct iface *iface = *entry;
        if (iface->virtual_peer && iface->params.area == transit->id &&
            (router_id == 0 || router_id == iface->virtual_peer))
            ospf_schedule_spf(transit);
    }
}

void ospf_init_spf(struct ospf *ospf)
{
    timer_init(&ospf->routing.spf_timer, ospf->host->timers, run_spf, ospf);
}
