/* Addressing, signing and packing what we send (RFC 2328 section 8.1). */
#include "ospf/adjacency/adjacency.h"

#define VIRTUAL_LINK_TTL 64
#define TRANSMIT_DELAY 1 /* seconds added to an LSA's age at each hop */

enum { ALL_ROUTERS, ALL_DESIGNATED_ROUTERS };

static void send_to(struct iface *iface, const struct ip_addr *destination, struct packet *packet)
{
    struct ospf *ospf = iface->ospf;
    packet->router_id = ospf->params.router_id;
    packet->area = iface->area->id;
    packet->instance_id = iface->binding.instance_id;
    struct datagram datagram = {
        .protocol = ospf->version->protocol,
        .ifindex = iface->link.ifindex,
        .source = iface->binding.address,
        .destination = *destination,
        .ttl = iface->virtual_peer ? VIRTUAL_LINK_TTL : 1,
    };
    ospf->auth_sequence = ospf->version->next_sequence(ospf);
    struct signature signature = {.keys = &iface->params.keys,
                                  .sequence = ospf->auth_sequence,
                                  .long_keys = iface->long_keys};

    uint8_t buffer[PACKET_MAX_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    ospf_write_packet(ospf->format, &writer, packet, &datagram, &signature);
    if (writer.failed)
        return;
    datagram.data = buffer;
    datagram.size = writer.used;
    ospf->counters[COUNT_PACKETS_SENT]++;
    ospf->host->send(ospf->host->context, &datagram);
}

static const struct ip_addr *group_address(const struct iface *iface, int group)
{
    return &protocols[iface->ospf->version->protocol].multicast[group];
}

/* A tunnel without the flag and without a known far end still carries multicast, as a rule. */
static bool uses_multicast(const struct iface *iface)
{
    VEC_FOR_EACH (address, &iface->params.neighbors)
        if (address->family == iface->ospf->version->family)
            return false;
    return iface->network != OSPF_NETWORK_NON_BROADCAST &&
           (iface->link.multicast || iface->binding.peer.family == AF_UNSPEC);
}

void ospf_send(struct iface *iface, const struct neighbor *to, struct packet *packet)
{
    bool is_sole = iface->network == OSPF_NETWORK_POINT_TO_POINT && iface->neighbors.count == 1;
    if (uses_multicast(iface) &&
        (to ? is_sole : iface->network != OSPF_NETWORK_POINT_TO_MULTIPOINT)) {
        int group = iface->state == IFACE_DR_OTHER ? ALL_DESIGNATED_ROUTERS : ALL_ROUTERS;
        send_to(iface, group_address(iface, group), packet);
    } else if (to) {
        send_to(iface, &to->address, packet);
    } else {
        VEC_FOR_EACH (neighbor, &iface->neighbors)
            if ((*neighbor)->state >= NEIGHBOR_EXCHANGE)
                send_to(iface, &(*neighbor)->address, packet);
    }
}

static void send_unless_neighbor(struct iface *iface, const struct ip_addr *address,
                                 struct packet *packet)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if (ip_equal(&(*neighbor)->address, address))
            return;
    if (address->family == iface->ospf->version->family &&
        !ip_equal(address, &iface->binding.address))
        send_to(iface, address, packet);
}

void ospf_send_to_all(struct iface *iface, struct packet *packet)
{
    if (uses_multicast(iface)) {
        send_to(iface, group_address(iface, ALL_ROUTERS), packet);
        return;
    }
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        send_to(iface, &(*neighbor)->address, packet);
    VEC_FOR_EACH (address, &iface->params.neighbors)
        send_unless_neighbor(iface, address, packet);
    send_unless_neighbor(iface, &iface->binding.peer, packet);
}

size_t ospf_packet_room(const struct iface *iface)
{
    size_t mtu = iface_mtu(iface);
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        mtu = MIN(mtu, (*neighbor)->mtu ?: mtu);
    size_t overhead = iface->ospf->format->overhead;
    if (iface->params.keys.count > 0)
        overhead += iface->ospf->version->trailer_header_size + AUTH_MAX_DIGEST;
    return MAX(mtu, overhead + LSA_HEADER_SIZE) - overhead;
}

void ospf_begin_batch(struct batch *batch, struct iface *iface, const struct neighbor *to,
                      enum packet_type type)
{
    batch->iface = iface;
    batch->to = to;
    batch->packet = (struct packet){.type = type};
    batch->items = writer_over(batch->buffer, sizeof(batch->buffer));
    batch->room = ospf_packet_room(iface);
    batch->packets_sent = 0;
}

void ospf_end_batch(struct batch *batch)
{
    if (batch->items.used == 0)
        return;
    batch->packet.items = reader_over(batch->buffer, batch->items.used);
    ospf_send(batch->iface, batch->to, &batch->packet);
    batch->packets_sent++;
    batch->packet.lsa_count = 0;
    batch->items.used = 0;
}

/* An item that is larger than the room travels alone, and IP fragments it. */
static void make_room(struct batch *batch, size_t size)
{
    if (batch->items.used + size > batch->room)
        ospf_end_batch(batch);
}

void ospf_batch_lsa(struct batch *batch, struct lsa *lsa)
{
    struct lsa_header header = lsa_present_header(lsa);
    header.age = MIN(header.age + TRANSMIT_DELAY, LSA_MAX_AGE);
    make_room(batch, header.size);
    lsa_write_header(&batch->items, &header);
    write_bytes(&batch->items, lsa->data + LSA_HEADER_SIZE, header.size - LSA_HEADER_SIZE);
    batch->packet.lsa_count++;
    lsa->shared = ospf_now(batch->iface->ospf);
    lsa->is_unsent = false;
}

void ospf_batch_header(struct batch *batch, const struct lsa_header *header)
{
    make_room(batch, LSA_HEADER_SIZE);
    lsa_write_header(&batch->items, header);
}
