/* The protocols' neighbours: which of them get a BFD session, and what follows from losing one. */
#include "router/state.h"

/* A lost neighbour's traffic stays on the backups this long, by when no route leads to it. */
#define HOLD_DOWN (10 * SEC)
/* Among a neighbour's protocols, this stands for the router before the restart. */
#define PREDECESSOR (1U << PROTOCOL_COUNT)

struct router_neighbor *router_neighbors_find(const struct router *router,
                                              const struct bfd_peer *peer)
{
    FOR_EACH_NEIGHBOR (neighbor, router) {
        if (bfd_peer_equal(&neighbor->order.peer, peer))
            return neighbor;
    }
    return NULL;
}

static void free_neighbor(struct router_neighbor *neighbor)
{
    timer_stop(&neighbor->hold_down);
    list_remove(&neighbor->node);
    free(neighbor);
}

/* The peer finds its session by the address that the protocols speak from (RFC 5881 section 3). */
static struct ip_addr source_for(const struct router_neighbor *neighbor,
                                 const struct link_info *link)
{
    const struct ip_addr *peer = &neighbor->order.peer.address;
    const struct link_address *own =
        peer->family == AF_INET ? link_address_facing(link, peer) : NULL;
    own = own ?: link_own_address(link, peer->family);
    return own ? own->local : neighbor->borrowed;
}

/* Opens, changes or closes its session as needed, and forgets it once nothing is left to do. */
static void review(struct router_neighbor *neighbor)
{
    const struct router *router = neighbor->router;
    struct bfd_order *order = &neighbor->order;
    const struct router_link *link = router_links_find(&router->links, order->peer.ifindex);
    usec_t interval =
        router->has_bfd && neighbor->two_way && link && link->config ? link->config->bfd : 0;
    if (router->has_bfd && link && neighbor->gateway_bfd)
        interval = MIN(interval ?: TIME_NEVER, neighbor->gateway_bfd);
    neighbor->is_alive &= interval != 0;
    bool is_restarting = interval && neighbor->restarting;
    struct ip_addr source = interval ? source_for(neighbor, &link->info) : order->source;

    if (interval != order->interval || is_restarting != order->peer_is_restarting ||
        !ip_equal(&source, &order->source)) {
        if (order->interval == 0)
            neighbor->status = (struct bfd_status){.state = BFD_DOWN};
        order->source = source;
        order->interval = interval;
        order->peer_is_restarting = is_restarting;
        router->host->order_bfd(router->host->context, order);
        order->resume_within = 0;
    }
    if (!neighbor->two_way && !neighbor->gateway_bfd && !timer_is_running(&neighbor->hold_down))
        free_neighbor(neighbor);
}

static void set_down(const struct router_neighbor *neighbor, bool down)
{
    const struct router_host *host = neighbor->router->host;
    host->set_neighbor_down(host->context, &neighbor->order.peer, down);
}

static void end_hold_down(void *neighbor)
{
    set_down(neighbor, false);
    review(neighbor);
}

static struct router_neighbor *find_or_add(struct router *router, const struct bfd_peer *peer)
{
    struct router_neighbor *neighbor = router_neighbors_find(router, peer);
    if (neighbor)
        return neighbor;
    neighbor = NEW(struct router_neighbor);
    neighbor->router = router;
    neighbor->order.peer = *peer;
    timer_init(&neighbor->hold_down, router->host->timers, end_hold_down, neighbor);
    list_append(&router->neighbors, &neighbor->node);
    return neighbor;
}

void router_neighbors_follow(struct router *router, const struct neighbor_info *info)
{
    struct router_neighbor *neighbor =
        find_or_add(router, &(struct bfd_peer){info->ifindex, info->address});
    unsigned bit = 1U << info->protocol;

    if (info->two_way && !(neighbor->two_way & bit)) {
        if (timer_is_running(&neighbor->hold_down))
            set_down(neighbor, false);
        timer_stop(&neighbor->hold_down);
        neighbor->order.point_to_point = info->point_to_point;
    }
    if (info->borrowed.family)
        neighbor->borrowed = info->borrowed;
    /* Its silence was excused, or it asked us to wait. Now it has to show that the path works. */
    if (neighbor->restarting == bit && !info->restarting && info->is_back &&
        neighbor->order.interval)
        neighbor->order.resume_within =
            BFD_MULTIPLIER * (neighbor->status.state == BFD_UP ? neighbor->status.interval
                                                               : neighbor->order.interval);
    neighbor->two_way = (neighbor->two_way & ~bit) | (info->two_way ? bit : 0);
    neighbor->restarting = (neighbor->restarting & ~bit) | (info->restarting ? bit : 0);
    review(neighbor);
}

void router_neighbors_review_link(struct router *router, uint32_t ifindex)
{
    FOR_EACH_NEIGHBOR (neighbor, router) {
        if (neighbor->order.peer.ifindex == ifindex)
            review(neighbor);
    }
}

void router_enable_bfd(struct router *router)
{
    router->has_bfd = true;
    if (router->config->routes_use_bfd)
        timer_start_within(&router->refresh, 0);
    FOR_EACH_NEIGHBOR (neighbor, router)
        review(neighbor);
}

