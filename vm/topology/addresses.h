/* A step of topology_finish(). */
#pragma once

#include "vm/topology/topology.h"

/* Lists the areas, and gives each a block, and each link, port and node its addresses. */
bool topology_assign_addresses(struct topology *topology, struct error *error);
