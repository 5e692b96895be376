#include "vm/sim/host.h"

#include "vm/sim/forward.h"
#include "vm/sim/load.h"
#include "vm/sim/watch.h"
#include "vm/sim/wire.h"

#define SOME_DATE (1700000000 * SEC)

static void note_neighbor(void *context, const struct neighbor_info *neighbor)
{
    struct sim *sim = ((struct sim_node *)context)->sim;
    sim->last_activity = sim->timers.now;
}

static void send_bfd(void *context, int socket, const struct bfd_order *order, const uint8_t *data,
                     size_t size)
{
    const struct bfd_peer *peer = &order->peer;
    const struct topo_port *port = sim_port(context, peer->ifindex);
    bool ipv4 = peer->address.family == AF_INET;
    sim_send(context,
             &(struct datagram){.protocol = WIRE_BFD,
                                .ifindex = peer->ifindex,
                                .source = ipv4 ? port->address[TOPO_IPV4] : port->link_local,
                                .destination = peer->address,
                                .peer_port = BFD_PORT,
                                .ttl = BFD_TTL,
                                .data = data,
                                .size = size});
}

/* As between spryd's threads, since the router may answer with an order. */
static void queue_bfd_report(void *context, const struct bfd_report *report)
{
    struct sim_node *node = context;
    VEC_PUSH(&node->bfd_reports, *report);
    timer_start_within(&node->bfd_delivery, 0);
}

static void deliver_bfd_reports(void *context)
{
    struct sim_node *node = context;
    for (size_t i = 0; i < node->bfd_reports.count; i++) {
        struct bfd_report report = node->bfd_reports.items[i];
        router_hear_bfd(node->router, &report);
    }
    node->bfd_reports.count = 0;
}

static void order_bfd(void *context, const struct bfd_order *order)
{
    bfd_agent_obey(&((struct sim_node *)context)->bfd, order);
}

static void set_neighbor_down(void *context, const struct bfd_peer *peer, bool down)
{
    struct sim_node *node = context;
    for (size_t i = node->down_neighbors.count; i-- > 0;) {
        if (bfd_peer_equal(&node->down_neighbors.items[i], peer))
            VEC_REMOVE(&node->down_neighbors, i);
    }
    if (down)
        VEC_PUSH(&node->down_neighbors, *peer);
    if (node->sim->watch)
        watch_network_changed(node->sim->watch);
}

void sim_host_start_bfd(struct sim_node *node)
{
    bfd_agent_init(&node->bfd, &(struct bfd_agent_host){.timers = node->host.timers,
                                                        .rng = node->host.rng,
                                                        .context = node,
                                                        .send = send_bfd,
                                                        .report = queue_bfd_report});
    router_enable_bfd(node->router);
}

void sim_host_stop_bfd(struct sim_node *node)
{
    bfd_agent_free(&node->bfd);
    timer_stop(&node->bfd_delivery);
    VEC_FREE(&node->bfd_reports);
    VEC_FREE(&node->down_neighbors);
}

/* The echo is not sent, but meets the link's delay and loss in both directions. */
static void send_echo(void *context, uint32_t ifindex, const struct ip_addr *to)
{
    struct sim_node *node = context;
    struct sim *sim = node->sim;
    const struct topo_port *port = sim_port(node, ifindex);
    const struct topo_port *peer = forward_port_with(port->link, to);
    if (!peer || peer->down || port->down)
        return;
    usec_t there = sim_delay(sim, port);
    usec_t back = sim_delay(sim, peer);
    if (rng_unit(&sim->rng) < (1 - port->wire.loss) * (1 - peer->wire.loss))
        router_hear_echo(node->router, ifindex, to, there + back);
}

/* Traffic is given as shares of a link, whatever its speed. */
static double link_load(void *context, uint32_t ifindex, uint32_t speed_mbps)
{
    const struct sim_node *node = context;
    const struct topo_port *port = sim_port(node, ifindex);
    return port->down ? -1 : node->sim->load->by_port[port->number];
}

static uint32_t link_speed(void *context, uint32_t ifindex)
{
    return 0;
}

static uint32_t recall_cost(void *context, const char *name)
{
    return (uint32_t)json_integer_value(json_object_get(((struct sim_node *)context)->costs, name));
}

static void store_cost(void *context, const char *name, uint32_t cost)
{
    struct sim_node *node = context;
    node->sim->last_activity = node->sim->timers.now;
    json_object_set_new(node->costs, name, json_integer(cost));
}

static void store_handover(void *context, const struct handover *handover)
{
    handover_copy(&((struct sim_node *)context)->handover, handover);
}

void sim_host_init(struct sim_node *node)
{
    node->host = (struct router_host){
        .timers = &node->sim->timers,
        .rng = &node->sim->rng,
        .rib = rib_new(),
        .wall_clock_offset = SOME_DATE,
        .context = node,
        .send = sim_send,
        .neighbor_changed = note_neighbor,
        .order_bfd = order_bfd,
        .set_neighbor_down = set_neighbor_down,
        .send_echo = send_echo,
        .link_load = link_load,
        .link_speed = link_speed,
        .recall_cost = recall_cost,
        .store_cost = store_cost,
        .store_handover = store_handover,
    };
    node->costs = json_object();
    timer_init(&node->bfd_delivery, node->host.timers, deliver_bfd_reports, node);
}

void sim_host_free(struct sim_node *node)
{
    rib_free(node->host.rib);
    json_decref(node->costs);
    VEC_FREE(&node->handover.sessions);
}
