/* Other people's formats, and the generators. */
#include <stdio.h>

#include "tests/support/unit.h"
#include "vm/import/load.h"

static struct error error;

static struct topology *load(const char *name, const char *text)
{
    return topology_load_text(name, text, strlen(text), NULL, 0, &error);
}

/* "a-b cost/cost delay/delay; ...", and frees the topology. */
static void assert_links(struct topology *topology, const char *expected)
{
    if (!topology)
        fail_msg("%s", error.text);
    char text[1024] = "";
    FILE *out = fmemopen(text, sizeof(text), "w");
    VEC_FOR_EACH (link, &topology->links) {
        const struct topo_port *a = (*link)->ports, *b = a + 1;
        fprintf(out, "%s%s-%s %u/%u", (*link)->index ? "; " : "", a->node->name, b->node->name,
                a->cost, b->cost);
        if (a->wire.delay)
            fprintf(out, " %ld/%ld", (long)a->wire.delay, (long)b->wire.delay);
    }
    fclose(out);
    assert_string_equal(text, expected);
    topology_free(topology);
}

static void assert_refused(const char *name, const char *text, const char *message)
{
    assert_null(load(name, text));
    assert_contains(error.text, message);
}

static void assert_size(const char *source, size_t nodes, size_t links)
{
    struct topology *topology = topology_load(source, NULL, 0, &error);
    if (!topology)
        fail_msg("%s", error.text);
    assert_int_equal(topology->nodes.count, nodes);
    assert_in_range(topology->links.count, links ? links : nodes, links ? links : nodes * 3 / 2);
    AUTO_FREE uint64_t *costs = topology_costs_to(topology, topology->nodes.items[0]);
    for (size_t i = 0; i < nodes; i++)
        assert_true(costs[i] != TOPO_UNREACHABLE);
    topology_free(topology);
}

TEST(a_format_shows_in_its_first_words_however_they_are_saved)
{
    assert_links(load("map", "\xef\xbb\xbf graph [ node [ id 1 ] node [ id 2 ]\r\n"
                             "edge [ source\u00a0"
                             "1\u00a0target 2 ] ]"),
                 "1-2 1/1");
    assert_links(load("map", "\xef\xbb\xbfNODES\t2\na 0 0\nb 0 0\nEDGES\t1\ne 0 1 \"3\" 1 0"),
                 "a-b 3/3");
}

TEST(gml_with_repeated_labels_parallel_links_and_gaps)
{
    assert_links(load("zoo.gml", "Creator \"x\" graph [ label \"net\"\n"
                                 "edge [ source 7 target 2 LinkLabel \"a ] b\" ] # too early\n"
                                 "node [ id 7 label \"None\" ] node [ id 2 label \"None\" ]\n"
                                 "node [ id 3 label \"None-2\" graphics [ id 9 ] ] node [ id 4 ]\n"
                                 "edge [ source 7 target 2 ] edge [ source 3 target 3 ]\n"
                                 "edge [ source 3 target 4 dist 200.0 weight 2.6 ] ]"),
                 "None-None-3 1/1; None-None-3 1/1; None-2-4 3/3 1000/1000");
}

TEST(gml_labels_may_be_utf8_latin1_or_entities)
{
    assert_links(
        load("map", "graph[node[id 0 label \"Z\xfcrich\"]node[id 1 label \"K&#246;ln&szlig; &amp; "
                    "D\xc3\xbcren&\"]edge[source 0 target 1]]"),
        "Z\xc3\xbcrich-K\xc3\xb6ln\xc3\x9f & D\xc3\xbcren& 1/1");
}

/* A quarter of the equator is 10,008 km, and light takes 5 us for each in fibre. */
TEST(gml_positions_give_delays)
{
    assert_links(load("a.gml",
                      "graph [ node [ id 0 Latitude 0 Longitude -45 ]\n"
                      "node [ id 1 Latitude 0 Longitude 45 ] edge [ source 0 target 1 ] ]"),
                 "0-1 1/1 50038/50038");
}

TEST(directed_gml_pairs_its_edges)
{
    assert_links(load("a.GML", "graph [ node [ id \"a\" ] node [ id \"b\" ] directed 1\n"
                               "edge [ source \"a\" target \"b\" cost 2 ]\n"
                               "edge [ source \"b\" target \"a\" cost 5 ] ]"),
                 "a-b 2/5");
}

