/* Runs the daemon's BFD engine for a simulated router's neighbours. */
#pragma once

#include "vm/sim/sim.h"

/* Opens and closes sessions as neighbours come and go. */
void sim_bfd_follow(struct sim_node *node, const struct neighbor_info *neighbor);
void sim_bfd_receive(struct sim_node *node, const struct datagram *datagram);
void sim_bfd_stop(struct sim_node *node);
