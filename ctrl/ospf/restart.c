/* Our own graceful restart (RFC 3623 section 2, and RFC 5187). */
#include "ospf/internal.h"

#define REVIEW_INTERVAL (20 * MSEC)
/* An ABR may answer a change with new summaries a second later, or more if busy. */
#define QUIET_TIME (2200 * MSEC)

/* The worst of several counts. */
enum progress { PROGRESS_DONE, PROGRESS_WAITING, PROGRESS_FAILED, PROGRESS_OVERTAKEN };

/* A virtual link starts only when the path to its far end is back. */
static usec_t time_waited(const struct iface *iface)
{
    return ospf_now(iface->ospf) - MAX(iface->ospf->restart.began, iface->started);
}

static bool has_failed(const struct iface *iface)
{
    VEC_FOR_EACH (ifindex, &iface->ospf->restart.failed_links)
        if (*ifindex == iface->link.ifindex)
            return true;
    return false;
}

void ospf_stop_awaiting(struct ospf *ospf, uint32_t ifindex)
{
    const struct iface *iface = ospf_find_iface(ospf, ifindex);
    if (ospf->restart.phase == RESTART_LEARNING && iface && !has_failed(iface))
        VEC_PUSH(&ospf->restart.failed_links, ifindex);
}

/* After a failure or the dead interval, only an exchange that is under way is still worth the wait.
 */
static bool may_yet_return(const struct iface *iface)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if ((*neighbor)->state == NEIGHBOR_EXCHANGE || (*neighbor)->state == NEIGHBOR_LOADING)
            return true;
    return !has_failed(iface) && time_waited(iface) < iface->params.dead * SEC;
}

static bool awaits_router(const struct iface *iface, uint32_t router_id)
{
    const struct neighbor *neighbor = ospf_find_neighbor(iface, router_id);
    return (!neighbor || neighbor->state != NEIGHBOR_FULL) && may_yet_return(iface);
}

/* As a LAN's DR we were adjacent to all that its network-LSA lists. */
static bool awaits_lan(const struct iface *iface, const struct vertex *lan)
{
    const struct topology *topology = &iface->area->topology;
    if (lan && iface->state == IFACE_DR)
        VEC_FOR_EACH (edge, &topology->graph.nodes.items[lan->index].edges)
            if (edge->to != topology->root->index &&
                awaits_router(iface, topology->vertices.items[edge->to]->id.router))
                return true;
    return !ospf_is_transit(iface) && may_yet_return(iface);
}

/* A link whose interface is gone, down or passive by now cannot come back, and is not awaited. */
static enum progress progress_of_link(const struct area *area, const struct lsa_link *link)
{
    const struct topology *topology = &area->topology;
    const struct vertex *far = ospf_find_vertex(area, &link->to);
    bool has_lsa = far && !list_is_empty(&far->edge_lsas);
    if (has_lsa && !graph_find_edge(&topology->graph, far->index, topology->root->index))
        return PROGRESS_FAILED;
    VEC_FOR_EACH (entry, &area->ifaces) {
        const struct iface *iface = *entry;
        if (link->is_virtual ? iface->virtual_peer != link->to.router
                             : iface->binding.id != link->interface || !iface_speaks(iface))
            continue;
        if (link->to.is_network ? awaits_lan(iface, far) : awaits_router(iface, link->to.router))
            return PROGRESS_WAITING;
    }
    return PROGRESS_DONE;
}

/* Either we had no neighbours in the area, or they have not answered yet, or they forgot us. */
static enum progress progress_without_lsa(const struct area *area)
{
    enum progress progress = PROGRESS_DONE;
    VEC_FOR_EACH (entry, &area->ifaces) {
        const struct iface *iface = *entry;
        usec_t patience = ospf_listening_time(iface) + SEC / 2;
        bool may_speak = iface_speaks(iface) || iface->problem || iface->virtual_peer;
        if ((iface->neighbors.count > 0 && may_yet_return(iface)) ||
            (may_speak && !has_failed(iface) && time_waited(iface) < patience))
            progress = PROGRESS_WAITING;
        VEC_FOR_EACH (neighbor, &iface->neighbors)
            if ((*neighbor)->state == NEIGHBOR_FULL)
                return PROGRESS_FAILED;
    }
    return progress;
}

/* Section 2.2: our former router-LSA, as the neighbours return it, lists what must come back. */
static enum progress progress_of_area(const struct area *area)
{
    const struct list *former = &area->topology.root->edge_lsas;
    if (list_is_empty(former))
        return progress_without_lsa(area);
    enum progress progress = PROGRESS_DONE;
    struct lsa_content content = {0};
    LIST_FOR_EACH (lsa, former, struct lsa, sibling) {
        lsa_content_of(lsa, &content);
        VEC_FOR_EACH (link, &content.links) {
            enum progress of_link = progress_of_link(area, link);
            progress = MAX(progress, of_link);
        }
    }
    lsa_content_free(&content);
    return progress;
}

/* Section 2.3. The grace-LSAs go last, so that the helpers see no change before. */
static void stop_learning(struct ospf *ospf, const char *outcome)
{
    log_info("%s: graceful restart ends: %s", ospf_name(ospf), outcome);
    ospf->restart.phase = RESTART_PUBLISHING;
    VEC_FOR_EACH (area, &ospf->areas) {
        ospf_resume_origination(&(*area)->scope);
        ospf_review_virtual_ends(*area, 0);
    }
    ospf_resume_origination(&ospf->domain);
    VEC_FOR_EACH (iface, &ospf->ifaces) {
        ospf_withdraw_grace_lsa(*iface);
        ospf_resume_origination(&(*iface)->scope);
    }
    ospf_queue_all(ospf);
}

