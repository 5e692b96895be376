/*
 * A weighted, directed graph that is changed one node at a time, as link-state routers describe
 * themselves. An edge carries paths only while some edge leads back: the two-way check.
 */
#pragma once

#include "base/vec.h"

#define NO_NODE UINT32_MAX

struct graph_edge {
    uint32_t to;
    uint32_t label; /* the caller's; tells parallel edges apart */
    uint16_t cost;
    bool two_way; /* kept by the graph */
};

enum node_kind {
    NODE_ROUTER,
    NODE_LAN,  /* a shared network: its edges to its routers cost 0 */
    NODE_HOST, /* can be reached, but forwards nothing */
};

struct graph_node {
    struct {
        struct graph_edge *items;
        size_t count;
    } edges;           /* sorted by `to`, then by cost */
    uint32_t incoming; /* how many edges lead here */
    enum node_kind kind;
};

/* A zeroed one is empty. */
struct graph {
    VEC(struct graph_node) nodes;
    VEC(uint32_t) unused;
};

/* Numbers count from 0; those of removed nodes are used again. */
uint32_t graph_add_node(struct graph *graph, enum node_kind kind);
/* No edge may lead to or from the node. */
void graph_remove_node(struct graph *graph, uint32_t node);
void graph_free(struct graph *graph);

/* Replaces the edges that leave `from` by a copy of these. False when nothing changed. */
bool graph_set_edges(struct graph *graph, uint32_t from, const struct graph_edge *edges,
                     size_t count);
void graph_add_edge(struct graph *graph, uint32_t from, uint32_t to, uint16_t cost, uint32_t label);
/* The cheapest edge between the two, or NULL. */
const struct graph_edge *graph_find_edge(const struct graph *graph, uint32_t from, uint32_t to);
