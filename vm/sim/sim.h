/*
 * A topology's routers in virtual time. Each is the daemon's own router, made from the
 * configuration that the lab would give a real spryd. The host is imitated: wires,
 * the kernel, XDP's fast reroute, and samples of delay and load.
 */
#pragma once

#include <stdio.h>

#include "router/router.h"
#include "vm/topology/topology.h"

/*
 * A packet takes a tick on top of its link's delay, so that cause and effect are apart in time. It
 * is read at the next whole tick with all the others, as a daemon reads a batch when it wakes.
 */
#define SIM_TICK ((usec_t)100)
#define SIM_LOOPBACK_IFINDEX 1

struct sim;

/* Hears of a packet on a link. `to` is NULL for a multicast that is being sent. */
struct sim_tap {
    void (*hear)(void *context, const struct sim *sim, const struct topo_port *from,
                 const struct topo_port *to, const struct datagram *datagram);
    void *context;
};

struct sim_options {
    uint64_t seed;
    int family;  /* whose tables are looked at: TOPO_IPV4 or TOPO_IPV6 */
    FILE *pcap;  /* or NULL */
    bool rounds; /* RIP's packets wait for sim_release_packets() */
    struct sim_tap on_send;
    struct sim_tap on_arrival;
};

struct sim_node {
    struct sim *sim;
    struct topo_node *topo;
    struct router_host host; /* a host computer has none of what follows */
    struct rib_listener listener;
    struct config *config;
    struct router *router; /* NULL while its daemon is not running */

    bool is_exiting;
    enum shutdown_kind exit_kind;
    bool starts_again;      /* after a stop that is under way */
    struct timer successor; /* runs while forwarding goes on without a daemon */
    struct handover handover;
    json_t *costs;

    struct bfd_agent bfd;
    VEC(struct bfd_report) bfd_reports;
    struct timer bfd_delivery;
    VEC(struct bfd_peer) down_neighbors;
};

struct sim_volume {
    uint64_t messages;
    uint64_t bytes; /* with IP and UDP headers */
};

struct sim {
    struct topology *topology;
    struct sim_options options;
    struct timer_queue timers;
    struct rng rng;
    struct sim_node *nodes; /* by index */
    struct list packets;    /* on their way */
    usec_t *last_arrival;   /* by the sending port's number */
    struct sim_volume sent;
    struct sim_load *load;
    struct fault_watch *watch; /* NULL until loops and black holes are watched for */

    usec_t last_reroute;  /* when a route's cost or next hops last changed */
    usec_t last_activity; /* the same, with backups, neighbours and measured costs */
    usec_t patience;      /* the longest that a timer may take to bring another change */
};

/* Starts the routers, at time 0. It borrows the topology, and events change that. */
struct sim *sim_new(struct topology *topology, const struct sim_options *options,
                    struct error *error);
void sim_free(struct sim *sim);

void sim_apply(struct sim *sim, const struct topo_event *event);
/* Takes the carrier from a port, or gives it back. Both ends of a cable share it. */
void sim_set_carrier(struct sim *sim, struct topo_port *port, bool up);
/* No router has work waiting, though a timeout may yet bring some. */
bool sim_is_settled(const struct sim *sim);

/* NULL when there is none. */
const struct sim_node *sim_router_with_id(const struct sim *sim, uint32_t id);

/* RIP in rounds: the packets that wait are thrown away, or delivered in order. */
void sim_discard_packets(struct sim *sim);
void sim_release_packets(struct sim *sim);

static inline struct sim_node *sim_node_of(const struct sim *sim, const struct topo_node *node)
{
    return &sim->nodes[node->index];
}

static inline const struct ip_addr *sim_address_of(const struct sim *sim,
                                                   const struct topo_node *node)
{
    return &node->address[sim->options.family];
}

static inline uint32_t sim_ifindex(const struct topo_port *port)
{
    return (uint32_t)port->index + SIM_LOOPBACK_IFINDEX + 1;
}

/* NULL for the loopback, or for no interface. */
static inline struct topo_port *sim_port(const struct sim_node *node, uint32_t ifindex)
{
    size_t index = (size_t)ifindex - SIM_LOOPBACK_IFINDEX - 1;
    return index < node->topo->ports.count ? node->topo->ports.items[index] : NULL;
}

#define SIM_FOR_EACH_ROUTER(node, sim) \
    for (struct sim_node *node = (sim)->nodes; node < (sim)->nodes + (sim)->topology->nodes.count; \
         node++) \
        if (!node->topo->is_host)
