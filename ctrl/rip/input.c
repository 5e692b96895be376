/* A packet is checked whole before any of it is believed (RFC 2453 3.9, RFC 2080 2.4). */
#include "rip/auth.h"
#include "rip/state.h"

static bool from_rip_port(const struct datagram *datagram)
{
    return datagram->peer_port == protocols[datagram->protocol].port;
}

/*
 * Even a query must come from the link. The RFCs would let anyone ask, but an answer is many times
 * the size of its question, and so a tool for flooding a third party.
 */
static bool has_valid_source(const struct rip_link *link, const struct datagram *datagram,
                             const struct rip_packet *packet)
{
    if (packet->command == RIP_REQUEST && !from_rip_port(datagram))
        return rip_link_facing(link, &datagram->source) ||
               link_address_facing(&link->info, &datagram->source);
    if (packet->family == AF_INET6 && packet->command == RIP_RESPONSE &&
        ip_is_multicast(&datagram->destination) && datagram->ttl != 255)
        return false;
    return from_rip_port(datagram) && rip_link_facing(link, &datagram->source);
}

/*
 * Another of our interfaces may be on the same link. But a link-local address that someone picked,
 * such as fe80::1, may be ours on one link and a neighbour's on another.
 */
static bool is_own_echo(const struct rip_link *link, const struct ip_addr *source)
{
    LIST_FOR_EACH (other, &link->rip->links, struct rip_link, node) {
        VEC_FOR_EACH (own, &other->info.addresses) {
            bool is_unique = !ip_is_link_local(source) || own->flags & ADDRESS_GENERATED;
            if (ip_equal(&own->local, source) &&
                (other == link || (is_unique && !other->info.unroutable)))
                return true;
        }
    }
    return false;
}

static bool refuse(struct rip_link *link, const struct datagram *datagram, enum rip_counter counter,
                   const struct error *reason)
{
    link->rip->counters[counter]++;
    if (from_rip_port(datagram))
        rip_refuse_neighbor(link, &datagram->source, reason->text);
    return false;
}

static bool is_trusted(struct rip_link *link, const struct datagram *datagram,
                       const struct rip_packet *packet, const struct rip_proof *proof)
{
    struct error reason;
    if (packet->version != rip_version(packet->family)) {
        fail(&reason, "its version is %u, ours is %u", packet->version,
             rip_version(packet->family));
        return refuse(link, datagram, RIP_WRONG_VERSION, &reason);
    }
    if (!rip_verify(&link->params.keys, datagram->data, proof, &reason))
        return refuse(link, datagram, RIP_AUTH_FAILURES, &reason);
    /* RFC 4822 2.3.2 step 6. A neighbour that has been forgotten may start low again. */
    const struct rip_neighbor *neighbor = rip_find_neighbor(link, &datagram->source);
    if (neighbor && proof->type == RIP_AUTH_DIGEST && proof->sequence < neighbor->sequence) {
        fail(&reason, "its sequence number fell from %u to %u", neighbor->sequence,
             proof->sequence);
        return refuse(link, datagram, RIP_REPLAYS, &reason);
    }
    return true;
}

/* RFC 2453 3.9.2. */
static void take_response(struct rip_neighbor *neighbor, struct rip_packet *packet)
{
    struct rip *rip = neighbor->link->rip;
    struct rip_entry entry;
    timer_stop(&neighbor->link->request_timer);
    while (rip_next_entry(packet, &entry)) {
        if (entry.prefix.addr.family && entry.metric >= 1 && entry.metric <= rip->params.infinity) {
            rip_learn(neighbor, &entry);
            continue;
        }
        rip->counters[RIP_INVALID_ENTRIES]++;
        if (log_limit_allows(&neighbor->warning, rip_now(rip)))
            log_warning("%s: %s: ignored %s at metric %u from %s; our infinity is %u",
                        protocols[rip->protocol].name, neighbor->link->info.name,
                        entry.prefix.addr.family ? prefix_text(&entry.prefix).s : "a bad prefix",
                        entry.metric, ip_text(&neighbor->address).s, rip->params.infinity);
    }
}

void rip_receive(struct engine *engine, const struct datagram *datagram)
{
    struct rip *rip = (struct rip *)engine;
    struct rip_link *link = rip_find_link(rip, datagram->ifindex);
    if (!link || !rip_link_listens(link) || is_own_echo(link, &datagram->source))
        return;
    rip->counters[RIP_PACKETS_RECEIVED]++;
    struct rip_packet packet;
    struct rip_proof proof;
    if (!rip_decode(rip->family, datagram->data, datagram->size, &packet) ||
        !rip_take_proof(&packet, &proof)) {
        rip->counters[RIP_MALFORMED_PACKETS]++;
    } else if (!has_valid_source(link, datagram, &packet)) {
        rip->counters[RIP_WRONG_SOURCE]++;
    } else if (is_trusted(link, datagram, &packet, &proof)) {
        struct rip_neighbor *neighbor =
            from_rip_port(datagram) ? rip_accept_neighbor(link, &datagram->source) : NULL;
        if (neighbor && proof.type == RIP_AUTH_DIGEST)
            neighbor->sequence = proof.sequence;
        if (packet.command == RIP_REQUEST && rip_link_speaks(link))
            rip_answer(link, datagram, &packet);
        else if (packet.command == RIP_RESPONSE && neighbor)
            take_response(neighbor, &packet);
    }
}
