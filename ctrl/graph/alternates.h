/* Loop-free alternates (LFAs, RFC 5286), found in steps that each cost one run of Dijkstra. */
#pragma once

#include "graph/dijkstra.h"

#define NO_HOP UINT32_MAX

struct alternate {
    uint32_t hop; /* an index into the paths' hops, or NO_HOP */
    uint32_t cost;
    bool protects_node; /* it avoids the primary neighbour too, and not only the link to it */
};

/*
 * A zeroed one is empty. A node whose shortest paths leave by several links gets no alternate:
 * those paths protect each other.
 */
struct alternates {
    struct alternate *best; /* by node */
    uint32_t *primary;      /* by node: its first hop, or NO_HOP when it needs no alternate */
    size_t next_hop;
    struct paths from_neighbor;
};

/* Neither the graph's edges nor `paths` may change until the last step. */
void alternates_begin(struct alternates *alternates, const struct paths *paths);
/* Tries one more neighbour. False when none was left, and `best` is complete. */
bool alternates_step(struct alternates *alternates, const struct graph *graph,
                     const struct paths *paths);
void alternates_free(struct alternates *alternates);
