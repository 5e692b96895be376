/* Topologies from other people's formats, and from generators. Each leaves them unfinished. */
#pragma once

#include "vm/topology/topology.h"

/* Errors begin with FILE:LINE. */
typedef bool topology_reader(struct topology *topology, struct lines *lines, struct error *error);

bool import_gml(struct topology *topology, struct lines *lines, struct error *error);
bool import_repetita(struct topology *topology, struct lines *lines, struct error *error);
bool import_containerlab(struct topology *topology, struct lines *lines, struct error *error);
/* A label of a containerlab node: "host" or "lan". Without it, a node is a router. */
#define CONTAINERLAB_ROLE_LABEL "sprylab-role"
/* One of those or topology_read(), by the ending of the file's name or else its first words. */
topology_reader *import_reader_for(const struct lines *lines);

/* line:N, ring:N, grid:WxH, fat-tree:K or random:N[:SEED]. One spec always gives one network. */
bool import_is_generator(const char *spec);
bool import_generate(struct topology *topology, const char *spec, struct error *error);
