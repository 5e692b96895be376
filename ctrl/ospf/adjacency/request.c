/* Asking a neighbour for LSAs, and answering it (RFC 2328 sections 10.7 and 10.9). */
#include "ospf/adjacency/adjacency.h"

/* So that the answer fits our socket, and ours the neighbour's. */
#define MAX_IN_FLIGHT 256

struct request {
    struct hash_node node;
    struct list queued;
    struct lsa_header header;
    bool is_in_flight;
};

static struct request *find(const struct neighbor *neighbor, const struct lsa_key *key)
{
    if (neighbor->requests.by_key.count == 0)
        return NULL;
    uint32_t hash = lsa_key_hash(key);
    HASH_FOR_EACH_MATCH (request, &neighbor->requests.by_key, hash, struct request, node)
        if (lsa_key_equal(&request->header.key, key))
            return request;
    return NULL;
}

const struct lsa_header *ospf_find_request(const struct neighbor *neighbor,
                                           const struct lsa_key *key)
{
    const struct request *request = find(neighbor, key);
    return request ? &request->header : NULL;
}

/*
 * A neighbour has what we have not sent yet, so it has that from before our restart. The flush that
 * we sent then may still be on its way, and only a new sequence number outranks it.
 */
static bool is_from_before_restart(const struct lsa_header *header, const struct lsa *held)
{
    return held && held->is_unsent && lsa_is_own(held) && !lsa_is_flushed(held) &&
           lsa_compare_with_held(header, held) == 0;
}

void ospf_consider_request(struct neighbor *neighbor, const struct lsa_header *header)
{
    struct ospf *ospf = neighbor->iface->ospf;
    struct requests *requests = &neighbor->requests;
    struct scope *scope = lsdb_scope_for(neighbor->iface, &header->key);
    const struct lsa *held = scope ? lsdb_find(scope, &header->key) : NULL;
    if (is_from_before_restart(header, held))
        ospf_reassert(scope, &header->key);
    if (!scope || lsa_compare_with_held(header, held) <= 0 || find(neighbor, &header->key))
        return;
    if (requests->by_key.count > ospf->params.max_lsas) {
        neighbor->missed_lsas = ospf->database.is_full = true;
        return;
    }
    struct request *request = NEW(struct request);
    request->header = *header;
    hash_insert(&requests->by_key, &request->node, lsa_key_hash(&header->key));
    list_append(&requests->queue, &request->queued);
    if (requests->in_flight == 0)
        timer_start_within(&requests->timer, 0);
}

static void remove_request(struct requests *requests, struct request *request)
{
    requests->in_flight -= request->is_in_flight;
    hash_remove(&requests->by_key, &request->node);
    list_remove(&request->queued);
    free(request);
}

void ospf_drop_request(struct neighbor *neighbor, const struct lsa_key *key)
{
    struct request *request = find(neighbor, key);
    if (!request)
        return;
    remove_request(&neighbor->requests, request);
    neighbor->requests.silent_rounds = 0;
    if (neighbor->requests.in_flight == 0)
        timer_start_within(&neighbor->requests.timer, 0);
}

/* Section 10.9: all that was asked for has come, or is overdue. */
void ospf_continue_loading(void *context)
{
    struct neighbor *neighbor = context;
    struct requests *requests = &neighbor->requests;
    if (requests->by_key.count == 0) {
        hash_free(&requests->by_key);
        ospf_neighbor_event(neighbor, EVENT_LOADING_DONE);
        return;
    }
    if (requests->silent_rounds++ > MAX_SILENT_ROUNDS) {
        ospf_neighbor_event(neighbor, EVENT_EXCHANGE_FAILED);
        return;
    }
    uint8_t buffer[MAX_IN_FLIGHT * REQUEST_SIZE];
    struct writer writer =
        writer_over(buffer, MIN(sizeof(buffer), ospf_packet_room(neighbor->iface)));
    LIST_FOR_EACH (request, &requests->queue, struct request, queued) {
        if (writer_room(&writer) < REQUEST_SIZE)
            break;
        lsa_write_request(&writer, &request->header.key);
        requests->in_flight += !request->is_in_flight;
        request->is_in_flight = true;
    }
    struct packet packet = {.type = PACKET_REQUEST, .items = reader_over(buffer, writer.used)};
    ospf_send(neighbor->iface, neighbor, &packet);
    timer_start(&requests->timer, iface_retransmit_interval(neighbor->iface));
}

void ospf_receive_request(struct neighbor *neighbor, const struct packet *packet)
{
    struct batch answers;
    ospf_begin_batch(&answers, neighbor->iface, neighbor, PACKET_UPDATE);
    for (struct reader items = packet->items; items.left > 0;) {
        struct lsa_key key = lsa_read_request(neighbor->iface->ospf->format, &items);
        const struct scope *scope = lsdb_scope_for(neighbor->iface, &key);
        struct lsa *lsa = scope ? lsdb_find(scope, &key) : NULL;
        if (!lsa) {
            ospf_neighbor_event(neighbor, EVENT_EXCHANGE_FAILED);
            return;
        }
        ospf_batch_lsa(&answers, lsa);
    }
    ospf_end_batch(&answers);
}

void ospf_stop_requests(struct neighbor *neighbor)
{
    struct requests *requests = &neighbor->requests;
    LIST_FOR_EACH (request, &requests->queue, struct request, queued)
        remove_request(requests, request);
    hash_free(&requests->by_key);
    timer_stop(&requests->timer);
    requests->silent_rounds = 0;
}
