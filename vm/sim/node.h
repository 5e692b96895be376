/* What a machine does for its router: interfaces, connected routes, and the daemon's life. */
#pragma once

#include "vm/sim/sim.h"

bool sim_node_init(struct sim_node *node, struct error *error);
void sim_node_free(struct sim_node *node);

void sim_node_start(struct sim_node *node);
/* As on SIGTERM: it says goodbye and withdraws its routes, as soon as the neighbours listen. */
void sim_node_stop(struct sim_node *node);
/* As `spryctl restart`: forwarding goes on by the old routes meanwhile. */
void sim_node_restart(struct sim_node *node);
/* As on SIGKILL. The next daemon starts after this time. */
void sim_node_crash(struct sim_node *node, usec_t downtime);

/* After the port's carrier changed. */
void sim_node_update_port(struct sim_node *node, const struct topo_port *port);
/* Whether the configuration is valid with the costs that its ports have now. */
bool sim_node_check_config(const struct sim_node *node, struct error *error);
/* After a cost changed. */
void sim_node_reconfigure(struct sim_node *node);
