/* The checks that a packet must pass before anything acts on it (RFC 2328 section 8.2). */
#include "ospf/adjacency/adjacency.h"

static const struct {
    enum neighbor_state least_state;
    void (*receive)(struct neighbor *neighbor, const struct packet *packet);
} receivers[PACKET_TYPE_END] = {
    [PACKET_HELLO] = {NEIGHBOR_DOWN, ospf_receive_hello},
    [PACKET_DESCRIPTION] = {NEIGHBOR_INIT, ospf_receive_description},
    [PACKET_REQUEST] = {NEIGHBOR_EXCHANGE, ospf_receive_request},
    [PACKET_UPDATE] = {NEIGHBOR_EXCHANGE, ospf_receive_update},
    [PACKET_ACK] = {NEIGHBOR_EXCHANGE, ospf_receive_ack},
};

static bool is_our_address(const struct ospf *ospf, const struct ip_addr *address)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if (ip_equal(&(*iface)->binding.address, address))
            return true;
    return false;
}

/* The interface or virtual link that the packet is meant for, or NULL. */
static struct iface *find_receiver(struct ospf *ospf, const struct datagram *datagram,
                                   const struct packet *packet)
{
    struct iface *iface = ospf_find_iface(ospf, datagram->ifindex);
    if (iface && packet->area == BACKBONE && !ip_is_multicast(&datagram->destination))
        iface = ospf_find_virtual_link(ospf, iface->area->id, packet->router_id) ?: iface;
    if (!iface || !iface_speaks(iface) || packet->instance_id != iface->binding.instance_id)
        return NULL;
    if (packet->router_id == ospf->params.router_id && is_our_address(ospf, &datagram->source))
        return NULL;
    bool is_for_dr =
        ip_equal(&datagram->destination, &protocols[ospf->version->protocol].multicast[1]);
    return is_for_dr && iface->state < IFACE_BACKUP && iface_has_dr(iface) ? NULL : iface;
}

static bool settings_agree(const struct iface *iface, const struct ip_addr *source,
                           const struct packet *packet, struct error *error)
{
    if (packet->router_id == iface->ospf->params.router_id)
        return fail(error, "the router id is %s both there and here",
                    quad_text(packet->router_id).s);
    if (packet->area != iface->area->id)
        return fail(error, "the area is %s there and %s here", quad_text(packet->area).s,
                    quad_text(iface->area->id).s);
    return packet->type != PACKET_HELLO || ospf_hello_agrees(iface, source, packet, error);
}

static bool accept_sequence(struct neighbor *neighbor, const struct packet *packet,
                            const struct signature *signature)
{
    if (!signature->has_sequence)
        return true;
    bool is_strict = neighbor->iface->ospf->version->strict_sequence;
    uint64_t *lowest = &neighbor->auth_sequences[is_strict ? packet->type : 0];
    if (signature->sequence < *lowest)
        return false;
    *lowest = signature->sequence + is_strict;
    return true;
}

/* A hello brings a neighbour into being, or replaces the one that had its address. */
static struct neighbor *find_or_add_sender(struct iface *iface, struct neighbor *known,
                                           const struct ip_addr *source, uint32_t router_id)
{
    if (known && known->router_id == router_id && ip_equal(&known->address, source))
        return known;
    if (known)
        ospf_kill_neighbor(known, "its address or router id changed");
    if (iface->neighbors.count >= MAX_NEIGHBORS)
        return NULL;
    ospf_forget_refusal(iface, source);
    return ospf_new_neighbor(iface, router_id, source);
}

/* These return the counter of the packet's fate. */
static enum ospf_counter deliver(struct iface *iface, const struct ip_addr *source,
                                 const struct packet *packet, const struct signature *signature)
{
    struct neighbor *known =
        iface->network == OSPF_NETWORK_POINT_TO_POINT
            ? ospf_find_neighbor(iface, packet->router_id)
            : ospf_find_lan_neighbor(iface,
                                     iface->ospf->version->lan_id(packet->router_id, source));
    if (known && !accept_sequence(known, packet, signature))
        return COUNT_REPLAYS;
    struct neighbor *sender = packet->type == PACKET_HELLO
                                  ? find_or_add_sender(iface, known, source, packet->router_id)
                                  : known;
    if (!sender || sender->router_id != packet->router_id ||
        sender->state < receivers[packet->type].least_state)
        return COUNT_STRAY_PACKETS;
    if (sender->state == NEIGHBOR_DOWN) {
        /* Nothing that was sent before its first hello can be meant for this adjacency. */
        for (size_t type = 0; type < PACKET_TYPE_END; type++)
            sender->auth_sequences[type] = signature->sequence;
        accept_sequence(sender, packet, signature);
    }

    iface->long_keys = signature->long_keys;
    ospf_keep_neighbor(sender);
    receivers[packet->type].receive(sender, packet);
    return COUNT_PACKETS_RECEIVED;
}

static enum ospf_counter check_and_deliver(struct ospf *ospf, const struct datagram *datagram)
{
    struct packet packet;
    if (datagram->source.family != ospf->version->family ||
        !ospf_read_packet(ospf->format, datagram, &packet))
        return COUNT_MALFORMED_PACKETS;
    if (!ospf->format->checksum_is_right(datagram, &packet))
        return COUNT_BAD_CHECKSUMS;
    if (packet.router_id == ospf->params.router_id && ospf->version->family == AF_INET6)
        ospf_receive_own_packet(ospf, datagram, &packet);
    struct iface *iface = find_receiver(ospf, datagram, &packet);
    if (!iface)
        return COUNT_STRAY_PACKETS;

    struct error error;
    struct signature signature = {.keys = &iface->params.keys, .long_keys = iface->long_keys};
    bool is_authentic = ospf->format->verify(datagram, &packet, &signature, &error);
    if (is_authentic && settings_agree(iface, &datagram->source, &packet, &error))
        return deliver(iface, &datagram->source, &packet, &signature);
    if (packet.type == PACKET_HELLO)
        ospf_refuse(iface, &packet, &datagram->source, error.text);
    return is_authentic ? COUNT_MISMATCHES : COUNT_AUTH_FAILURES;
}

void ospf_receive(struct engine *engine, const struct datagram *datagram)
{
    struct ospf *ospf = ospf_of(engine);
    ospf->counters[check_and_deliver(ospf, datagram)]++;
}
