/* A live network as a topology file for sprylab. */
#pragma once

#include <stdio.h>

#include "engine/engine.h"

/*
 * Writes the routers of the engine's areas, named by their ids, and the links and LANs that both
 * ends agree on, with their costs. Prefixes are left out: sprylab assigns its own.
 */
void topology_export(const struct engine *ospf, FILE *out);
