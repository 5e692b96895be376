#include "tests/support/unit.h"

#include <stdio.h>

#include "base/prefix_table.h"
#include "base/rng.h"
#include "config/config.h"
#include "vm/import/load.h"
#include "vm/peers/peers.h"

static struct error error;

static struct topology *load(const char *text)
{
    struct topology *topology = topology_load_text("t", text, strlen(text), NULL, 0, &error);
    if (!topology)
        fail_msg("%s", error.text);
    return topology;
}

static struct topo_node *node(const struct topology *topology, const char *name)
{
    struct topo_node *found = topology_find(topology, name, NULL);
    if (!found)
        fail_msg("no node %s", name);
    return found;
}

static struct topo_port *port(const struct topology *topology, const char *from, const char *to)
{
    struct topo_port *found = topo_port_toward(node(topology, from), node(topology, to));
    if (!found)
        fail_msg("no link from %s to %s", from, to);
    return found;
}

static struct config *config_of(const struct topology *topology, const char *name)
{
    AUTO_FREE char *text = topology_config_text(topology, node(topology, name));
    struct config *config = config_parse(name, text, strlen(text), &error);
    if (!config)
        fail_msg("%s", error.text);
    return config;
}

static struct interface_config interface_of(const struct topology *topology, const char *name,
                                            const char *interface)
{
    struct config *config = config_of(topology, name);
    struct interface_config *found = config_interface(config, interface);
    if (!found)
        fail_msg("%s has no %s", name, interface);
    struct interface_config copy = *found;
    interface_config_free(found);
    config_free(config);
    return copy;
}

static void apply(const struct topology *topology, const char *text)
{
    AUTO_FREE char *line = xstrdup(text);
    word_list words = {0};
    struct topo_event event;
    if (!split_words(line, "", &words, &error) ||
        !topo_event_parse(topology, words.items, words.count, &event, &error))
        fail_msg("%s", error.text);
    topo_event_apply(&event);
    free(event.text);
    VEC_FREE(&words);
}

TEST(a_link_overrides_its_routers_and_they_the_defaults)
{
    struct topology *t = load("u v cost=1/3 delay=5ms loss=2.5%/0\n"
                              "u w hello=7s\n"
                              "lan v w x cost=4/5/6\n"
                              "router w cost=9 hello=3s daemon=bird\n"
                              "default cost=2 hello=2s\n");
    assert_int_equal(port(t, "u", "v")->cost, 1);
    assert_int_equal(port(t, "v", "u")->cost, 3);
    assert_int_equal(port(t, "v", "u")->wire.delay, 5 * MSEC);
    assert_true(port(t, "u", "v")->wire.loss == 0.025 && port(t, "v", "u")->wire.loss == 0);
    assert_int_equal(port(t, "u", "w")->cost, 2);
    assert_int_equal(port(t, "w", "u")->cost, 9);
    assert_int_equal(port(t, "x", "v")->cost, 6);
    assert_int_equal(node(t, "w")->daemon, DAEMON_BIRD);
    assert_int_equal(interface_of(t, "w", "to-u").ospf.hello, 7);
    assert_int_equal(interface_of(t, "w", "lan0").ospf.hello, 3);
    assert_int_equal(interface_of(t, "w", "lan0").ospf.network, OSPF_NETWORK_BROADCAST);
    assert_int_equal(interface_of(t, "u", "to-v").ospf.hello, 2);
    assert_int_equal(interface_of(t, "u", "to-v").ospf.network, OSPF_NETWORK_POINT_TO_POINT);
    topology_free(t);
}

TEST(a_line_may_be_typed_in_many_ways)
{
    static const char *const forms[] = {
        "u v cost=2 delay=10ms",
        "\xef\xbb\xbf  u\tv  COST = 2 Delay= 10 ms # caf\xe9\r\n",
        "LINK \"u\" 'v' cost=\"2\" delay='10 ms';",
        "u v cost =2/2 delay=0.01s / 10ms",
        "u v cost=2 delay=10ms\nauthor u#x\nat 30 sec link u v down\ntraffic u v 40 %",
    };
    for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
        struct topology *t = load(forms[i]);
        assert_int_equal(port(t, "v", "u")->cost, 2);
        assert_int_equal(port(t, "v", "u")->wire.delay, 10 * MSEC);
        topology_free(t);
    }
}

