/* Runs the daemon's BFD engine for a simulated router's neighbours. */
#pragma once

#include "vm/sim/sim.h"

/* Opens and closes sessions as neighbours come and go. */
void liveness_follow(struct sim_node *node, const struct neighbor_info *neighbor);
void liveness_receive(struct sim_node *node, const struct datagram *datagram);
void liveness_stop(struct sim_node *node);
