/* A topology as a folder that containerlab can deploy. */
#pragma once

#include "base/report.h"
#include "vm/topology/topology.h"

/* Writes NAME.clab.yml, a Dockerfile, and for each node a start script and its configuration. */
bool export_containerlab(const struct topology *topology, const char *name, const char *folder,
                         struct error *error);
/* A row for each node whose name containerlab would not take, with the name that it gets. */
json_t *containerlab_renamed(const struct topology *topology);