TEST(a_secret_reaches_the_router_whole)
{
    static const char *const cases[][2] = {
        {"u v auth=md5 1 plain cost=2", "plain"},
        {"u v auth=md5 1 \"a #;'b\" cost=2", "a #;'b"},
        {"u v auth=\"md5 1 two  words#\" cost=2", "two  words#"},
        {"u v auth=md5 1 YWI= cost=2", "YWI="},
        {"u v auth=md5 1 'q\"\\' cost=2", "q\"\\"},
        {"u v auth=simple a=b cost=2", "a=b"},
        {"u v auth=md5 1 \"\u201ca\u00a0b\" cost=2", "\u201ca\u00a0b"},
        {"u v auth=md5 1 'a#b' cost=2# no part of it", "a#b"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct topology *t = load(cases[i][0]);
        struct interface_config interface = interface_of(t, "u", "to-v");
        assert_string_equal((const char *)interface.ospf.keys.keys[0].secret, cases[i][1]);
        assert_int_equal(interface.ospf.cost, 2);
        topology_free(t);
    }
}

TEST(a_links_name_and_a_sections_glob_stay_as_written)
{
    struct topology *t = load("u v name=\"O'Hare #2\"\nconfig u [interface to-[vw]] priority=7");
    assert_string_equal(t->links.items[0]->name, "O'Hare #2");
    assert_int_equal(interface_of(t, "u", "to-v").ospf.priority, 7);
    topology_free(t);
}

TEST(a_bad_file_gets_its_line_and_the_cause)
{
    static const char *const cases[][2] = {
        {"", "t: no nodes"},
        {"u v\nu v w", "t:2: a link joins two nodes"},
        {"u u", "t:1: u is on this link twice"},
        {"u v cost=0", "t:1: cost:"},
        {"u v cost=1/2/3", "t:1: cost has 3 values"},
        {"u v delay=5", "t:1: delay:"},
        {"u v loss=5", "not a percentage"},
        {"u v loss=101%", "not a percentage"},
        {"u v dealy=5ms", "t:1: unknown key 'dealy'; did you mean 'delay'?"},
        {"u v\n\ndefault helo=1s", "t:3: unknown key 'helo'; did you mean 'hello'?"},
        {"u v\nv w hello=0s", "t:2: for v: hello:"},
        {"u v daemon=bird", "t:1: daemon belongs on"},
        {"router u daemon=brid", "did you mean 'bird'?"},
        {"host u\nrouter u", "t:2: u is declared both"},
        {"config uu [rip] infinity=64\nu v", "t:1: unknown node 'uu'"},
        {"u v\nconfig u [rip] infinty=64", "t:2: for u: unknown key 'infinty'"},
        {"u v\nconfig u infinity=64", "t:2: expected: config"},
        {"u v\nv w\nconfig u [route 0.0.0.0/0] via=@w", "t:3: for u: via:"},
        {"u v\narea 1 type=stub", "t:2: no link or router is in area 1"},
        {"u v\nv w\nat 1s link u w down", "t:3: there is no link between u and w"},
        {"u v protocols=rip\nat 1s link u v cost", "t:2: 'cost' needs a value"},
        {"u v protocols=rip cost=16", "t:1: for u: [interface to-v]: rip-cost (16)"},
        {"u v auth=md5 1 hu#sh", "t:1: a secret with # or ; goes in double quotes"},
        {"u v name=\"#1\" auth=md5 1 hu#sh", "t:1: a secret with # or ; goes in double quotes"},
        {"u v auth=md5 1 two hu=sh", "t:1: "},
        {"u v auth=md5 hush", "t:1: "},
        {"defualt cost=2", "t:1: unknown statement 'defualt'; did you mean 'default'?"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_null(topology_load_text("t", cases[i][0], strlen(cases[i][0]), NULL, 0, &error));
        assert_contains(error.text, cases[i][1]);
        assert_null(strstr(error.text, "'hu"));
    }
}

TEST(areas_ranges_and_references)
{
    struct topology *t = load("router a b area=1\nrouter c area=2\na b\nb c\nhost h\nh c\n"
                              "area 1 range=auto cost 0\n"
                              "config a [virtual-link @b] area=1\n"
                              "config a [route 2001:2::/48] via=@b\n");
    assert_int_equal(port(t, "a", "b")->link->area, 1);
    assert_int_equal(port(t, "b", "c")->link->area, 0);
    assert_int_equal(port(t, "h", "c")->link->area, 2);
    assert_ptr_equal(node(t, "h")->gateway, port(t, "c", "h"));
    assert_true(interface_of(t, "c", "to-h").ospf.passive);

    struct config *a = config_of(t, "a"), *c = config_of(t, "c");
    const struct prefix_range *ranges = a->ospf.areas.items[0].ranges.items;
    assert_string_equal(prefix_text(&ranges[0].prefix).s, "198.18.16.0/20");
    assert_string_equal(prefix_text(&ranges[1].prefix).s, "2001:2:0:800::/53");
    assert_true(ranges[1].has_cost && ranges[1].cost == 0);
    assert_int_equal(c->ospf.areas.count, 0);
    assert_int_equal(a->ospf.virtual_links.items[0].peer_id, node(t, "b")->router_id);
    assert_true(ip_equal(&a->routes.items[0].hops.items[0].hop.gateway,
                         &port(t, "b", "a")->address[TOPO_IPV6]));
    config_free(a);
    config_free(c);
    topology_free(t);
}

TEST(events_are_in_order_and_change_the_right_ports)
{
    struct topology *t = load("at 1 min router u stop\nat 2s link u v up\nat 2s link u v down\n"
                              "u v\nu v\nlan u v w\n");
    assert_string_equal(t->events.items[0].text, "link u v up");
    assert_string_equal(t->events.items[1].text, "link u v down");
    assert_int_equal(t->events.items[2].at, 60 * SEC);
    struct topo_port **u = node(t, "u")->ports.items, **v = node(t, "v")->ports.items;
    assert_string_equal(u[1]->name, "eth1");

    apply(t, "link v u cost 7/8");
    assert_true(v[0]->cost == 7 && v[1]->cost == 7 && u[1]->cost == 8 && u[2]->cost == 1);
    apply(t, "link w u down");
    assert_true(port(t, "w", "u")->down && !u[2]->down);
    topology_free(t);
}

/* Every subnet and loopback lies in its area's block, and overlaps no other. */
static void assert_addresses_are_sound(const struct topology *t, int family)
{
    struct prefix_table used = {0};
    struct prefix whole = prefix_of(family == TOPO_IPV4 ? "198.18.0.0/15" : "2001:2::/48");
    VEC_FOR_EACH (area, &t->areas) {
        assert_true(prefix_covers(&whole, &area->block[family]));
        assert_true(prefix_is_masked(&area->block[family]));
        VEC_FOR_EACH (other, &t->areas)
            assert_true(other == area ||
                        !prefix_covers(&area->block[family], &other->block[family]));
    }
    VEC_FOR_EACH (link, &t->links) {
        const struct prefix *subnet = &(*link)->subnet[family];
        assert_true(prefix_covers(&topology_area(t, (*link)->area)->block[family], subnet));
        assert_null(prefix_table_set(&used, subnet, *link));
    }
    VEC_FOR_EACH (each, &t->nodes) {
        struct prefix own = prefix_of_host(&(*each)->address[family]);
        assert_true(prefix_covers(&topology_area(t, (*each)->area)->block[family], &own));
        assert_null(prefix_table_match(&used, &own, NULL));
        prefix_table_set(&used, &own, *each);
        VEC_FOR_EACH (at, &(*each)->ports) {
            own = prefix_of_host(&(*at)->address[family]);
            assert_ptr_equal(prefix_table_match(&used, &own, NULL), (*at)->link);
            prefix_table_set(&used, &own, *at);
        }
    }
    prefix_table_free(&used, NULL);
}

static struct topology *random_network(struct rng *rng, unsigned nodes, unsigned areas)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    for (unsigned i = 1; i < 2 * nodes; i++) {
        unsigned a = i % nodes, b = (a + 1 + rng_below(rng, nodes - 1)) % nodes,
                 c = (b + 1) % nodes;
        if (c != a && rng_below(rng, 5) == 0)
            fprintf(out, "lan r%u r%u r%u cost=1/2/3", a, b, c);
        else
            fprintf(out, "r%u r%u cost=%d/%d", a, b, (int)rng_between(rng, 1, 4),
                    (int)rng_between(rng, 1, 4));
        fprintf(out, " area=%u\n", (unsigned)rng_below(rng, areas));
    }
    fclose(out);
    return load(text);
}

TEST(addresses_never_overlap)
{
    static const unsigned shapes[][2] = {{10, 1}, {200, 32}, {300, 100}, {3000, 3}};
    for (size_t i = 0; i < ARRAY_SIZE(shapes); i++) {
        struct topology *t = random_network(&(struct rng){i}, shapes[i][0], shapes[i][1]);
        assert_addresses_are_sound(t, TOPO_IPV4);
        assert_addresses_are_sound(t, TOPO_IPV6);
        topology_free(t);
    }
}

#define SMALL 12
#define FAR 100000

static void floyd_warshall(const struct topology *t, uint64_t cost[SMALL][SMALL])
{
    for (int a = 0; a < SMALL; a++)
        for (int b = 0; b < SMALL; b++)
            cost[a][b] = a == b ? 0 : FAR;
    VEC_FOR_EACH (link, &t->links) {
        TOPO_FOR_EACH_PORT (from, *link) {
            TOPO_FOR_EACH_PORT (to, *link) {
                uint64_t *direct = &cost[from->node->index][to->node->index];
                *direct = from->down || to->down ? *direct : MIN(*direct, from->cost);
            }
        }
    }
    for (int via = 0; via < SMALL; via++)
        for (int a = 0; a < SMALL; a++)
            for (int b = 0; b < SMALL; b++)
                cost[a][b] = MIN(cost[a][b], cost[a][via] + cost[via][b]);
}

TEST(the_reference_agrees_with_floyd_warshall)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct rng rng = {seed};
        struct topology *t = random_network(&rng, SMALL, 1);
        VEC_FOR_EACH (link, &t->links)
            (*link)->ports->down = rng_below(&rng, 3) == 0;
        uint64_t expected[SMALL][SMALL];
        floyd_warshall(t, expected);
        for (int b = 0; b < SMALL; b++) {
            AUTO_FREE uint64_t *costs = topology_costs_to(t, t->nodes.items[b]);
            for (int a = 0; a < SMALL; a++)
                assert_int_equal(MIN(costs[a], FAR), expected[a][b]);
        }
        topology_free(t);
    }
}

