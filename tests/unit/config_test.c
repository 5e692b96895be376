/* The configuration file: its values, their precedence, and its errors. */
#include "tests/support/unit.h"

#include "config/config.h"

#define TWICE(text) text text
#define LONGER_THAN_AN_ALTNAME TWICE(TWICE(TWICE("sixteen-letters-")))

static struct error error;

static struct config *parse(const char *text)
{
    struct config *config = config_parse("f", text, strlen(text), &error);
    if (!config)
        fail_msg("%s", error.text);
    return config;
}

/* The settings that the text gives to eth1. */
static struct interface_config eth1_of(const char *text)
{
    struct config *config = parse(text);
    struct interface_config *found = config_interface(config, "eth1");
    assert_non_null(found);
    struct interface_config copy = *found;
    interface_config_free(found);
    config_free(config);
    return copy;
}

TEST(defaults_match_those_of_other_routers)
{
    struct interface_config eth1 = eth1_of("[interface eth1]");
    assert_int_equal(eth1.protocols, 1 << PROTOCOL_OSPF2 | 1 << PROTOCOL_OSPF3);
    assert_int_equal(eth1.ospf.hello, 10);
    assert_int_equal(eth1.ospf.dead, 40);
    assert_int_equal(eth1.ospf.cost, 10);
    assert_int_equal(eth1.rip.cost, 1);
    assert_int_equal(eth1.bfd, 0);
    assert_int_equal(eth1.xdp, XDP_AUTO);
}

TEST(a_later_section_overrides_key_by_key)
{
    struct interface_config eth1 =
        eth1_of("[interface eth*]\ncost = 5\nhello = 2\nauth = md5 1 a\nauth = md5 2 b\n"
                "[interface eth[12]]\ncost = delay\nauth = md5 3 c\n"
                "[interface eth2]\nhello = 9\n");
    assert_int_equal(eth1.ospf.hello, 2);
    assert_int_equal(eth1.ospf.dead, 8);
    assert_int_equal(eth1.cost.source, COST_DELAY);
    assert_int_equal(eth1.rip_cost_source, COST_DELAY);
    assert_int_equal(eth1.ospf.keys.count, 1);
    assert_int_equal(eth1.rip.keys.keys[0].id, 3);
    assert_int_equal(eth1.ospf3.keys.count, 0);
}

TEST(other_spellings_give_the_same_settings)
{
    static const char *const texts[] = {
        "[interface eth1]\nprotocols = rip, ospf3\nbfd = 10ms\narea = 257\nauth = hmac-sha256 7 "
        "\"a #;b\"\n",
        "\xef\xbb\xbf [ Interface \"eth1\" ] ; caf\xe9\r\n\tPROTOCOLS\t=\t\"RIP,ospf3\" # "
        "x\r\nBFD=10 ms\r\nArea = '0.0.1.1'\r\nauth = \"hmac-sha256 7 a #;b\"",
    };
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        struct interface_config eth1 = eth1_of(texts[i]);
        assert_int_equal(eth1.protocols, 1 << PROTOCOL_RIP | 1 << PROTOCOL_OSPF3);
        assert_int_equal(eth1.bfd, 10 * MSEC);
        assert_int_equal(eth1.ospf.area, 257);
        assert_int_equal(eth1.ospf3.keys.keys[0].id, 7);
        assert_string_equal((char *)eth1.ospf3.keys.keys[0].secret, "a #;b");
    }
}

TEST(a_quoted_secret_may_hold_what_starts_a_comment)
{
    static const char *const values[] = {"md5 1 \"a#b;\"", "md5 1 'a#b;'", "'md5 1 a#b;'",
                                         "md5 1 'a#b;'# x", "md5 1 \"a#b;\"\xc2\xa0; x"};
    for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
        AUTO_FREE char *text = xasprintf("[interface eth1]\nauth = %s", values[i]);
        struct interface_config eth1 = eth1_of(text);
        assert_string_equal((char *)eth1.ospf.keys.keys[0].secret, "a#b;");
    }
}

