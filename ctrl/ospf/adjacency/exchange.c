/* Describing our database to a neighbour, and reading its own (RFC 2328 sections 10.6, 10.8). */
#include "ospf/adjacency/adjacency.h"

#define INITIAL_FLAGS (DESCRIPTION_INIT | DESCRIPTION_MORE | DESCRIPTION_MASTER)
/* An initial description of ours that was sent longer ago than this has not crossed the
 * neighbour's. */
#define CROSSING_TIME (100 * MSEC)

static void send_last(struct neighbor *neighbor)
{
    struct iface *iface = neighbor->iface;
    struct exchange *exchange = &neighbor->exchange;
    struct packet packet = {
        .type = PACKET_DESCRIPTION,
        .options = ospf_area_options(iface->area) | iface->ospf->version->description_options,
        .description = {.sequence = exchange->sequence,
                        .mtu = iface->virtual_peer ? 0 : iface_mtu(iface),
                        .flags = exchange->sent_flags},
        .items = reader_over(exchange->sent_headers, exchange->sent_size),
    };
    ospf_send(iface, neighbor, &packet);
}

static void send_and_wait(struct neighbor *neighbor)
{
    send_last(neighbor);
    timer_start(&neighbor->exchange.timer, iface_retransmit_interval(neighbor->iface));
}

static void send_next(struct neighbor *neighbor)
{
    struct exchange *exchange = &neighbor->exchange;
    size_t count = MIN(exchange->summary.count - exchange->described,
                       ospf_packet_room(neighbor->iface) / LSA_HEADER_SIZE);
    exchange->sent_size = count * LSA_HEADER_SIZE;
    exchange->sent_headers = xreallocarray(exchange->sent_headers, count + 1, LSA_HEADER_SIZE);
    struct writer writer = writer_over(exchange->sent_headers, exchange->sent_size);
    while (count-- > 0) {
        struct lsa_header header =
            lsa_present_header(exchange->summary.items[exchange->described++]);
        lsa_write_header(&writer, &header);
    }
    exchange->sent_flags = (exchange->is_master ? DESCRIPTION_MASTER : 0) |
                           (exchange->described < exchange->summary.count ? DESCRIPTION_MORE : 0);
    exchange->silent_rounds = 0;
    send_and_wait(neighbor);
}

void ospf_on_exchange_timer(void *context)
{
    struct neighbor *neighbor = context;
    struct exchange *exchange = &neighbor->exchange;
    if (neighbor->state == NEIGHBOR_EXCHANGE && ++exchange->silent_rounds > MAX_SILENT_ROUNDS)
        ospf_neighbor_event(neighbor, EVENT_EXCHANGE_FAILED);
    else if (exchange->is_master)
        send_and_wait(neighbor);
    else
        timer_start(&exchange->timer, iface_retransmit_interval(neighbor->iface));
}

/* Section 10.3, NegotiationDone: flushed LSAs go on the retransmission list instead. */
void ospf_list_database(struct neighbor *neighbor)
{
    const struct iface *iface = neighbor->iface;
    const struct scope *scopes[] = {&iface->scope, &iface->area->scope, &iface->ospf->domain};
    for (size_t i = 0; i < ARRAY_SIZE(scopes); i++) {
        HASH_FOR_EACH (lsa, &scopes[i]->lsas, struct lsa, node) {
            if (!ospf_floods_to(lsa, neighbor))
                continue;
            if (lsa_is_flushed(lsa))
                ospf_expect_ack(neighbor, lsa, true);
            else
                VEC_PUSH(&neighbor->exchange.summary, lsa);
        }
    }
}

static void accept_next(struct neighbor *neighbor, const struct packet *packet)
{
    struct exchange *exchange = &neighbor->exchange;
    exchange->last_heard = packet->description;
    for (struct reader items = packet->items; items.left > 0;) {
        struct lsa_header header = lsa_read_header(neighbor->iface->ospf->format, &items);
        ospf_consider_request(neighbor, &header);
    }

    bool they_are_done = !(packet->description.flags & DESCRIPTION_MORE);
    bool is_done = they_are_done && !(exchange->sent_flags & DESCRIPTION_MORE);
    exchange->sequence = packet->description.sequence + exchange->is_master;
    if (!exchange->is_master || !is_done)
        send_next(neighbor);
    if (!exchange->is_master)
        is_done = they_are_done && !(exchange->sent_flags & DESCRIPTION_MORE);
    if (is_done) {
        timer_stop(&exchange->timer);
        VEC_FREE(&exchange->summary);
        ospf_neighbor_event(neighbor, EVENT_EXCHANGE_DONE);
    }
}

static bool is_initial(const struct packet *packet)
{
    return (packet->description.flags & INITIAL_FLAGS) == INITIAL_FLAGS && packet->items.left == 0;
}