TEST(no_path_leads_through_a_host_or_a_stopped_router)
{
    struct topology *t = load("host h\na h\nh b\na c\nc b cost=5\na b cost=9");
    uint64_t *costs = topology_costs_to(t, node(t, "b"));
    assert_int_equal(costs[node(t, "a")->index], 6);
    assert_true(topology_is_next_hop(costs, port(t, "a", "c"), port(t, "c", "a")));
    assert_false(topology_is_next_hop(costs, port(t, "a", "b"), port(t, "b", "a")));
    free(costs);
    apply(t, "router c stop");
    costs = topology_costs_to(t, node(t, "b"));
    assert_int_equal(costs[node(t, "a")->index], 9);
    free(costs);
    topology_free(t);
}

TEST(a_peer_refuses_what_it_cannot_do)
{
    static const char *const cases[][2] = {
        {"router u daemon=bird cost=delay", "BIRD, which has no measured costs"},
        {"router u daemon=bird area=1\narea 1 range=auto cost 0", "no cost for an area's range"},
        {"router u daemon=bird auth=md5 1 'a\"b'", "no way to write a secret"},
        {"router u daemon=frr auth=hmac-sha256 1 x", "FRR, which has no HMAC-SHA"},
        {"router u daemon=frr protocols=rip bfd=100ms", "no BFD for RIP"},
        {"router u daemon=frr protocols=rip\nconfig u [rip] infinity=64", "infinity other than 16"},
        {"default daemon=frr area=1\nconfig u [virtual-link @v] area=1", "virtual links in OSPFv3"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        AUTO_FREE char *text = xasprintf("u v\n%s", cases[i][0]);
        struct topology *t = load(text);
        assert_null(daemon_config_text(t, node(t, "u"), &error));
        assert_contains(error.text, cases[i][1]);
        topology_free(t);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_link_overrides_its_routers_and_they_the_defaults),
        cmocka_unit_test(a_line_may_be_typed_in_many_ways),
        cmocka_unit_test(a_secret_reaches_the_router_whole),
        cmocka_unit_test(a_links_name_and_a_sections_glob_stay_as_written),
        cmocka_unit_test(a_bad_file_gets_its_line_and_the_cause),
        cmocka_unit_test(areas_ranges_and_references),
        cmocka_unit_test(events_are_in_order_and_change_the_right_ports),
        cmocka_unit_test(addresses_never_overlap),
        cmocka_unit_test(the_reference_agrees_with_floyd_warshall),
        cmocka_unit_test(no_path_leads_through_a_host_or_a_stopped_router),
        cmocka_unit_test(a_peer_refuses_what_it_cannot_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
