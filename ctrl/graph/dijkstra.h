/* Shortest paths from one node to all others, with every first hop of equal cost. */
#pragma once

#include "graph/graph.h"

#define NO_PATH UINT32_MAX

/* One way out of the root: to a neighbouring router, or onto a LAN as a destination. */
struct first_hop {
    uint32_t node;  /* the neighbour; equal to `lan` when the LAN itself is meant */
    uint32_t lan;   /* the LAN that is crossed, or NO_NODE */
    uint32_t label; /* of the root's edge */
    uint32_t cost;
};

/* A zeroed one is empty. It may be used for one run after another. The arrays are by node. */
struct paths {
    uint32_t root;
    size_t node_count;
    uint32_t *cost;        /* NO_PATH when it cannot be reached */
    uint32_t *predecessor; /* on the first shortest path found, or NO_NODE */
    VEC(struct first_hop) hops;
    uint64_t *hop_sets; /* for each node, `set_words` words with a bit for each of `hops` */
    size_t set_words;
};

/* Each member may be NULL. */
struct dijkstra_hooks {
    /* May rule out a first hop. Those it accepts are added to `hops` in the order of the calls. */
    bool (*accept_hop)(void *context, const struct first_hop *hop);
    /*
     * `node` has become final and its edges are relaxed, so `paths` holds the tentative costs and
     * predecessors of this step. The root comes first. Of equal costs, LANs come first and then
     * lower numbers.
     */
    void (*node_final)(void *context, const struct paths *paths, uint32_t node);
    void *context;
};

/* `hooks` may be NULL. */
void dijkstra(const struct graph *graph, uint32_t root, const struct dijkstra_hooks *hooks,
              struct paths *paths);
void paths_free(struct paths *paths);

static inline uint64_t *paths_hop_set(const struct paths *paths, uint32_t node)
{
    return paths->hop_sets + node * paths->set_words;
}

/* A shortest path to `node` starts with paths->hops.items[hop]. */
static inline bool paths_use_hop(const struct paths *paths, uint32_t node, size_t hop)
{
    return paths_hop_set(paths, node)[hop / 64] >> hop % 64 & 1;
}
