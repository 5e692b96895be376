/* Every router holds a route to every prefix, so a large simulation is mostly memory. */
#pragma once

#include "vm/topology/topology.h"

/* Refuses a network that cannot fit in this machine, and readies the heap for a large one. */
bool memory_prepare(const struct topology *topology, struct error *error);
