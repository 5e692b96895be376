/* A topology in Graphviz's DOT language. */
#pragma once

#include "vm/sim/sim.h"

/* With `root`, a router of a converged simulation, its paths are drawn over it. To be freed. */
char *topology_as_dot(const struct topology *topology, const struct sim_node *root);