TEST(the_other_sections_are_read)
{
    struct config *config = parse(
        "[router]\nid = 198.19.0.1\nmetrics = [::1]:9469\n"
        "[area 1]\ntype = stub\nrange = 198.18.16.0/20 cost 0\n[area "
        "0.0.0.1]\nrange = 2001:2::/56 hide\n"
        "[route 0.0.0.0/0]\nvia = 198.18.0.1 weight 3, fe80::1 dev eth1\n"
        "[ospf]\nredistribute = static\n[ospf]\nredistribute = rip\nfilter = deny 198.18.0.0/15 "
        "ge 24\n[rip]\nupdate = 5s\ndefault-route = On\n");
    assert_int_equal(config->rip_export.default_route, DEFAULT_ROUTE_YES);
    assert_int_equal(config->router_id, 0xc6130001);
    assert_int_equal(config->metrics.port, 9469);
    const struct ospf_area_params *area = config->ospf.areas.items;
    assert_true(area->type == OSPF_AREA_STUB && area->ranges.count == 2);
    assert_true(area->ranges.items[0].has_cost && area->ranges.items[1].hidden);
    const struct static_hop *hops = config->routes.items[0].hops.items;
    assert_int_equal(hops[0].hop.weight, 3);
    assert_string_equal(hops[1].device, "eth1");
    assert_int_equal(config->ospf_export.sources, 1 << SOURCE_STATIC | 1 << SOURCE_RIP);
    assert_int_equal(config->ospf_export.filters.items[0].max_len, 32);
    assert_int_equal(config->rip.timeout, 30 * SEC);
    config_free(config);
}

TEST(errors_name_the_line_and_the_cause)
{
    static const char *const cases[][2] = {
        {"\nid = 1", "f:2: 'id' belongs in a section such as [router]"},
        {"[intreface eth1]", "f:1: unknown section 'intreface'; did you mean 'interface'?"},
        {"[interface]", "f:1: this heading takes one word"},
        {"[interface eth1", "f:1: a section's heading"},
        {"[interface " LONGER_THAN_AN_ALTNAME "]", "cannot name an interface"},
        {"[interface e]\nhelo = 1", "f:2: unknown key 'helo'; did you mean 'hello'?"},
        {"[interface e]\nhello", "f:2: expected 'key = value'"},
        {"[interface e]\nhello = # none", "f:2: hello: the value is missing"},
        {"[interface e]\nhello = 500ms", "not a whole number of seconds"},
        {"[interface e]\ncost = 65536", "f:2: cost: '65536' is not a whole number from 1 to 65535"},
        {"[interface e]\ncost = 1 0", "not a whole number"},
        {"[interface e]\nbfd = 10", "needs a unit"},
        {"[interface e]\nbfd = 5ms", "is not from 10ms to 10s"},
        {"[interface e]\nprotocols = none, rip", "'none' cannot stand beside"},
        {"\n[interface e]\ndead = 5",
         "f:2: [interface e]: dead (5s) must be longer than hello (10s)"},
        {"[interface e]\nprotocols = rip\nrip-cost = 16", "below infinity (16)"},
        {"[area 0]\ntype = stub", "f:2: type: the backbone"},
        {"[area 1]\nrange = 198.18.0.1/24", "did you mean 198.18.0.0/24?"},
        {"[virtual-link 1]\narea = 1\n[area 1]\ntype = nssa", "f:1: a virtual link cannot cross"},
        {"[interface e]\nospf3-dead = 5", "in OSPFv3: dead (5s) must be longer"},
        {"[virtual-link 0]", "f:1: 0.0.0.0 is no router id"},
        {"[route ::/0]\n[ospf]", "f:1: [route ::/0] needs 'via"},
        {"[route ::/0]\nvia = fe80::1", "needs 'dev NAME'"},
        {"[route ::/0]\nvia = 2001:2::1\nvia = blackhole", "f:3: via: a route that discards"},
        {"[rip]\nredistribute = rip", "into itself"},
        {"[rip]\nsummary = 198.18.0.0/16 cost 16", "f:1: the cost of the summary"},
        {"[interface eth1,eth2]", "give one name or glob"},
        {"[interface e]\nauth = md5 1 \\\nc2VjcmV0==", "f:2: auth: a line cannot be continued"},
        {"[router]\nmetrics = 9469", "not an address and port"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_null(config_parse("f", cases[i][0], strlen(cases[i][0]), &error));
        assert_contains(error.text, cases[i][1]);
    }
}

TEST(no_error_repeats_a_secret)
{
    static const char *const lines[] = {
        "auth = hunter2",          "auth = md5 hunter2",
        "auth = md5 hunter2 1",    "auth = md5 1 hunter2 hunter2",
        "auth = md5 1 hunter2#x",  "auth md5 1 hunter2=",
        "auth = md5 1 \"hunter2",  "auth = simple hunter2hunter2",
        "auth = md5 300 hunter2",  "auht = md5 1 hunter2",
        "auth = md5 1 hunter2'#x",
    };
    for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
        AUTO_FREE char *text = xasprintf("[interface eth1]\n%s", lines[i]);
        assert_null(config_parse("f", text, strlen(text), &error));
        assert_null(strstr(error.text, "hunter"));
    }
}

