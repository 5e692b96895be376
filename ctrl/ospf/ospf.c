/* The engine as its host sees it. */
#include "ospf/internal.h"

static const char *const counter_names[COUNTER_END] = {
    [COUNT_PACKETS_RECEIVED] = "packets_received",
    [COUNT_PACKETS_SENT] = "packets_sent",
    [COUNT_MALFORMED_PACKETS] = "malformed_packets",
    [COUNT_BAD_CHECKSUMS] = "bad_checksums",
    [COUNT_AUTH_FAILURES] = "auth_failures",
    [COUNT_REPLAYS] = "replays",
    [COUNT_MISMATCHES] = "mismatches",
    [COUNT_STRAY_PACKETS] = "stray_packets",
    [COUNT_LSAS_RECEIVED] = "lsas_received",
    [COUNT_LSAS_ORIGINATED] = "lsas_originated",
    [COUNT_LSAS_RETRANSMITTED] = "lsas_retransmitted",
    [COUNT_MALFORMED_LSAS] = "malformed_lsas",
    [COUNT_LSAS_OVER_LIMIT] = "lsas_over_limit",
    [COUNT_OWN_LSAS_CORRECTED] = "own_lsas_corrected",
    [COUNT_EXCHANGE_RESTARTS] = "exchange_restarts",
};

/* An unnumbered interface borrows its address from another. */
static void review_borrowers(struct ospf *ospf)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->binding.unnumbered || (*iface)->problem)
            ospf_review_iface(*iface);
}

static void set_link(struct engine *engine, const struct link_info *link, const void *link_params,
                     uint32_t measured_cost)
{
    struct ospf *ospf = ospf_of(engine);
    struct ospf_link_params params = *(const struct ospf_link_params *)link_params;
    if (measured_cost && !params.cost_is_fixed)
        params.cost = measured_cost;
    if (link->loopback) {
        params.passive = true;
        params.cost = 0;
    }
    ospf_update_iface(ospf_find_iface(ospf, link->ifindex) ?: ospf_new_iface(ospf), link, &params);
    review_borrowers(ospf);
}

static void remove_link(struct engine *engine, uint32_t ifindex)
{
    struct ospf *ospf = ospf_of(engine);
    struct iface *iface = ospf_find_iface(ospf, ifindex);
    if (!iface)
        return;
    ospf_close_iface(iface);
    ospf_free_iface(iface);
    review_borrowers(ospf);
}

/* RFC 5882 section 4.3.2: BFD may restart along with the router that we are helping. */
static void lose_neighbor(struct engine *engine, uint32_t ifindex, const struct ip_addr *address,
                          const char *cause)
{
    const struct iface *iface = ospf_find_iface(ospf_of(engine), ifindex);
    ospf_stop_awaiting(ospf_of(engine), ifindex);
    for (size_t i = iface ? iface->neighbors.count : 0; i-- > 0;) {
        struct neighbor *neighbor = iface->neighbors.items[i];
        if (ip_equal(&neighbor->address, address) && !neighbor_is_helped(neighbor))
            ospf_kill_neighbor(neighbor, cause);
    }
}

static void export_route(struct engine *engine, const struct prefix *prefix,
                         const struct exported_route *route)
{
    struct ospf *ospf = ospf_of(engine);
    struct routing *routing = &ospf->routing;
    if (prefix->addr.family != ospf->version->family)
        return;
    struct destination *destination = ospf_destination(ospf, prefix);
    bool had_exports = routing->export_count > 0;
    routing->export_count += (route != NULL) - (destination->exported != NULL);
    free(destination->exported);
    destination->exported = route ? xmemdup(route, sizeof(*route)) : NULL;
    if (had_exports != (routing->export_count > 0))
        ospf_schedule_router_lsas(ospf);
    ospf_queue(ospf, destination);
}

static void visit_neighbors(const struct engine *engine, neighbor_visitor *visit, void *context)
{
    VEC_FOR_EACH (iface, &ospf_of(engine)->ifaces) {
        VEC_FOR_EACH (neighbor, &(*iface)->neighbors) {
            struct neighbor_info info = ospf_neighbor_info(*neighbor);
            visit(context, &info);
        }
        VEC_FOR_EACH (refusal, &(*iface)->refusals) {
            struct neighbor_info info = ospf_refusal_info(*refusal);
            visit(context, &info);
        }
    }
}

static void visit_counters(const struct engine *engine, counter_visitor *visit, void *context)
{
    for (size_t i = 0; i < COUNTER_END; i++)
        visit(context, counter_names[i], ospf_of(engine)->counters[i]);
}

/* The wait on a LAN where nobody else is heard decides nothing. */
static bool iface_is_settled(const struct iface *iface)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if (!ospf_neighbor_info(*neighbor).settled || ospf_awaits_acks(*neighbor))
            return false;
    return iface->to_flood.count == 0 && iface->to_acknowledge.count == 0 &&
           (iface->state == IFACE_WAITING || !timer_is_running(&iface->election_timer));
}

static bool is_settled(const struct engine *engine)
{
    const struct ospf *ospf = ospf_of(engine);
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if (!iface_is_settled(*iface))
            return false;
    VEC_FOR_EACH (area, &ospf->areas)
        if (timer_is_running(&(*area)->topology.lfa_timer))
            return false;
    return ospf_routes_are_settled(ospf) && ospf->pending_originations == 0 &&
           ospf->restart.phase == RESTART_NONE;
}

