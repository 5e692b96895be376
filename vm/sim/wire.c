#include "vm/sim/wire.h"

#include "vm/sim/forward.h"
#include "vm/sim/frame.h"

#define MAX_HOLD_BACK (20 * MSEC) /* of a reordered packet, beyond its link's delay */

struct packet {
    struct list node;
    struct sim *sim;
    const struct topo_port *from;
    const struct topo_port *to;
    struct timer arrival; /* stopped while it waits for its round */
    struct datagram datagram;
    uint8_t data[];
};

static void free_packet(struct packet *packet)
{
    timer_stop(&packet->arrival);
    list_remove(&packet->node);
    free(packet);
}

static bool is_for(const struct topo_node *node, const struct ip_addr *address)
{
    int family = address->family == AF_INET6;
    if (ip_is_multicast(address) || ip_is_link_local(address))
        return true;
    VEC_FOR_EACH (port, &node->ports) {
        if (ip_equal(address, &(*port)->address[family]))
            return true;
    }
    return ip_equal(address, &node->address[family]);
}

static void route(struct sim_node *node, const struct datagram *datagram);

static void arrive(void *context)
{
    struct packet *packet = context;
    struct sim_node *node = sim_node_of(packet->sim, packet->to->node);
    struct datagram *datagram = &packet->datagram;
    datagram->ifindex = sim_ifindex(packet->to);
    const struct sim_tap *tap = &packet->sim->options.on_arrival;
    if (tap->hear && !packet->to->down)
        tap->hear(tap->context, packet->sim, packet->from, packet->to, datagram);
    if (packet->to->down) {
        /* lost with the link */
    } else if (!is_for(node->topo, &datagram->destination)) {
        if (datagram->ttl-- > 1)
            route(node, datagram);
    } else if (node->router && datagram->protocol == WIRE_BFD) {
        bfd_receive(node->bfd.engine, &(struct bfd_peer){datagram->ifindex, datagram->source},
                    datagram->ttl, datagram->data, datagram->size);
    } else if (node->router) {
        router_receive(node->router, datagram);
    }
    free_packet(packet);
}

usec_t sim_delay(struct sim *sim, const struct topo_port *port)
{
    const struct topo_wire *wire = &port->wire;
    usec_t jitter = wire->jitter ? rng_between(&sim->rng, -wire->jitter, wire->jitter) : 0;
    return SIM_TICK + MAX(wire->delay + jitter, 0);
}

static bool happens(struct sim *sim, double probability)
{
    return probability > 0 && rng_unit(&sim->rng) < probability;
}

/* Jitter alone keeps packets in order, as a queue does. */
static usec_t travel_time(struct sim *sim, const struct topo_port *from)
{
    usec_t *last = &sim->last_arrival[from->number];
    usec_t delay = sim_delay(sim, from);
    usec_t arrival = MAX(sim->timers.now + delay, *last);
    if (happens(sim, from->wire.reorder))
        arrival += rng_between(&sim->rng, 1, MAX_HOLD_BACK + from->wire.delay);
    else
        *last = arrival;
    return roundup(arrival, SIM_TICK) - sim->timers.now;
}

static void carry(struct sim *sim, const struct topo_port *from, const struct topo_port *to,
                  const struct datagram *datagram)
{
    bool is_rip = datagram->protocol == PROTOCOL_RIP || datagram->protocol == PROTOCOL_RIPNG;
    bool waits = sim->options.rounds && is_rip;
    if (to == from || to->node->is_host || to->down ||
        (waits ? from->wire.loss >= 1 : happens(sim, from->wire.loss)))
        return;
    struct packet *packet = xmalloc(sizeof(*packet) + datagram->size);
    *packet = (struct packet){.sim = sim, .from = from, .to = to, .datagram = *datagram};
    packet->datagram.data = memcpy(packet->data, datagram->data, datagram->size);
    list_append(&sim->packets, &packet->node);
    timer_init(&packet->arrival, &sim->timers, arrive, packet);
    if (!waits)
        timer_start(&packet->arrival, travel_time(sim, from));
}

/* To every other port of the link when `to` is NULL. */
static void transmit(struct sim *sim, const struct topo_port *from, const struct topo_port *to,
                     const struct datagram *datagram)
{
    if (datagram->protocol != WIRE_BFD) {
        sim->sent.messages++;
        sim->sent.bytes += frame_ip_size(datagram);
    }
    if (sim->options.pcap)
        frame_record(sim->options.pcap, sim->timers.now, from, to, datagram);
    if (sim->options.on_send.hear)
        sim->options.on_send.hear(sim->options.on_send.context, sim, from, to, datagram);
    if (to) {
        carry(sim, from, to, datagram);
        return;
    }
    TOPO_FOR_EACH_PORT (port, from->link)
        carry(sim, from, port, datagram);
}

static void route(struct sim_node *node, const struct datagram *datagram)
{
    struct way way = forward_way(node, &datagram->destination);
    struct step step;
    if (way_next(&way, &step) && step.in)
        transmit(node->sim, step.out, step.in, datagram);
}

void sim_send(void *context, const struct datagram *datagram)
{
    struct sim_node *node = context;
    const struct topo_port *from = sim_port(node, datagram->ifindex);
    if (from && from->down)
        return;
    const struct topo_port *to =
        from ? forward_port_with(from->link, &datagram->destination) : NULL;
    if (to || (from && ip_is_multicast(&datagram->destination)))
        transmit(node->sim, from, to, datagram);
    else
        route(node, datagram);
}

void sim_free_packets(struct sim *sim)
{
    LIST_FOR_EACH (packet, &sim->packets, struct packet, node)
        free_packet(packet);
}

void sim_discard_packets(struct sim *sim)
{
    LIST_FOR_EACH (packet, &sim->packets, struct packet, node) {
        if (!timer_is_running(&packet->arrival))
            free_packet(packet);
    }
}

void sim_release_packets(struct sim *sim)
{
    LIST_FOR_EACH (packet, &sim->packets, struct packet, node)
        timer_start_within(&packet->arrival, SIM_TICK);
}