static enum progress review_area(struct area *area)
{
    enum progress progress = progress_of_area(area);
    if (progress == PROGRESS_WAITING && area->has_seen_change)
        return PROGRESS_OVERTAKEN;
    if (progress == PROGRESS_DONE && !area->is_relearnt && ospf_routes_are_settled(area->ospf)) {
        area->is_relearnt = true;
        ospf_review_virtual_ends(area, 0);
    }
    return progress;
}

/* The end flushes what is not exported by then, so it waits for redistribution too. */
static void review_learning(struct ospf *ospf)
{
    const struct engine_restart *router = ospf->restart.router;
    enum progress progress = PROGRESS_DONE;
    VEC_FOR_EACH (area, &ospf->areas) {
        enum progress of_area = review_area(*area);
        progress = MAX(progress, of_area);
    }
    if (ospf_now(ospf) >= ospf->restart.began + ospf->restart.grace_period)
        stop_learning(ospf, "the grace period is over");
    else if (progress == PROGRESS_OVERTAKEN || ospf->restart.has_new_topology)
        stop_learning(ospf, "the network has changed");
    else if (progress == PROGRESS_FAILED)
        stop_learning(ospf, "a neighbour has not kept its link to us");
    else if (progress == PROGRESS_DONE &&
             router->exports_are_settled(router->context, ospf->version->protocol) &&
             ospf_routes_are_settled(ospf))
        stop_learning(ospf, "all adjacencies are back that can be");
}

static void review(void *context)
{
    struct ospf *ospf = context;
    if (ospf->restart.phase == RESTART_LEARNING) {
        review_learning(ospf);
    } else if (ospf_routes_are_settled(ospf)) {
        ospf->restart.phase = RESTART_NONE;
        restart_lock_release(&ospf->restart.router->relearning);
        return;
    }
    timer_start(&ospf->restart.timer, REVIEW_INTERVAL);
}

static void report_former_export(const struct lsa *lsa)
{
    struct ospf *ospf = lsa->scope->ospf;
    const struct engine_restart *router = ospf->restart.router;
    if (!router || !lsa_is_external(lsa) || lsa_is_flushed(lsa))
        return;
    struct lsa_content content = {0};
    lsa_content_of(lsa, &content);
    VEC_FOR_EACH (entry, &content.prefixes) {
        bool is_abr_default = lsa->kind == LSA_NSSA && ospf->is_abr && entry->prefix.len == 0;
        if (!is_abr_default)
            router->note_former_export(router->context, ospf->version->protocol, &entry->prefix,
                                       content.tag);
    }
    lsa_content_free(&content);
}

/*
 * An area's helpers stop at a change that is flooded there (section 3.2), and the routes that we
 * keep might loop. A change of topology concerns all areas, by way of our own summaries.
 */
static void note_change(const struct lsa *lsa)
{
    struct ospf *ospf = lsa->scope->ospf;
    const struct area *origin = lsa->scope->area;
    ospf->restart.has_new_topology |= lsa->kind == LSA_ROUTER || lsa->kind == LSA_NETWORK;
    VEC_FOR_EACH (area, &ospf->areas)
        (*area)->has_seen_change |= origin ? origin == *area : (*area)->type == OSPF_AREA_NORMAL;
}

void ospf_review_restart(const struct lsa *lsa, const struct neighbor *sender)
{
    struct ospf *ospf = lsa->scope->ospf;
    if (!lsa->is_changed || !lsa_kind_is_routed(lsa->kind))
        return;
    ospf->restart.last_change = ospf_now(ospf);
    if (sender && lsa_is_own(lsa))
        report_former_export(lsa);
    else if (sender && sender->state == NEIGHBOR_FULL && ospf->restart.phase == RESTART_LEARNING)
        note_change(lsa);
}

void ospf_init_restart(struct ospf *ospf)
{
    timer_init(&ospf->restart.timer, ospf->host->timers, review, ospf);
}

void ospf_begin_restart(struct engine *engine, struct engine_restart *router)
{
    struct restart *restart = &ospf_of(engine)->restart;
    if (router->grace_period == 0)
        return;
    restart->phase = RESTART_LEARNING;
    restart->router = router;
    restart->announced = router->is_planned;
    restart->began = ospf_now(ospf_of(engine));
    restart->grace_period = router->grace_period;
    restart_lock_hold(&router->relearning);
    timer_start(&restart->timer, REVIEW_INTERVAL);
}

void ospf_announce_restart(struct engine *engine, usec_t grace_period)
{
    struct ospf *ospf = ospf_of(engine);
    ospf->restart.has_announced_next = true;
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->neighbors.count > 0)
            ospf_ask_for_help(*iface, grace_period);
}

bool ospf_is_ready_for(const struct engine *engine, enum shutdown_step step)
{
    const struct ospf *ospf = ospf_of(engine);
    /* The consequences of a recent change would end the help. */
    if (step == STEP_ANNOUNCE_RESTART)
        return ospf_now(ospf) - ospf->restart.last_change >= QUIET_TIME;
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if (step == STEP_HAND_OVER ? ospf_helpers_busy_for(*iface) > 0
                                   : ospf_would_miss_flush(*iface))
            return false;
    return true;
}
