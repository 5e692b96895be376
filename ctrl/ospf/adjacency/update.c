/*
 * Receiving LSAs (RFC 2328 section 13). Step 5a, MinLSArrival, is left out: it would delay the
 * second of two quick changes by seconds, and pacing and back-off bound the work already.
 */
#include "ospf/adjacency/adjacency.h"

struct arrival {
    struct neighbor *sender;
    struct lsa_header header;
    const uint8_t *data;
    struct scope *scope;
    struct lsa *held;
};

/* Table 19: a backup router keeps quiet about what the DR will flood. */
static bool is_from_dr(const struct neighbor *sender)
{
    return neighbor_lan_id(sender) == sender->iface->dr;
}

/* A network-LSA for an address of ours, left from a time when we had another router id. */
static bool claims_our_network(const struct arrival *arrival, const struct lsa_content *content)
{
    if (content->kind != LSA_NETWORK)
        return false;
    const struct ospf_version *version = arrival->scope->ospf->version;
    VEC_FOR_EACH (iface, &arrival->scope->area->ifaces) {
        struct vertex_id ours = version->network_id(iface_lan_id(*iface), (*iface)->binding.id);
        if (iface_speaks(*iface) && iface_has_dr(*iface) && ours.router == content->vertex.router &&
            ours.interface == content->vertex.interface)
            return true;
    }
    return false;
}

/*
 * After a restart this is usual, and FRR passes a grace-LSA back on its other links to us. Anything
 * else means that another router has our id or is lying.
 */
static void note_correction(struct ospf *ospf, const struct arrival *arrival, enum lsa_kind kind)
{
    ospf->counters[COUNT_OWN_LSAS_CORRECTED]++;
    const struct neighbor *sender = arrival->sender;
    bool is_suspect = sender->state == NEIGHBOR_FULL && arrival->header.age != LSA_MAX_AGE &&
                      kind != LSA_GRACE &&
                      ospf_now(ospf) - sender->since > sender->iface->params.dead * SEC;
    if (is_suspect && log_limit_allows(&ospf->identity_warning, ospf_now(ospf)))
        log_warning("%s: %s: an LSA in our name came by way of %s; does another router have id %s?",
                    ospf_name(ospf), sender->iface->link.name, quad_text(sender->router_id).s,
                    quad_text(ospf->params.router_id).s);
}

/* What we will not keep is still acknowledged, so that the adjacency comes up and stays up. */
static void acknowledge_and_discard(const struct arrival *arrival)
{
    ospf_drop_request(arrival->sender, &arrival->header.key);
    ospf_acknowledge(arrival->sender->iface, &arrival->header, true);
}

/* Step 5, and section 13.4. */
static void accept_newer(const struct arrival *arrival, const struct lsa_content *content)
{
    struct neighbor *sender = arrival->sender;
    struct ospf *ospf = arrival->scope->ospf;
    const struct lsa_key *key = &arrival->header.key;
    const struct lsa *held = arrival->held;
    bool needs_room = !held || (arrival->header.size > held->header.size && !lsa_is_own(held));
    if (needs_room && !lsdb_has_room(ospf, &arrival->header, content->kind)) {
        sender->missed_lsas = true;
        acknowledge_and_discard(arrival);
        return;
    }
    bool flooded_back = lsdb_install(arrival->scope, &arrival->header, arrival->data, sender);
    if (!flooded_back && (sender->iface->state != IFACE_BACKUP || is_from_dr(sender)))
        ospf_acknowledge(sender->iface, &arrival->header, false);

    if (key->router == ospf->params.router_id) {
        note_correction(ospf, arrival, content->kind);
        ospf_reassert(arrival->scope, key);
    } else if (claims_our_network(arrival, content)) {
        lsdb_flush(lsdb_find(arrival->scope, key));
    }
}

static void receive_lsa(struct arrival *arrival, struct batch *replies)
{
    struct neighbor *sender = arrival->sender;
    struct ospf *ospf = sender->iface->ospf;
    const struct lsa_header *header = &arrival->header;
    arrival->scope = lsdb_scope_for(sender->iface, &header->key);
    arrival->held = arrival->scope ? lsdb_find(arrival->scope, &header->key) : NULL;
    int order = lsa_compare_with_held(header, arrival->held);

    if (ospf->format->classify(&header->key).kind == LSA_GRACE && header->age != LSA_MAX_AGE)
        ospf_hello_soon(sender->iface); /* it may be back, and waiting to hear us */
    if (!arrival->scope ||
        (order > 0 && !lsa_decode(ospf->format, header, arrival->data, &ospf->checked))) {
        ospf->counters[COUNT_MALFORMED_LSAS]++;
        acknowledge_and_discard(arrival); /* steps 2 and 3 */
    } else if (!arrival->held && header->age == LSA_MAX_AGE && ospf->exchanging_count == 0) {
        lsdb_remember_flush(arrival->scope, header, arrival->data); /* step 4 */
        acknowledge_and_discard(arrival);
    } else if (!arrival->held || order > 0) {
        accept_newer(arrival, &ospf->checked);
    } else if (ospf_find_request(sender, &header->key)) {
        ospf_neighbor_event(sender, EVENT_EXCHANGE_FAILED); /* step 6 */
    } else if (order == 0) {                                /* step 7 */
        bool is_implied_ack = ospf_take_ack(sender, arrival->held);
        if (!is_implied_ack || (sender->iface->state == IFACE_BACKUP && is_from_dr(sender)))
            ospf_acknowledge(sender->iface, header, !is_implied_ack);
    } else { /* step 8 */
        struct lsa *held = arrival->held;
        bool is_wrapping = lsa_is_flushed(held) && held->header.sequence == LSA_LAST_SEQUENCE;
        if (is_wrapping || (held->was_returned && ospf_now(ospf) - held->shared < SEC))
            return;
        held->was_returned = true;
        ospf_batch_lsa(replies, held);
    }
}

void ospf_receive_update(struct neighbor *neighbor, const struct packet *packet)
{
    struct ospf *ospf = neighbor->iface->ospf;
    struct reader items = packet->items;
    struct batch replies;
    ospf_begin_batch(&replies, neighbor->iface, neighbor, PACKET_UPDATE);
    while (items.left > 0 && neighbor->state >= NEIGHBOR_EXCHANGE) {
        struct arrival arrival = {.sender = neighbor};
        arrival.data = lsa_read_next(ospf->format, &items, &arrival.header);
        ospf->counters[COUNT_LSAS_RECEIVED]++;
        if (lsa_checksum_is_right(arrival.data, arrival.header.size)) /* step 1 */
            receive_lsa(&arrival, &replies);
        else
            ospf->counters[COUNT_MALFORMED_LSAS]++;
    }
    ospf_end_batch(&replies);
}
