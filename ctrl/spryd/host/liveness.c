/* Which neighbours get a BFD session, and what follows from losing one. */
#include "spryd/host/liveness.h"

#include "base/log.h"
#include "dataplane/dataplane.h"
#include "spryd/host/bfd_thread.h"

/* A lost neighbour's traffic stays on the backups this long, by when no route leads to it. */
#define QUARANTINE (10 * SEC)

struct link_interval {
    uint32_t ifindex;
    usec_t interval;
};

/* One address on one link, whichever protocols know it. */
struct neighbor {
    struct list node;
    struct liveness *liveness;
    unsigned users;      /* a bit for each protocol that has it as a two-way neighbour */
    unsigned restarting; /* and for each that is helping it to restart */
    struct bfd_order order;
    struct bfd_status status;
    struct timer quarantine; /* runs while the dataplane has it marked as down */
};

struct liveness {
    struct loop *loop;
    struct dataplane *dataplane;
    liveness_listener *lost;
    void *context;
    struct bfd_thread *thread;
    VEC(struct link_interval) links;
    struct list neighbors;
    usec_t absence;
};

static struct link_interval *find_link(struct liveness *liveness, uint32_t ifindex)
{
    VEC_FOR_EACH (link, &liveness->links)
        if (link->ifindex == ifindex)
            return link;
    return NULL;
}

static struct neighbor *find_neighbor(struct liveness *liveness, const struct bfd_peer *peer)
{
    LIST_FOR_EACH (neighbor, &liveness->neighbors, struct neighbor, node)
        if (bfd_peer_equal(&neighbor->order.peer, peer))
            return neighbor;
    return NULL;
}

static void free_neighbor(struct neighbor *neighbor)
{
    timer_stop(&neighbor->quarantine);
    list_remove(&neighbor->node);
    free(neighbor);
}

/* Opens, changes or closes its session as needed, and forgets it once nothing is left to do. */
static void reconcile(struct neighbor *neighbor)
{
    struct liveness *liveness = neighbor->liveness;
    struct bfd_order *order = &neighbor->order;
    const struct link_interval *link = find_link(liveness, order->peer.ifindex);
    usec_t interval = link && neighbor->users ? link->interval : 0;
    bool excused = interval && neighbor->restarting;

    if (interval != order->interval || excused != order->excused) {
        if (order->interval == 0)
            neighbor->status = (struct bfd_status){.state = BFD_DOWN};
        order->interval = interval;
        order->excused = excused;
        bfd_thread_order(liveness->thread, order);
    }
    if (!neighbor->users && !timer_is_running(&neighbor->quarantine))
        free_neighbor(neighbor);
}

static void mark_down(const struct neighbor *neighbor, bool down)
{
    const struct bfd_peer *peer = &neighbor->order.peer;

    dataplane_set_neighbor_down(neighbor->liveness->dataplane, peer->ifindex, &peer->address, down);
}

static void end_quarantine(struct neighbor *neighbor)
{
    if (timer_is_running(&neighbor->quarantine))
        mark_down(neighbor, false);
    timer_stop(&neighbor->quarantine);
}

static void on_quarantine_over(void *context)
{
    mark_down(context, false);
    reconcile(context);
}

static struct neighbor *obtain_neighbor(struct liveness *liveness, const struct bfd_peer *peer)
{
    struct neighbor *neighbor = find_neighbor(liveness, peer);

    if (neighbor)
        return neighbor;
    neighbor = NEW(struct neighbor);
    neighbor->liveness = liveness;
    neighbor->order.peer = *peer;
    timer_init(&neighbor->quarantine, loop_timers(liveness->loop), on_quarantine_over, neighbor);
    list_append(&liveness->neighbors, &neighbor->node);
    return neighbor;
}

static void lose(struct liveness *liveness, const struct bfd_peer *peer)
{
    struct neighbor *neighbor = obtain_neighbor(liveness, peer);

    /* The other thread did so already, but an earlier quarantine may have ended since. */
    mark_down(neighbor, true);
    timer_start(&neighbor->quarantine, QUARANTINE);
    liveness->lost(liveness->context, peer->ifindex, &peer->address);
    log_warning("BFD has lost the neighbour %s", ip_text(&peer->address).s);
}

static void read_news(void *context, const void *message)
{
    const struct bfd_news *news = message;
    struct neighbor *neighbor = find_neighbor(context, &news->peer);

    if (neighbor)
        neighbor->status = news->status;
    if (news->status.failed)
        lose(context, &news->peer);
}

void liveness_neighbor_changed(struct liveness *liveness, const struct neighbor_info *info)
{
    struct neighbor *neighbor =
        obtain_neighbor(liveness, &(struct bfd_peer){info->ifindex, info->address});
    unsigned bit = 1U << info->protocol;

    if (info->two_way && !(neighbor->users & bit)) {
        end_quarantine(neighbor);
        neighbor->order.point_to_point = info->point_to_point;
    }
    neighbor->users = (neighbor->users & ~bit) | (info->two_way ? bit : 0);
    neighbor->restarting = (neighbor->restarting & ~bit) | (info->restarting ? bit : 0);
    reconcile(neighbor);
}

bool liveness_set_link(struct liveness *liveness, uint32_t ifindex, usec_t interval,
                       struct error *error)
{
    struct link_interval *link = find_link(liveness, ifindex);

    if (interval && !liveness->thread) {
        liveness->thread =
            bfd_thread_start(liveness->loop, liveness->dataplane, read_news, liveness, error);
        if (!liveness->thread)
            return false;
    }
    if (link)
        VEC_REMOVE(&liveness->links, (size_t)(link - liveness->links.items));
    if (interval)
        VEC_PUSH(&liveness->links, (struct link_interval){ifindex, interval});
    LIST_FOR_EACH (neighbor, &liveness->neighbors, struct neighbor, node)
        if (neighbor->order.peer.ifindex == ifindex)
            reconcile(neighbor);
    return true;
}

bool liveness_status(struct liveness *liveness, uint32_t ifindex, const struct ip_addr *address,
                     struct liveness_status *status)
{
    const struct neighbor *neighbor =
        find_neighbor(liveness, &(struct bfd_peer){ifindex, *address});

    if (!neighbor || !neighbor->order.interval)
        return false;
    *status = (struct liveness_status){bfd_state_name(neighbor->status.state),
                                       neighbor->status.interval, neighbor->status.detection};
    return true;
}

void liveness_visit_counters(struct liveness *liveness, counter_visitor *visit, void *context)
{
    for (enum bfd_counter i = 0; liveness->thread && i < BFD_COUNTER_COUNT; i++)
        visit(context, bfd_counter_names[i], bfd_thread_counter(liveness->thread, i));
}

struct liveness *liveness_new(struct loop *loop, struct dataplane *dataplane,
                              liveness_listener *lost, void *context)
{
    struct liveness *liveness = NEW(struct liveness);

    *liveness =
        (struct liveness){.loop = loop, .dataplane = dataplane, .lost = lost, .context = context};
    list_init(&liveness->neighbors);
    return liveness;
}

void liveness_expect_successor(struct liveness *liveness, usec_t absence)
{
    liveness->absence = absence;
}

void liveness_free(struct liveness *liveness)
{
    if (liveness->thread)
        bfd_thread_stop(liveness->thread, liveness->absence);
    LIST_FOR_EACH (neighbor, &liveness->neighbors, struct neighbor, node)
        free_neighbor(neighbor);
    VEC_FREE(&liveness->links);
    free(liveness);
}