/* Our LSAs are flushed while the neighbours still listen; then a hello that lists none of them. */
static void say_goodbye(struct engine *engine)
{
    struct ospf *ospf = ospf_of(engine);
    ospf->is_leaving = true;
    VEC_FOR_EACH (lsa, &ospf->database.all)
        if (lsa_is_own(*lsa))
            lsdb_flush(*lsa);
    VEC_FOR_EACH (iface, &ospf->ifaces) {
        ospf_finish_flooding(*iface);
        ospf_close_iface(*iface);
    }
}

static void free_params(struct ospf_params *params)
{
    VEC_FOR_EACH (area, &params->areas)
        ospf_area_params_free(area);
    VEC_FREE(&params->areas);
}

static void free_engine(struct engine *engine)
{
    struct ospf *ospf = ospf_of(engine);
    ospf->is_leaving = ospf->is_being_freed = true;
    while (ospf->ifaces.count > 0)
        ospf_free_iface(ospf->ifaces.items[ospf->ifaces.count - 1]);
    lsdb_free(ospf);
    ospf_free_routing(ospf);
    timer_stop(&ospf->router_lsa_timer);
    timer_stop(&ospf->restart.timer);
    VEC_FREE(&ospf->restart.failed_links);
    struct lsa_content *contents[] = {&ospf->checked, &ospf->linked, &ospf->rebuilt, &ospf->chosen,
                                      &ospf->advertised};
    for (size_t i = 0; i < ARRAY_SIZE(contents); i++)
        lsa_content_free(contents[i]);
    free_params(&ospf->params);
    VEC_FREE(&ospf->ifaces);
    VEC_FREE(&ospf->areas);
    free(ospf);
}

/* Virtual links are not copied: each becomes an interface. */
static void copy_params(struct ospf_params *copy, const struct ospf_params *params)
{
    free_params(copy);
    copy->drained = params->drained;
    copy->alternates = params->alternates;
    copy->restart_helper = params->restart_helper;
    copy->max_lsas = params->max_lsas;
    VEC_FOR_EACH (area, &params->areas) {
        struct ospf_area_params area_copy = *area;
        memset(&area_copy.ranges, 0, sizeof(area_copy.ranges));
        VEC_FOR_EACH (range, &area->ranges)
            VEC_PUSH(&area_copy.ranges, *range);
        area_copy.imports = filters_copy(&area->imports);
        area_copy.exports = filters_copy(&area->exports);
        VEC_PUSH(&copy->areas, area_copy);
    }
}

static void configure(struct engine *engine, const void *engine_params)
{
    const struct ospf_params *params = engine_params;
    struct ospf *ospf = ospf_of(engine);
    if (params->alternates != ospf->params.alternates)
        VEC_FOR_EACH (area, &ospf->areas)
            ospf_schedule_spf(*area);
    copy_params(&ospf->params, params);
    ospf_configure_areas(ospf);
    ospf_configure_virtual_links(ospf, params);
    if (!params->restart_helper)
        ospf_stop_all_helping(ospf, "that is switched off");
    lsdb_review_room(ospf);
    ospf_schedule_router_lsas(ospf);
    ospf_queue_all(ospf);
}

/* RFC 2328 section 13, steps 5b to 5d, and section 13.2. */
static bool on_lsa_installed(struct lsa *lsa, struct neighbor *sender, bool follows_closely)
{
    ospf_forget_acks(lsa);
    bool flooded_back = ospf_flood(lsa, sender, follows_closely);
    if (lsa->is_changed)
        ospf_update_candidates(lsa);
    ospf_review_helping(lsa);
    ospf_review_restart(lsa, sender);
    return flooded_back;
}

static void fetch_missed_lsas(struct ospf *ospf)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        VEC_FOR_EACH (neighbor, &(*iface)->neighbors)
            if ((*neighbor)->missed_lsas)
                ospf_neighbor_event(*neighbor, EVENT_EXCHANGE_FAILED);
}

static const struct ospf_events events = {
    .lsa_installed = on_lsa_installed,
    .lsa_discarded = ospf_update_candidates,
    .room_freed = fetch_missed_lsas,
    .spf_done = ospf_update_virtual_links,
};

static struct engine *create(enum protocol protocol, const struct engine_host *host,
                             const void *params)
{
    struct ospf *ospf = NEW(struct ospf);
    ospf->engine.ops = &ospf_ops;
    ospf->version = protocol == PROTOCOL_OSPF2 ? &ospf2_version : &ospf3_version;
    ospf->format = ospf->version->format;
    ospf->events = &events;
    ospf->host = host;
    ospf->params.router_id = host->router_id;
    lsdb_init(ospf);
    ospf_init_routing(ospf);
    timer_init(&ospf->router_lsa_timer, host->timers, ospf_originate_router_lsas, ospf);
    ospf_init_restart(ospf);
    configure(&ospf->engine, params);
    return &ospf->engine;
}

const struct engine_ops ospf_ops = {
    .create = create,
    .configure = configure,
    .free = free_engine,
    .set_link = set_link,
    .remove_link = remove_link,
    .receive = ospf_receive,
    .lose_neighbor = lose_neighbor,
    .export_route = export_route,
    .is_settled = is_settled,
    .visit_neighbors = visit_neighbors,
    .visit_counters = visit_counters,
    .show = ospf_show,
    .show_link = ospf_show_link,
    .is_ready_for = ospf_is_ready_for,
    .announce_restart = ospf_announce_restart,
    .say_goodbye = say_goodbye,
    .begin_restart = ospf_begin_restart,
};
