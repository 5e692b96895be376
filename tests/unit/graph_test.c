/* Dijkstra and the alternates, against all-pairs distances from Floyd-Warshall. */
#include "base/rng.h"
#include "graph/alternates.h"
#include "tests/support/unit.h"

#define MAX_NODES 90
#define FAR 1000000

struct sample {
    struct graph graph;
    uint32_t count;
    uint32_t distance[MAX_NODES][MAX_NODES];
};

static void join(struct graph *graph, uint32_t a, uint32_t b, uint16_t cost, uint16_t back)
{
    static uint32_t label;
    graph_add_edge(graph, a, b, cost, ++label);
    graph_add_edge(graph, b, a, back, ++label);
}

static enum node_kind kind_of(uint32_t node)
{
    return node % 5 == 4 ? NODE_LAN : NODE_ROUTER;
}

/* Some edges have no answer. */
static void add_random_edge(struct graph *graph, struct rng *rng, uint32_t a, uint32_t b)
{
    bool to_lan = kind_of(b) == NODE_LAN;
    if (a == b || kind_of(a) == NODE_LAN)
        return;
    if (rng_below(rng, 8) == 0)
        graph_add_edge(graph, a, b, 1, UINT32_MAX - rng_below(rng, 1 << 30));
    else
        join(graph, a, b, rng_between(rng, 1, 4), to_lan ? 0 : rng_between(rng, 1, 4));
}

static void floyd_warshall(struct sample *sample)
{
    uint32_t count = sample->count;
    for (uint32_t a = 0; a < count; a++) {
        for (uint32_t b = 0; b < count; b++) {
            const struct graph_edge *edge = graph_find_edge(&sample->graph, a, b);
            bool is_usable = edge && graph_find_edge(&sample->graph, b, a);
            sample->distance[a][b] = a == b ? 0 : is_usable ? edge->cost : FAR;
        }
    }
    for (uint32_t via = 0; via < count; via++)
        for (uint32_t a = 0; a < count; a++)
            for (uint32_t b = 0; b < count; b++)
                sample->distance[a][b] = MIN(sample->distance[a][b],
                                             sample->distance[a][via] + sample->distance[via][b]);
}

static void make_sample(struct sample *sample, uint64_t seed)
{
    struct rng rng = {seed};
    bool has_hub = seed % 20 == 0; /* more first hops than fit one word */
    sample->graph = (struct graph){0};
    sample->count = has_hub ? MAX_NODES : rng_between(&rng, 2, 30);
    for (uint32_t node = 0; node < sample->count; node++)
        graph_add_node(&sample->graph, kind_of(node));
    for (uint32_t i = 0; i < 2 * sample->count; i++)
        add_random_edge(&sample->graph, &rng, rng_below(&rng, sample->count),
                        rng_below(&rng, sample->count));
    for (uint32_t node = 1; has_hub && node < sample->count; node++)
        add_random_edge(&sample->graph, &rng, 0, node);
    graph_set_edges(&sample->graph, rng_between(&rng, 1, sample->count - 1), NULL, 0);
    floyd_warshall(sample);
}

static void check_node(const struct sample *sample, const struct paths *paths, uint32_t node)
{
    uint32_t distance = sample->distance[0][node];
    assert_int_equal(paths->cost[node], distance < FAR ? distance : NO_PATH);
    for (size_t i = 0; i < paths->hops.count; i++) {
        const struct first_hop *hop = &paths->hops.items[i];
        bool leads_on = hop->node != hop->lan || hop->node == node;
        bool is_shortest = leads_on && hop->cost + sample->distance[hop->node][node] == distance;
        assert_int_equal(paths_use_hop(paths, node, i), is_shortest);
    }
}

TEST(costs_and_first_hops_agree_with_floyd_warshall)
{
    static struct sample sample;
    struct paths paths = {0};
    size_t most_hops = 0;
    for (uint64_t seed = 0; seed < 200; seed++) {
        make_sample(&sample, seed);
        dijkstra(&sample.graph, 0, NULL, &paths);
        for (uint32_t node = 1; node < sample.count; node++)
            check_node(&sample, &paths, node);
        most_hops = MAX(most_hops, paths.hops.count);
        graph_free(&sample.graph);
    }
    assert_true(most_hops > 64);
    paths_free(&paths);
}

