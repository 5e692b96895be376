/* Sending LSAs again until they are acknowledged (RFC 2328 sections 13.6 and 13.7). */
#include "ospf/adjacency/adjacency.h"

/* LSAs that are nearly due join a packet that is leaving anyway. */
#define NEARLY (50 * MSEC)

/* Each of a neighbour's two lists has one delay, and so stays in order of time. */
enum { LIST_USUAL, LIST_SOON };

struct unacked {
    struct list node;
    struct unacked *next; /* of the same LSA */
    struct neighbor *neighbor;
    struct lsa *lsa;
    usec_t due;
    unsigned rounds;
};

static struct unacked *first_due(const struct neighbor *neighbor)
{
    struct unacked *usual = LIST_FRONT(&neighbor->unacked[LIST_USUAL], struct unacked, node);
    struct unacked *soon = LIST_FRONT(&neighbor->unacked[LIST_SOON], struct unacked, node);
    return !usual || (soon && soon->due < usual->due) ? soon : usual;
}

static usec_t append(struct unacked *entry, bool soon)
{
    struct neighbor *neighbor = entry->neighbor;
    usec_t delay = soon ? LSA_ARRIVAL_GAP : iface_retransmit_interval(neighbor->iface);
    entry->due = ospf_now(neighbor->iface->ospf) + delay;
    list_append(&neighbor->unacked[soon ? LIST_SOON : LIST_USUAL], &entry->node);
    return delay;
}

void ospf_retransmit(void *context)
{
    struct neighbor *neighbor = context;
    struct ospf *ospf = neighbor->iface->ospf;
    struct unacked *entry;
    struct batch batch;
    ospf_begin_batch(&batch, neighbor->iface, neighbor, PACKET_UPDATE);
    while ((entry = first_due(neighbor)) && entry->due <= ospf_now(ospf) + NEARLY &&
           batch.packets_sent < BURST_PACKETS) {
        ospf_batch_lsa(&batch, entry->lsa);
        ospf->counters[COUNT_LSAS_RETRANSMITTED]++;
        list_remove(&entry->node);
        append(entry, false);
        if (++entry->rounds > MAX_SILENT_ROUNDS && lsa_is_flushed(entry->lsa))
            ospf_take_ack(neighbor, entry->lsa);
    }
    ospf_end_batch(&batch);
    if (entry)
        timer_start(&neighbor->retransmit_timer, MAX(entry->due - ospf_now(ospf), BURST_PAUSE));
}

void ospf_expect_ack(struct neighbor *neighbor, struct lsa *lsa, bool retransmit_soon)
{
    struct unacked *entry = xmalloc(sizeof(*entry));
    *entry = (struct unacked){.next = lsa->unacked, .neighbor = neighbor, .lsa = lsa};
    lsa->unacked = entry;
    timer_start_within(&neighbor->retransmit_timer, append(entry, retransmit_soon));
}

bool ospf_take_ack(struct neighbor *neighbor, struct lsa *lsa)
{
    struct unacked **link = &lsa->unacked;
    while (*link && (*link)->neighbor != neighbor)
        link = &(*link)->next;
    struct unacked *entry = *link;
    if (!entry)
        return false;
    *link = entry->next;
    list_remove(&entry->node);
    free(entry);
    return true;
}

void ospf_forget_acks(struct lsa *lsa)
{
    while (lsa->unacked)
        ospf_take_ack(lsa->unacked->neighbor, lsa);
}

bool ospf_awaits_acks(const struct neighbor *neighbor)
{
    return first_due(neighbor) != NULL;
}

bool ospf_has_unacked_change(const struct neighbor *neighbor)
{
    for (size_t i = 0; i < ARRAY_SIZE(neighbor->unacked); i++)
        LIST_FOR_EACH (entry, &neighbor->unacked[i], struct unacked, node)
            if (entry->lsa->is_changed && lsa_kind_is_routed(entry->lsa->kind))
                return true;
    return false;
}

void ospf_receive_ack(struct neighbor *neighbor, const struct packet *packet)
{
    for (struct reader items = packet->items; items.left > 0;) {
        struct lsa_header header = lsa_read_header(neighbor->iface->ospf->format, &items);
        struct scope *scope = lsdb_scope_for(neighbor->iface, &header.key);
        struct lsa *lsa = scope ? lsdb_find(scope, &header.key) : NULL;
        if (lsa && lsa_compare_with_held(&header, lsa) == 0)
            ospf_take_ack(neighbor, lsa);
    }
}

void ospf_stop_retransmission(struct neighbor *neighbor)
{
    for (struct unacked *entry; (entry = first_due(neighbor));)
        ospf_take_ack(neighbor, entry->lsa);
    timer_stop(&neighbor->retransmit_timer);
}
