/* Feeds the daemon's cost meters with the simulated links' delay, load and speed. */
#pragma once

#include "vm/sim/sim.h"

/* Makes the meters that the configuration asks for, keeps those it has, and ends the others. */
void measure_start(struct sim_node *node);
void measure_stop(struct sim_node *node);