/* RFC 5286's inequalities, on the reference distances: 0 for no alternate, 2 if it protects the
 * node. */
static int worth_of(const struct sample *sample, const struct first_hop *primary,
                    const struct first_hop *hop, uint32_t node)
{
    const uint32_t *theirs = sample->distance[hop->node];
    if (hop->label == primary->label || hop->node == hop->lan ||
        theirs[node] >= theirs[0] + sample->distance[0][node])
        return 0;
    if (primary->lan != NO_NODE &&
        (hop->lan == primary->lan ||
         theirs[node] >= theirs[primary->lan] + sample->distance[primary->lan][node]))
        return 0;
    return theirs[node] < theirs[primary->node] + sample->distance[primary->node][node] ? 2 : 1;
}

static int check_alternate(const struct sample *sample, const struct paths *paths,
                           const struct alternates *alternates, uint32_t node)
{
    const struct alternate *found = &alternates->best[node];
    if (alternates->primary[node] == NO_HOP)
        return 0;
    const struct first_hop *primary = &paths->hops.items[alternates->primary[node]];
    int best = 0;
    VEC_FOR_EACH (hop, &paths->hops)
        best = MAX(best, worth_of(sample, primary, hop, node));
    assert_int_equal(
        found->hop == NO_HOP ? 0 : worth_of(sample, primary, &paths->hops.items[found->hop], node),
        best);
    return best;
}

TEST(alternates_are_loop_free_and_protect_the_node_where_one_can)
{
    static struct sample sample;
    struct paths paths = {0};
    struct alternates alternates = {0};
    size_t by_worth[3] = {0};
    for (uint64_t seed = 1; seed < 100; seed++) {
        make_sample(&sample, seed);
        dijkstra(&sample.graph, 0, NULL, &paths);
        alternates_begin(&alternates, &paths);
        while (alternates_step(&alternates, &sample.graph, &paths))
            continue;
        for (uint32_t node = 1; node < sample.count; node++)
            by_worth[check_alternate(&sample, &paths, &alternates, node)]++;
        graph_free(&sample.graph);
    }
    assert_true(by_worth[0] > 100 && by_worth[1] > 100 && by_worth[2] > 100);
    alternates_free(&alternates);
    paths_free(&paths);
}

static void note_final(void *order, const struct paths *paths, uint32_t node)
{
    strncat(order, &"uvwxyz"[node], 1);
}

TEST(nodes_become_final_as_in_kurose_and_ross)
{
    enum { U, V, W, X, Y, Z, COUNT };
    static const uint16_t links[][3] = {{U, V, 2}, {U, X, 1}, {U, W, 5}, {V, X, 2}, {V, W, 3},
                                        {X, W, 3}, {X, Y, 1}, {W, Y, 1}, {W, Z, 5}, {Y, Z, 2}};
    struct graph graph = {0};
    for (int node = U; node < COUNT; node++)
        graph_add_node(&graph, NODE_ROUTER);
    for (size_t i = 0; i < ARRAY_SIZE(links); i++)
        join(&graph, links[i][0], links[i][1], links[i][2], links[i][2]);

    char order[COUNT + 1] = "";
    struct paths paths = {0};
    dijkstra(&graph, U, &(struct dijkstra_hooks){.node_final = note_final, .context = order},
             &paths);
    assert_string_equal(order, "uxvywz");
    assert_memory_equal(paths.cost, ((uint32_t[]){0, 2, 3, 1, 2, 4}), COUNT * sizeof(uint32_t));
    assert_memory_equal(paths.predecessor, ((uint32_t[]){NO_NODE, U, Y, U, X, Y}),
                        COUNT * sizeof(uint32_t));

    graph.nodes.items[X].kind = NODE_HOST;
    dijkstra(&graph, U, NULL, &paths);
    assert_memory_equal(paths.cost, ((uint32_t[]){0, 2, 5, 1, 6, 8}), COUNT * sizeof(uint32_t));
    paths_free(&paths);
    graph_free(&graph);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(costs_and_first_hops_agree_with_floyd_warshall),
        cmocka_unit_test(alternates_are_loop_free_and_protect_the_node_where_one_can),
        cmocka_unit_test(nodes_become_final_as_in_kurose_and_ross),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
