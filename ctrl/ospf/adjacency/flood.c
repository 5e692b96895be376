/* Passing LSAs on (RFC 2328 section 13.3), and acknowledging them (section 13.5). */
#include "ospf/adjacency/adjacency.h"

#define ACK_DELAY (20 * MSEC)

bool ospf_floods_to(const struct lsa *lsa, const struct neighbor *neighbor)
{
    const struct scope *scope = lsa->scope;
    const struct iface *iface = neighbor->iface;
    if (scope->ospf->format->classify(&lsa->header.key).needs_options & ~neighbor->options)
        return false;
    if (scope->iface)
        return scope->iface == iface;
    if (scope->area)
        return scope->area == iface->area;
    return iface->area->type == OSPF_AREA_NORMAL && !iface->virtual_peer;
}

static void enqueue(struct iface *iface, struct lsa *lsa)
{
    lsa->queued++;
    VEC_PUSH(&iface->to_flood, lsa);
    if (lsa_kind_is_topology(lsa->kind)) {
        size_t place = MAX(iface->urgent_end, iface->flooded);
        iface->to_flood.items[iface->to_flood.count - 1] = iface->to_flood.items[place];
        iface->to_flood.items[place] = lsa;
        iface->urgent_end = place + 1;
    }
    if (!timer_is_running(&iface->flood_timer))
        timer_start(&iface->flood_timer, 0);
}

/* True when it goes back out of the interface that it came in by. */
static bool flood_on(struct iface *iface, struct lsa *lsa, struct neighbor *sender,
                     bool follows_closely)
{
    bool is_needed = false;
    VEC_FOR_EACH (entry, &iface->neighbors) {
        struct neighbor *neighbor = *entry;
        if (neighbor->state < NEIGHBOR_EXCHANGE) /* step 1a */
            continue;
        const struct lsa_header *wanted = ospf_find_request(neighbor, &lsa->header.key);
        int order = wanted ? lsa_compare(&lsa->header, wanted) : 1;
        if (wanted && order >= 0) /* step 1b */
            ospf_drop_request(neighbor, &lsa->header.key);
        if (order > 0 && neighbor != sender && ospf_floods_to(lsa, neighbor)) {
            ospf_expect_ack(neighbor, lsa, follows_closely); /* step 1d */
            is_needed = true;
        }
    }
    if (!is_needed) /* step 2 */
        return false;
    /* Steps 3 and 4: the LAN that it came from has heard it, or will from its DR. */
    bool came_from_here = sender && sender->iface == iface;
    if (came_from_here && iface_has_dr(iface) &&
        (neighbor_lan_id(sender) == iface->dr || neighbor_lan_id(sender) == iface->backup_dr ||
         iface->state == IFACE_BACKUP))
        return false;
    enqueue(iface, lsa); /* step 5 */
    return came_from_here;
}

bool ospf_flood(struct lsa *lsa, struct neighbor *sender, bool follows_closely)
{
    const struct scope *scope = lsa->scope;
    bool flooded_back = false;
    VEC_FOR_EACH (iface, &scope->ospf->ifaces)
        if (scope->iface ? *iface == scope->iface : !scope->area || (*iface)->area == scope->area)
            flooded_back |= flood_on(*iface, lsa, sender, follows_closely);
    return flooded_back;
}

static void empty_queue(struct iface *iface)
{
    while (iface->flooded < iface->to_flood.count)
        iface->to_flood.items[iface->flooded++]->queued--;
    VEC_FREE(&iface->to_flood);
    iface->flooded = iface->urgent_end = 0;
}

static void flood_queue(struct iface *iface, size_t packet_limit)
{
    struct batch batch;
    ospf_begin_batch(&batch, iface, NULL, PACKET_UPDATE);
    while (iface->flooded < iface->to_flood.count && batch.packets_sent < packet_limit) {
        struct lsa *lsa = iface->to_flood.items[iface->flooded++];
        lsa->queued--;
        ospf_batch_lsa(&batch, lsa);
    }
    ospf_end_batch(&batch);
    if (iface->flooded == iface->to_flood.count)
        empty_queue(iface);
    else
        timer_start(&iface->flood_timer, BURST_PAUSE);
}

static void flood_burst(void *iface)
{
    flood_queue(iface, BURST_PACKETS);
}

void ospf_finish_flooding(struct iface *iface)
{
    flood_queue(iface, SIZE_MAX);
}

/* They go to every adjacent router, so one queue serves for direct and for delayed ones. */
static void send_acks(void *context)
{
    struct iface *iface = context;
    struct batch batch;
    ospf_begin_batch(&batch, iface, NULL, PACKET_ACK);
    VEC_FOR_EACH (header, &iface->to_acknowledge)
        ospf_batch_header(&batch, header);
    ospf_end_batch(&batch);
    VEC_FREE(&iface->to_acknowledge);
}

void ospf_acknowledge(struct iface *iface, const struct lsa_header *header, bool at_once)
{
    VEC_PUSH(&iface->to_acknowledge, *header);
    timer_start_within(&iface->ack_timer, at_once ? 0 : ACK_DELAY);
    if ((iface->to_acknowledge.count + 1) * LSA_HEADER_SIZE > ospf_packet_room(iface))
        send_acks(iface);
}

void ospf_init_flooding(struct iface *iface)
{
    timer_init(&iface->flood_timer, iface->ospf->host->timers, flood_burst, iface);
    timer_init(&iface->ack_timer, iface->ospf->host->timers, send_acks, iface);
}

void ospf_stop_flooding(struct iface *iface)
{
    empty_queue(iface);
    VEC_FREE(&iface->to_acknowledge);
    timer_stop(&iface->flood_timer);
    timer_stop(&iface->ack_timer);
}
