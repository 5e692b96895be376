#include "graph/alternates.h"

/* The node's first hop when all its shortest paths leave by one link, else NO_HOP. */
static uint32_t sole_exit(const struct paths *paths, uint32_t node)
{
    const struct first_hop *hops = paths->hops.items;
    uint32_t first = NO_HOP;
    for (size_t word = 0; word < paths->set_words; word++) {
        for (uint64_t bits = paths_hop_set(paths, node)[word]; bits; bits &= bits - 1) {
            uint32_t hop = 64 * word + __builtin_ctzll(bits);
            if (first == NO_HOP)
                first = hop;
            if (hops[hop].label != hops[first].label || hops[hop].lan == node)
                return NO_HOP;
        }
    }
    return first;
}

void alternates_begin(struct alternates *alternates, const struct paths *paths)
{
    size_t count = paths->node_count;
    alternates->best = xreallocarray(alternates->best, count, sizeof(*alternates->best));
    alternates->primary = xreallocarray(alternates->primary, count, sizeof(*alternates->primary));
    alternates->next_hop = 0;
    for (uint32_t node = 0; node < count; node++) {
        alternates->best[node] = (struct alternate){.hop = NO_HOP, .cost = NO_PATH};
        alternates->primary[node] = sole_exit(paths, node);
    }
}

/*
 * No shortest path from the neighbour to `node` passes `via`, which the root's own path passes at
 * `via_cost`. This is inequality 1 for the root, 3 for the primary neighbour and 4 for a LAN.
 */
static bool avoids(const struct paths *from_neighbor, const struct paths *paths, uint32_t node,
                   uint32_t via, uint32_t via_cost)
{
    uint64_t onward = paths->cost[node] - via_cost;
    return from_neighbor->cost[node] < from_neighbor->cost[via] + onward;
}

static void try_hop(struct alternates *alternates, const struct paths *paths, uint32_t index,
                    uint32_t node)
{
    const struct paths *theirs = &alternates->from_neighbor;
    const struct first_hop *hop = &paths->hops.items[index];
    const struct first_hop *primary = &paths->hops.items[alternates->primary[node]];
    if (hop->label == primary->label || theirs->cost[node] == NO_PATH ||
        !avoids(theirs, paths, node, paths->root, 0))
        return;
    if (primary->lan != NO_NODE &&
        (hop->lan == primary->lan || !avoids(theirs, paths, node, primary->lan, primary->cost)))
        return;

    struct alternate *best = &alternates->best[node];
    struct alternate found = {
        .hop = index,
        .cost = hop->cost + theirs->cost[node],
        .protects_node = avoids(theirs, paths, node, primary->node, primary->cost),
    };
    if ((COMPARE(best->protects_node, found.protects_node) ?: COMPARE(found.cost, best->cost)) < 0)
        *best = found;
}

/* Section 3.5: a link of the highest cost, in either direction, is one that asks for no transit. */
static bool takes_transit(const struct graph *graph, uint32_t root, const struct first_hop *hop)
{
    const struct graph_edge *back =
        graph_find_edge(graph, hop->node, hop->lan == NO_NODE ? root : hop->lan);
    return graph->nodes.items[hop->node].kind == NODE_ROUTER && hop->cost < UINT16_MAX && back &&
           back->cost < UINT16_MAX;
}

bool alternates_step(struct alternates *alternates, const struct graph *graph,
                     const struct paths *paths)
{
    if (alternates->next_hop == paths->hops.count)
        return false;
    uint32_t index = alternates->next_hop++;
    const struct first_hop *hop = &paths->hops.items[index];
    if (!takes_transit(graph, paths->root, hop))
        return true;

    dijkstra(graph, hop->node, NULL, &alternates->from_neighbor);
    for (uint32_t node = 0; node < paths->node_count; node++)
        if (alternates->primary[node] != NO_HOP)
            try_hop(alternates, paths, index, node);
    return true;
}

void alternates_free(struct alternates *alternates)
{
    free(alternates->best);
    free(alternates->primary);
    paths_free(&alternates->from_neighbor);
    *alternates = (struct alternates){0};
}