/* After our restart, a helper that was still Full spends our first description on starting over. */
static bool may_have_crossed(const struct neighbor *neighbor)
{
    return neighbor->iface->ospf->restart.phase != RESTART_LEARNING &&
           timer_remaining(&neighbor->exchange.timer) + CROSSING_TIME >=
               iface_retransmit_interval(neighbor->iface);
}

/* Section 10.6, in ExStart. */
static void negotiate(struct neighbor *neighbor, const struct packet *packet)
{
    struct exchange *exchange = &neighbor->exchange;
    const struct description *heard = &packet->description;
    bool we_are_master = neighbor->iface->ospf->params.router_id > neighbor->router_id;
    bool is_answer = !(heard->flags & (DESCRIPTION_INIT | DESCRIPTION_MASTER)) &&
                     heard->sequence == exchange->sequence;
    if (we_are_master ? is_answer : is_initial(packet)) {
        exchange->is_master = we_are_master;
        neighbor->options = packet->options;
        ospf_neighbor_event(neighbor, EVENT_NEGOTIATION_DONE);
        accept_next(neighbor, packet);
    } else if (is_initial(packet) && !may_have_crossed(neighbor)) {
        send_and_wait(neighbor); /* it was not ready for ours, and is now */
    }
}

/* Answering it as soon as we are ready saves the wait for its retransmission. */
static void keep_initial(struct neighbor *neighbor, const struct packet *packet)
{
    struct exchange *exchange = &neighbor->exchange;
    if (!is_initial(packet))
        return;
    exchange->last_heard = packet->description;
    exchange->heard_options = packet->options;
    exchange->initial_until =
        ospf_now(neighbor->iface->ospf) + iface_retransmit_interval(neighbor->iface);
}

void ospf_start_exchange(struct neighbor *neighbor)
{
    struct ospf *ospf = neighbor->iface->ospf;
    struct exchange *exchange = &neighbor->exchange;
    bool has_initial = ospf_now(ospf) < exchange->initial_until;
    usec_t delay = ospf_exchange_delay(neighbor->iface);
    exchange->initial_until = 0;
    exchange->is_master = true;
    exchange->sequence = rng_next(ospf->host->rng);
    exchange->sent_flags = INITIAL_FLAGS;
    if (has_initial && neighbor->router_id > ospf->params.router_id)
        negotiate(neighbor, &(struct packet){.options = exchange->heard_options,
                                             .description = exchange->last_heard});
    else if (!has_initial && delay > 0)
        timer_start(&exchange->timer, delay);
    else
        send_and_wait(neighbor);
}

/* Section 10.6, from Exchange on: a duplicate, the next in sequence, or SeqNumberMismatch. */
static void continue_exchange(struct neighbor *neighbor, const struct packet *packet)
{
    struct exchange *exchange = &neighbor->exchange;
    const struct description *heard = &packet->description;
    uint8_t role = heard->flags & (DESCRIPTION_INIT | DESCRIPTION_MASTER);
    if (heard->sequence == exchange->last_heard.sequence &&
        heard->flags == exchange->last_heard.flags) {
        if (!exchange->is_master)
            send_last(neighbor);
    } else if (neighbor->state == NEIGHBOR_EXCHANGE &&
               role == (exchange->is_master ? 0 : DESCRIPTION_MASTER) &&
               heard->sequence == exchange->sequence + !exchange->is_master) {
        accept_next(neighbor, packet);
    } else {
        keep_initial(neighbor, packet);
        ospf_neighbor_event(neighbor, EVENT_EXCHANGE_FAILED);
    }
}

void ospf_receive_description(struct neighbor *neighbor, const struct packet *packet)
{
    const struct iface *iface = neighbor->iface;
    neighbor->described_since_hello = true;
    neighbor->mtu = iface->virtual_peer ? 0 : packet->description.mtu;
    ospf_neighbor_event(neighbor, EVENT_TWO_WAY_RECEIVED);
    bool is_too_large = neighbor->mtu > iface_mtu(iface) && !iface->params.ignore_mtu;
    if (is_too_large) {
        iface->ospf->counters[COUNT_MISMATCHES]++;
        ospf_neighbor_event(neighbor, EVENT_EXCHANGE_FAILED);
    } else if (neighbor->state == NEIGHBOR_TWO_WAY) {
        keep_initial(neighbor, packet);
    } else if (neighbor->state == NEIGHBOR_EXSTART) {
        negotiate(neighbor, packet);
    } else {
        continue_exchange(neighbor, packet);
    }
    ospf_review_problem(neighbor);
}

void ospf_stop_exchange(struct neighbor *neighbor)
{
    struct exchange *exchange = &neighbor->exchange;
    timer_stop(&exchange->timer);
    VEC_FREE(&exchange->summary);
    free(exchange->sent_headers);
    exchange->sent_headers = NULL;
    exchange->sent_size = exchange->described = 0;
}
