#include "graph/graph.h"

uint32_t graph_add_node(struct graph *graph, enum node_kind kind)
{
    if (graph->unused.count == 0) {
        VEC_PUSH(&graph->nodes, (struct graph_node){.kind = kind});
        return graph->nodes.count - 1;
    }
    uint32_t node = graph->unused.items[--graph->unused.count];
    graph->nodes.items[node].kind = kind;
    return node;
}

void graph_remove_node(struct graph *graph, uint32_t node)
{
    VEC_PUSH(&graph->unused, node);
}

void graph_free(struct graph *graph)
{
    VEC_FOR_EACH (node, &graph->nodes)
        free(node->edges.items);
    VEC_FREE(&graph->nodes);
    VEC_FREE(&graph->unused);
}

/* The index of the first edge that leads to `to` or to a later node. */
static size_t lower_bound(const struct graph_node *node, uint32_t to)
{
    size_t low = 0;
    size_t high = node->edges.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (node->edges.items[middle].to < to)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct graph_edge *graph_find_edge(const struct graph *graph, uint32_t from, uint32_t to)
{
    const struct graph_node *node = &graph->nodes.items[from];
    size_t at = lower_bound(node, to);
    return at < node->edges.count && node->edges.items[at].to == to ? &node->edges.items[at] : NULL;
}

/* Tells the far ends of a node's edges that those edges have come or are going. */
static void update_two_way(struct graph *graph, uint32_t from, bool present)
{
    struct graph_node *node = &graph->nodes.items[from];
    for (size_t i = 0; i < node->edges.count; i++) {
        struct graph_edge *edge = &node->edges.items[i];
        struct graph_node *far = &graph->nodes.items[edge->to];
        far->incoming += present ? 1 : -1;
        edge->two_way = false;
        for (size_t back = lower_bound(far, from);
             back < far->edges.count && far->edges.items[back].to == from; back++)
            edge->two_way = far->edges.items[back].two_way = present;
    }
}

static int compare_edges(const void *left, const void *right)
{
    const struct graph_edge *a = left;
    const struct graph_edge *b = right;
    return COMPARE(a->to, b->to) ?: COMPARE(a->cost, b->cost) ?: COMPARE(a->label, b->label);
}

bool graph_set_edges(struct graph *graph, uint32_t from, const struct graph_edge *edges,
                     size_t count)
{
    struct graph_node *node = &graph->nodes.items[from];
    struct graph_edge *sorted = NULL;
    if (count > 0) {
        sorted = xmemdup(edges, count * sizeof(*edges));
        qsort(sorted, count, sizeof(*sorted), compare_edges);
    }
    bool is_same = node->edges.count == count;
    for (size_t i = 0; is_same && i < count; i++)
        is_same = compare_edges(&node->edges.items[i], &sorted[i]) == 0;
    if (is_same) {
        free(sorted);
        return false;
    }
    update_two_way(graph, from, false);
    free(node->edges.items);
    node->edges.items = sorted;
    node->edges.count = count;
    update_two_way(graph, from, true);
    return true;
}

void graph_add_edge(struct graph *graph, uint32_t from, uint32_t to, uint16_t cost, uint32_t label)
{
    VEC(struct graph_edge) edges = {0};
    VEC_FOR_EACH (edge, &graph->nodes.items[from].edges)
        VEC_PUSH(&edges, *edge);
    VEC_PUSH(&edges, (struct graph_edge){.to = to, .cost = cost, .label = label});
    graph_set_edges(graph, from, edges.items, edges.count);
    VEC_FREE(&edges);
}