TEST(bad_gml_is_blamed_on_its_line)
{
    assert_refused("a.graphml", "<?xml version", "a.graphml:1: this seems to be GraphML");
    assert_refused("a.gml", "", "a.gml:1: there is no 'graph ['");
    assert_refused("a.gml", "graph [\nnode [ id 1\n", "a.gml:2: the '[' on line 2 is never closed");
    assert_refused("a.gml", "graph [\nlabel \"x\n]", "a.gml:3: the string that starts on line 2");
    assert_refused("a.gml", "graph [\nnode [ id ] ]", "a.gml:2: 'id' has no value");
    assert_refused("a.gml", "graph [ ]\n]", "a.gml:2: expected a key");
    assert_refused("a.gml", "graph [\nnode [ ] ]", "a.gml:2: a node needs an id");
    assert_refused("a.gml", "graph [ node [ id 1 ]\nnode [ id 1 ] ]",
                   "a.gml:2: the id '1' was used on line 1");
    assert_refused("a.gml", "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]",
                   "a.gml:2: the edge's target, '2', is no node's id");
    assert_refused("a.gml", "graph [ node [ id 1 ]\n\nedge [ source 1 target 1 dist 1,5 ] ]",
                   "a.gml:3: the edge's dist: '1,5' is not a number");
}

#define NODES "NODES 3\nlabel x y\nSt.+John's 0 0\nb 0 0\nb\u00a00 0\n\n"
#define HEADING "\nlabel src dest weight bw delay\n"

TEST(repetita_pairs_directions_and_mirrors_a_lone_one)
{
    assert_links(load("map", NODES "EDGES 5" HEADING "e 0 1 3 9 10\ne 0 1 4 9 0\ne 1 0 5 9 20\n"
                                   "e 1 0 6 9 0\ne 2 1 7 9 0"),
                 "St.+John's-b 3/5 10/20; St.+John's-b 4/6; b-2-b 7/7");
}

TEST(bad_repetita_is_blamed_on_its_line)
{
    assert_refused("a.graph", "", "a.graph:1: the file is empty");
    assert_refused("a.graph", "NODES 1\nK\xf6ln 0 0", "a.graph:2: the label is not UTF-8");
    assert_refused("a.graph", "a b\n", "a.graph:1: expected 'NODES'");
    assert_refused("a.graph", "NODES 2\na 0 0\nEDGES 0", "a.graph:3: NODES promises 2 rows");
    assert_refused("a.graph", NODES "EDGES 2" HEADING "e 0 1 1 1 1", "a.graph:9: EDGES promises 2");
    assert_refused("a.graph", NODES "EDGES 0" HEADING "e 0 1 1 1 1", "a.graph:9: there are more");
    assert_refused("a.graph", NODES "EDGES 1" HEADING "e 0 3 1 1 1", "a.graph:9: node: ");
    assert_refused("a.graph", NODES "EDGES 1" HEADING "e 0 1 0 1 1", "a.graph:9: weight: ");
    assert_refused("a.graph", NODES "EDGES 1" HEADING "e 0 1 1", "a.graph:9: an edge has 6");
}

TEST(published_maps_load_whole)
{
    static const struct {
        const char *name;
        size_t nodes, links;
    } maps[] = {{"topologies/abilene.gml", 12, 15},
                {"topologies/geant.gml", 22, 36},
                {"topologies/germany50.gml", 50, 88},
                {"topologies/as3967.graph", 79, 147},
                {"topologies/as1239.graph", 315, 972}};
    for (size_t i = 0; i < ARRAY_SIZE(maps); i++) {
        AUTO_FREE char *path = corpus_path_or_skip(maps[i].name);
        assert_size(path, maps[i].nodes, maps[i].links);
    }
}

TEST(generators_make_connected_networks_of_their_shape)
{
    assert_links(topology_load("ring:3", NULL, 0, &error), "r1-r2 1/1; r2-r3 1/1; r3-r1 1/1");
    assert_size("line:5", 5, 4);
    assert_size("grid:4x3", 12, 17);
    assert_size("grid:3", 9, 12);
    assert_size("fat-tree:4", 20, 32);
    assert_size("random:50:7", 50, 0);
}

TEST(generators_refuse_bad_sizes)
{
    static const char *const specs[] = {"ring:2",     "ring:",    "ring:3:1",      "grid:2x0",
                                        "fat-tree:5", "random:x", "grid:9999x9999"};
    for (size_t i = 0; i < ARRAY_SIZE(specs); i++) {
        assert_null(topology_load(specs[i], NULL, 0, &error));
        assert_contains(error.text, specs[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_format_shows_in_its_first_words_however_they_are_saved),
        cmocka_unit_test(gml_with_repeated_labels_parallel_links_and_gaps),
        cmocka_unit_test(gml_labels_may_be_utf8_latin1_or_entities),
        cmocka_unit_test(gml_positions_give_delays),
        cmocka_unit_test(directed_gml_pairs_its_edges),
        cmocka_unit_test(bad_gml_is_blamed_on_its_line),
        cmocka_unit_test(repetita_pairs_directions_and_mirrors_a_lone_one),
        cmocka_unit_test(bad_repetita_is_blamed_on_its_line),
        cmocka_unit_test(published_maps_load_whole),
        cmocka_unit_test(generators_make_connected_networks_of_their_shape),
        cmocka_unit_test(generators_refuse_bad_sizes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
