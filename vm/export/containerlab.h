/* A topology as a folder that containerlab can deploy. */
#pragma once

#include "vm/topology/topology.h"

/* Writes NAME.clab.yml, a Dockerfile, and for each node a start script and its configuration. */
bool export_containerlab(const struct topology *topology, const char *name, const char *folder,
                         struct error *error);