TEST(ospf3_without_a_usable_key_draws_a_warning)
{
    struct config *config =
        parse("[interface a]\nauth = md5 1 x\n[interface b]\nauth = md5 1 x\nospf3-auth = none");
    assert_int_equal(config->warnings.count, 1);
    assert_contains(config->warnings.items[0], "f:1: OSPFv3 has no simple or md5");
    config_free(config);
}

TEST(ospf3s_own_keys_win_in_either_order)
{
    struct interface_config eth1 = eth1_of(
        "[interface eth*]\nospf3-area = 2\nospf3-hello = 1\nospf3-cost = 7\nospf3-priority = 0\n"
        "[interface eth1]\narea = 1\nhello = 5\ncost = delay\nnetwork = point-to-point\n");
    assert_true(eth1.ospf.area == 1 && eth1.ospf.dead == 20 && eth1.ospf.priority == 1);
    assert_true(eth1.ospf3.area == 2 && eth1.ospf3.dead == 4 && eth1.ospf3.priority == 0);
    assert_true(eth1.ospf3.cost_is_fixed && eth1.ospf3.cost == 7);
    assert_int_equal(eth1.ospf3.network, OSPF_NETWORK_POINT_TO_POINT);
}

TEST(settings_that_are_likely_unmeant_draw_a_warning)
{
    static const char *const cases[][2] = {
        {"[area 2]\n[area 1]\nnssa-default = none", "f:2: the nssa keys"},
        {"[area 1]\ntype = stub\nexternal-range = 198.19.0.0/16", "f:1: the nssa keys"},
        {"[area 1]\nsummaries = no", "f:1: summaries = no does nothing"},
        {"[virtual-link 1]\narea = 1\nauth = md5 1 x", "f:1: OSPFv3 has no simple or md5"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct config *config = parse(cases[i][0]);
        assert_int_equal(config->warnings.count, 1);
        assert_contains(config->warnings.items[0], cases[i][1]);
        config_free(config);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_match_those_of_other_routers),
        cmocka_unit_test(a_later_section_overrides_key_by_key),
        cmocka_unit_test(other_spellings_give_the_same_settings),
        cmocka_unit_test(a_quoted_secret_may_hold_what_starts_a_comment),
        cmocka_unit_test(the_other_sections_are_read),
        cmocka_unit_test(errors_name_the_line_and_the_cause),
        cmocka_unit_test(no_error_repeats_a_secret),
        cmocka_unit_test(ospf3_without_a_usable_key_draws_a_warning),
        cmocka_unit_test(ospf3s_own_keys_win_in_either_order),
        cmocka_unit_test(settings_that_are_likely_unmeant_draw_a_warning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