void router_neighbors_begin_gateways(struct router *router)
{
    FOR_EACH_NEIGHBOR (neighbor, router)
        neighbor->gateway_bfd = 0;
}

bool router_neighbors_watch_gateway(void *context, const struct nexthop *hop, usec_t interval)
{
    struct router *router = context;
    struct router_neighbor *neighbor =
        find_or_add(router, &(struct bfd_peer){hop->ifindex, hop->gateway});
    neighbor->gateway_bfd = MIN(neighbor->gateway_bfd ?: TIME_NEVER, interval);
    /* Its next packet may come only after the restart has ended. */
    neighbor->is_alive |= (neighbor->two_way & PREDECESSOR) != 0;
    return !router->has_bfd || neighbor->is_alive;
}

void router_neighbors_end_gateways(struct router *router)
{
    FOR_EACH_NEIGHBOR (neighbor, router) {
        /* The predecessor's neighbours must wait until their links are known. */
        if (!(neighbor->two_way & PREDECESSOR) || neighbor->gateway_bfd)
            review(neighbor);
    }
}

/* A peer that switches BFD off has not failed (RFC 5882 section 3.2). */
static void follow_session(struct router_neighbor *neighbor, const struct bfd_status *status)
{
    bool was_alive = neighbor->is_alive;
    neighbor->status = *status;
    neighbor->is_alive = status->state == BFD_UP || (was_alive && !status->failed);
    if (!neighbor->gateway_bfd || (was_alive == neighbor->is_alive && !status->failed))
        return;
    timer_start_within(&neighbor->router->refresh, 0);
    if (neighbor->is_alive && timer_is_running(&neighbor->hold_down)) {
        set_down(neighbor, false);
        timer_stop(&neighbor->hold_down);
    }
}

/* RFC 5882 section 4.2 */
void router_hear_bfd(struct router *router, const struct bfd_report *report)
{
    const struct bfd_peer *peer = &report->peer;
    struct router_neighbor *neighbor = find_or_add(router, peer);
    follow_session(neighbor, &report->status);
    if (report->status.failed) {
        log_warning("BFD has lost the neighbour %s", ip_text(&peer->address).s);
        /* The host may have done so already, but an earlier hold-down may have ended since. */
        set_down(neighbor, true);
        timer_start(&neighbor->hold_down, HOLD_DOWN);
        neighbor->two_way &= ~PREDECESSOR;
        for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
            struct engine *engine = router->engines[protocol];
            if (engine && protocols[protocol].family == peer->address.family)
                engine->ops->lose_neighbor(engine, peer->ifindex, &peer->address, "BFD lost it");
        }
    }
    review(neighbor);
}

const struct bfd_status *router_bfd_status(const struct router *router, const struct bfd_peer *peer)
{
    const struct router_neighbor *neighbor = router_neighbors_find(router, peer);
    return neighbor && neighbor->order.interval ? &neighbor->status : NULL;
}

void router_visit_bfd(const struct router *router, bfd_visitor *visit, void *context)
{
    FOR_EACH_NEIGHBOR (neighbor, router) {
        if (neighbor->order.interval)
            visit(context, &neighbor->order, &neighbor->status);
    }
}

/*
 * These peers wait out the whole grace period, and no protocol will ask for a session over a link
 * that has gone silent meanwhile. So only we can notice, and only by knowing whom to expect.
 */
void router_neighbors_begin_restart(struct router *router, const struct handover *handover)
{
    VEC_FOR_EACH (session, &handover->sessions) {
        struct router_neighbor *neighbor = find_or_add(router, &session->peer);
        neighbor->two_way = PREDECESSOR;
        neighbor->order.point_to_point = session->point_to_point;
        neighbor->order.resume_within = session->detection;
    }
}

void router_neighbors_end_restart(struct router *router)
{
    if (router->config->routes_use_bfd)
        timer_start_within(&router->refresh, 0);
    FOR_EACH_NEIGHBOR (neighbor, router) {
        neighbor->two_way &= ~PREDECESSOR;
        neighbor->order.resume_within = 0;
        review(neighbor);
    }
}

void router_neighbors_close_sessions(struct router *router, usec_t absence,
                                     struct handover *handover)
{
    router->has_bfd = false;
    FOR_EACH_NEIGHBOR (neighbor, router) {
        struct bfd_order *order = &neighbor->order;
        if (order->interval == 0)
            continue;
        if (handover->deadline && neighbor->status.state == BFD_UP && !order->peer_is_restarting)
            VEC_PUSH(&handover->sessions,
                     (struct handover_session){order->peer, neighbor->status.detection,
                                               order->point_to_point});
        *order =
            (struct bfd_order){.peer = order->peer, .source = order->source, .absence = absence};
        router->host->order_bfd(router->host->context, order);
    }
}

void router_neighbors_free(struct router *router)
{
    FOR_EACH_NEIGHBOR (neighbor, router)
        free_neighbor(neighbor);
}
