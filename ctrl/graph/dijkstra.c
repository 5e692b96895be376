#include "graph/dijkstra.h"

/* A heap entry is one number that sorts by cost, then LANs first, then by node. */
#define AFTER_LANS ((uint64_t)1 << 31)

struct search {
    const struct graph *graph;
    const struct dijkstra_hooks *hooks;
    struct paths *paths;
    VEC(uint64_t) heap; /* a node whose cost falls is pushed again, and its old entry skipped */
};

static void push(struct search *search, uint32_t node, uint32_t cost)
{
    bool is_lan = search->graph->nodes.items[node].kind == NODE_LAN;
    uint64_t entry = (uint64_t)cost << 32 | (is_lan ? 0 : AFTER_LANS) | node;
    VEC_PUSH(&search->heap, entry);
    uint64_t *heap = search->heap.items;
    size_t at = search->heap.count - 1;
    for (; at > 0 && heap[(at - 1) / 2] > entry; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = entry;
}

static uint64_t pop(struct search *search)
{
    uint64_t *heap = search->heap.items;
    size_t count = --search->heap.count;
    uint64_t first = heap[0];
    uint64_t last = heap[count];
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && heap[child + 1] < heap[child];
        if (last <= heap[child])
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

/* Returns the node's set of first hops when this path is among its shortest, else NULL. */
static uint64_t *offer_path(struct search *search, uint32_t node, uint32_t from, uint64_t cost)
{
    struct paths *paths = search->paths;
    if (cost > paths->cost[node] || cost == NO_PATH || node == paths->root)
        return NULL;
    uint64_t *set = paths_hop_set(paths, node);
    if (cost < paths->cost[node]) {
        paths->cost[node] = cost;
        paths->predecessor[node] = from;
        for (size_t word = 0; word < paths->set_words; word++)
            set[word] = 0;
        push(search, node, cost);
    }
    return set;
}

static void add_hop(struct search *search, const struct graph_edge *edge, uint32_t lan,
                    uint32_t node)
{
    const struct dijkstra_hooks *hooks = search->hooks;
    struct first_hop hop = {.node = node, .lan = lan, .label = edge->label, .cost = edge->cost};
    if (node != search->paths->root &&
        (!hooks->accept_hop || hooks->accept_hop(hooks->context, &hop)))
        VEC_PUSH(&search->paths->hops, hop);
}

static void find_first_hops(struct search *search)
{
    const struct graph_node *nodes = search->graph->nodes.items;
    search->paths->hops.count = 0;
    VEC_FOR_EACH (edge, &nodes[search->paths->root].edges) {
        if (!edge->two_way)
            continue;
        uint32_t lan = nodes[edge->to].kind == NODE_LAN ? edge->to : NO_NODE;
        add_hop(search, edge, lan, edge->to);
        if (lan == NO_NODE)
            continue;
        VEC_FOR_EACH (onward, &nodes[lan].edges)
            if (onward->two_way)
                add_hop(search, edge, lan, onward->to);
    }
}

static void clear_paths(struct paths *paths, size_t node_count)
{
    paths->node_count = node_count;
    paths->set_words = paths->hops.count / 64 + 1;
    paths->cost = xreallocarray(paths->cost, node_count, sizeof(uint32_t));
    paths->predecessor = xreallocarray(paths->predecessor, node_count, sizeof(uint32_t));
    paths->hop_sets =
        xreallocarray(paths->hop_sets, node_count * paths->set_words, sizeof(uint64_t));
    memset(paths->cost, 0xff, node_count * sizeof(uint32_t));
    memset(paths->predecessor, 0xff, node_count * sizeof(uint32_t));
    memset(paths->hop_sets, 0, node_count * paths->set_words * sizeof(uint64_t));
    paths->cost[paths->root] = 0;
}

/* Leaves the root by each first hop, and marks in `onward` those that lead to a router. */
static void leave_root(struct search *search, uint64_t *onward)
{
    struct paths *paths = search->paths;
    for (size_t i = 0; i < paths->hops.count; i++) {
        const struct first_hop *hop = &paths->hops.items[i];
        bool crosses_lan = hop->lan != NO_NODE && hop->lan != hop->node;
        uint64_t bit = (uint64_t)1 << i % 64;
        uint64_t *set =
            offer_path(search, hop->node, crosses_lan ? hop->lan : paths->root, hop->cost);
        if (set)
            set[i / 64] |= bit;
        if (hop->lan != hop->node)
            onward[i / 64] |= bit;
    }
}

/* The routers on the root's own LANs have first hops of their own, so a LAN's is not passed on. */
static void relax_edges(struct search *search, uint32_t from, const uint64_t *onward)
{
    struct paths *paths = search->paths;
    const struct graph_node *node = &search->graph->nodes.items[from];
    const uint64_t *inherited = paths_hop_set(paths, from);
    uint64_t any_hop = 0;
    for (size_t word = 0; word < paths->set_words; word++)
        any_hop |= inherited[word] & onward[word];
    if (!any_hop || node->kind == NODE_HOST)
        return;

    VEC_FOR_EACH (edge, &node->edges) {
        uint64_t cost = (uint64_t)paths->cost[from] + edge->cost;
        uint64_t *set = edge->two_way ? offer_path(search, edge->to, from, cost) : NULL;
        for (size_t word = 0; set && word < paths->set_words; word++)
            set[word] |= inherited[word] & onward[word];
    }
}

void dijkstra(const struct graph *graph, uint32_t root, const struct dijkstra_hooks *hooks,
              struct paths *paths)
{
    static const struct dijkstra_hooks no_hooks;
    struct search search = {.graph = graph, .hooks = hooks ?: &no_hooks, .paths = paths};
    paths->root = root;
    find_first_hops(&search);
    clear_paths(paths, graph->nodes.count);

    AUTO_FREE uint64_t *onward = xcalloc(paths->set_words, sizeof(*onward));
    leave_root(&search, onward);
    if (search.hooks->node_final)
        search.hooks->node_final(search.hooks->context, paths, root);
    while (search.heap.count > 0) {
        uint64_t entry = pop(&search);
        uint32_t node = entry % AFTER_LANS;
        if (entry >> 32 != paths->cost[node])
            continue;
        relax_edges(&search, node, onward);
        if (search.hooks->node_final)
            search.hooks->node_final(search.hooks->context, paths, node);
    }
    VEC_FREE(&search.heap);
}

void paths_free(struct paths *paths)
{
    free(paths->cost);
    free(paths->predecessor);
    free(paths->hop_sets);
    VEC_FREE(&paths->hops);
    *paths = (struct paths){0};
}
