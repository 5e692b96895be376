/* Carries the routers' packets over links, with their delay, loss and reordering. */
#pragma once

#include "vm/sim/sim.h"

/* Marks a datagram as BFD's, which is no routing protocol. */
#define WIRE_BFD PROTOCOL_COUNT

/* The engines' way out; `context` is a struct sim_node. */
void sim_send(void *context, const struct datagram *datagram);
void sim_free_packets(struct sim *sim);
/* The delay of one packet from this port, jitter included. */
usec_t sim_delay(struct sim *sim, const struct topo_port *port);
