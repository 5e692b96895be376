/* What the importers share: maps name nodes carelessly, and list links one direction at a time. */
#pragma once

#include "vm/topology/topology.h"

/* A node as its file has it. */
struct map_node {
    char *label;
    unsigned line;
    struct topo_node *node;
};

typedef VEC(struct map_node) map_nodes;

/*
 * Makes the nodes. Each keeps its label; a repeated one becomes LABEL-2, LABEL-3 and so on, passing
 * over names that the file uses itself. Errors begin with FILE:LINE.
 */
bool map_add_nodes(struct topology *topology, map_nodes *nodes, const char *file,
                   struct error *error);
void map_nodes_free(map_nodes *nodes);

struct map_edge {
    struct topo_node *from;
    struct topo_node *to;
    uint32_t cost;
    usec_t delay;
    bool directed;
};

/* A directed edge completes an earlier one the other way, if there is one. A loop is left out. */
bool map_add_edge(struct topology *topology, const struct map_edge *edge, struct error *error);
/* Makes each link that was given in one direction only the same in both. */
void map_finish_edges(struct topology *topology);

/* A finite number in a range, with a point for decimals. */
bool map_parse_real(const char *text, double low, double high, double *value, struct error *error);
