/* What a machine does for its router: interfaces, connected routes, and the daemon's life. */
#pragma once

#include "vm/sim/sim.h"

bool node_init(struct sim_node *node, struct error *error);
void node_free(struct sim_node *node);

void node_start(struct sim_node *node);
/* As on SIGTERM: it says goodbye and withdraws its routes. */
void node_stop(struct sim_node *node);
/* As `spryctl restart`: forwarding goes on by the old routes meanwhile. */
void node_restart(struct sim_node *node);

/* After the port's carrier changed. */
void node_update_port(struct sim_node *node, const struct topo_port *port);
/* After a cost changed. */
void node_reconfigure(struct sim_node *node);
