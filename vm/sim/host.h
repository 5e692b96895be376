/* What a simulated machine does for its router: BFD packets, samples and storage. */
#pragma once

#include "vm/sim/sim.h"

/* Fills in `node->host`, but for `may_exit`. */
void sim_host_init(struct sim_node *node);
void sim_host_free(struct sim_node *node);
/* These two go with each daemon. */
void sim_host_start_bfd(struct sim_node *node);
void sim_host_stop_bfd(struct sim_node *node);
