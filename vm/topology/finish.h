/* The steps of topology_finish() that have files of their own. */
#pragma once

#include "vm/topology/topology.h"

/* Lists the areas, and gives each a block, and each link, port and node its addresses. */
bool topology_assign_addresses(struct topology *topology, struct error *error);
/* Has spryd's own parser judge each router's configuration, and blames the topology's line. */
bool topology_check_configs(const struct topology *topology, struct error *error);
