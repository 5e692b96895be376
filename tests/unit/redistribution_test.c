/* Static routes and redistribution, seen from an engine that only notes what it is given. */
#include "tests/support/unit.h"

#include "base/prefix_table.h"
#include "router/exporter.h"
#include "router/statics.h"

#define NOT_EXPORTED (-1)
#define STALE_RIP SOURCE_COUNT

static struct {
    struct timer_queue timers;
    struct rng rng;
    struct engine_host host;
    struct config *config;
    struct router_links links;
    struct exporter *exporters[PROTOCOL_COUNT];
    struct prefix_table exported;
    size_t withdrawals;
} world;

static void note_export(struct engine *engine, const struct prefix *prefix,
                        const struct exported_route *route)
{
    world.withdrawals += !route;
    free(route ? prefix_table_set(&world.exported, prefix, xmemdup(route, sizeof(*route)))
               : prefix_table_remove(&world.exported, prefix));
}

static void set_port(uint32_t ifindex, const char *address, bool up)
{
    struct prefix prefix = prefix_of(address);
    struct link_info link = {.ifindex = ifindex, .name = {'e', (char)('0' + ifindex)}, .up = up};
    VEC_PUSH(&link.addresses, (struct link_address){.local = prefix.addr, .len = prefix.len});
    struct router_link *port = router_links_update(&world.links, &link);
    interface_config_free(port->config);
    port->config = config_interface(world.config, link.name);
    link_info_free(&link);
    statics_refresh(world.host.rib, world.config, &world.links, NULL);
    exporter_set_links(world.exporters[PROTOCOL_OSPF2], &world.links);
}

static void configure(const char *text)
{
    struct error error;
    struct config *old = world.config;
    world.config = config_parse("f", text, strlen(text), &error);
    assert_non_null(world.config);
    exporter_configure(world.exporters[PROTOCOL_OSPF2], &world.config->ospf_export);
    set_port(1, "198.18.1.1/24", true);
    config_free(old);
}

static void start(const char *text)
{
    static const struct engine_ops ops = {.export_route = note_export};
    static struct engine engine = {&ops};
    memset(&world, 0, sizeof(world));
    world.host = (struct engine_host){.timers = &world.timers, .rng = &world.rng, .rib = rib_new()};
    router_links_init(&world.links);
    world.exporters[PROTOCOL_OSPF2] =
        exporter_new(&world.host, PROTOCOL_OSPF2, &engine, world.exporters);
    configure(text);
}

static void stop(void)
{
    exporter_free(world.exporters[PROTOCOL_OSPF2]);
    router_links_free(&world.links);
    config_free(world.config);
    rib_free(world.host.rib);
    prefix_table_free(&world.exported, free);
    timer_queue_free(&world.timers);
}

static void learn(const char *text, enum route_source source, uint32_t tag)
{
    struct prefix prefix = prefix_of(text);
    struct route route = {.source = source == STALE_RIP ? SOURCE_RIP : source,
                          .tag = tag,
                          .stale = source == STALE_RIP};
    route.group =
        group_intern(rib_groups(world.host.rib),
                     &(struct group_spec){.hops = &(struct nexthop){.ifindex = 1}, .hop_count = 1});
    rib_offer(world.host.rib, &prefix, &route);
    group_release(route.group);
}

static void forget(const char *text, enum route_source source)
{
    struct prefix prefix = prefix_of(text);
    if (source == STALE_RIP)
        rib_withdraw_stale(world.host.rib, &prefix);
    else
        rib_withdraw(world.host.rib, &prefix, source, 0);
}

static const struct exported_route *export_of(const char *text)
{
    struct prefix prefix = prefix_of(text);
    timer_queue_advance(&world.timers, world.timers.now);
    return prefix_table_get(&world.exported, &prefix);
}

static int metric_of(const char *text)
{
    const struct exported_route *route = export_of(text);
    return route ? (int)route->metric : NOT_EXPORTED;
}

static bool has_route(const char *text, enum route_source source)
{
    struct prefix prefix = prefix_of(text);
    return rib_find(world.host.rib, &prefix, source, 0) != NULL;
}

TEST(a_static_route_follows_its_gateways_link)
{
    start("[route 198.19.0.0/24]\nvia = 198.18.2.9\nmetric = 7\nmetric-type = 1\ntag = "
          "5\n[ospf]\nredistribute = static");
    assert_int_equal(metric_of("198.19.0.0/24"), NOT_EXPORTED);
    set_port(2, "198.18.2.1/24", true);
    const struct exported_route *route = export_of("198.19.0.0/24");
    assert_true(route && route->metric == 7 && route->type_1 && route->tag == 5 &&
                route->hop.ifindex == 2);
    set_port(2, "198.18.2.1/24", false);
    assert_false(has_route("198.19.0.0/24", SOURCE_STATIC));
    assert_int_equal(metric_of("198.19.0.0/24"), NOT_EXPORTED);
    stop();
}

TEST(a_displaced_route_is_withdrawn_and_returns_after_a_hold)
{
    start("[ospf]\nredistribute = rip");
    learn("198.19.0.0/24", SOURCE_RIP, 0);
    assert_int_equal(metric_of("198.19.0.0/24"), 20);
    learn("198.19.0.0/24", SOURCE_OSPF, 0);
    assert_int_equal(metric_of("198.19.0.0/24"), NOT_EXPORTED);
    forget("198.19.0.0/24", SOURCE_OSPF);
    assert_int_equal(metric_of("198.19.0.0/24"), NOT_EXPORTED);
    timer_queue_advance(&world.timers, 8 * SEC);
    assert_int_equal(metric_of("198.19.0.0/24"), 20);
    configure("");
    assert_int_equal(metric_of("198.19.0.0/24"), NOT_EXPORTED);
    stop();
}

TEST(an_interfaces_prefix_counts_as_connected_and_as_its_protocols)
{
    start("[interface e1]\n[interface e2]\nprotocols = rip\n[ospf]\nredistribute = rip");
    set_port(2, "198.18.2.1/24", true);
    set_port(3, "198.18.3.1/24", true);
    assert_int_equal(metric_of("198.18.2.0/24"), 20);
    assert_int_equal(metric_of("198.18.3.0/24"), NOT_EXPORTED);
    configure("[interface e1]\n[ospf]\nredistribute = connected");
    set_port(4, "127.0.0.1/8", true);
    assert_int_equal(metric_of("198.18.3.0/24"), 20);
    assert_int_equal(metric_of("198.18.1.0/24"), NOT_EXPORTED);
    assert_int_equal(metric_of("127.0.0.0/8"), NOT_EXPORTED);
    stop();
}

TEST(the_first_filter_that_matches_decides)
{
    start("[ospf]\nredistribute = rip\nfilter = deny tag 9\nfilter = deny 198.19.1.0/24\nfilter = "
          "permit 198.19.0.0/16 le 25");
    static const struct {
        const char *prefix;
        uint32_t tag;
        int metric;
    } cases[] = {{"198.19.0.0/24", 9, NOT_EXPORTED},
                 {"198.19.1.0/24", 0, NOT_EXPORTED},
                 {"198.19.1.0/25", 8, 20},
                 {"198.19.1.0/26", 0, NOT_EXPORTED},
                 {"198.18.9.0/24", 0, NOT_EXPORTED}};
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        learn(cases[i].prefix, SOURCE_RIP, cases[i].tag);
        assert_int_equal(metric_of(cases[i].prefix), cases[i].metric);
    }
    stop();
}

TEST(a_summary_lasts_as_long_as_a_route_within_it)
{
    static const char text[] = "[ospf]\nredistribute = rip\nsummary = 198.19.0.0/16 cost 3";
    start(text);
    assert_int_equal(metric_of("198.19.0.0/16"), NOT_EXPORTED);
    learn("198.19.1.0/24", SOURCE_RIP, 0);
    learn("198.19.2.0/24", SOURCE_RIP, 0);
    assert_int_equal(metric_of("198.19.0.0/16"), 3);
    assert_true(has_route("198.19.0.0/16", SOURCE_SUMMARY));
    configure(text);
    forget("198.19.1.0/24", SOURCE_RIP);
    assert_int_equal(metric_of("198.19.2.0/24"), NOT_EXPORTED);
    assert_int_equal(world.withdrawals, 0);
    forget("198.19.2.0/24", SOURCE_RIP);
    assert_int_equal(metric_of("198.19.0.0/16"), NOT_EXPORTED);
    assert_false(has_route("198.19.0.0/16", SOURCE_SUMMARY));
    stop();
}

TEST(a_summary_never_discards_a_route_to_its_own_prefix)
{
    start("[ospf]\nredistribute = rip\nsummary = 198.19.0.0/16");
    learn("198.19.1.0/24", SOURCE_RIP, 0);
    assert_int_equal(metric_of("198.19.0.0/16"), 20);
    learn("198.19.0.0/16", SOURCE_RIP, 0);
    assert_int_equal(metric_of("198.19.0.0/16"), 20);
    assert_false(has_route("198.19.0.0/16", SOURCE_SUMMARY));
    stop();
}

TEST(a_default_route_is_originated_when_there_is_one_or_always)
{
    start("[ospf]\ndefault-route = yes");
    learn("0.0.0.0/0", SOURCE_OSPF, 0);
    assert_int_equal(metric_of("0.0.0.0/0"), NOT_EXPORTED);
    learn("0.0.0.0/0", SOURCE_KERNEL, 0);
    assert_int_equal(metric_of("0.0.0.0/0"), 20);
    assert_int_equal(export_of("0.0.0.0/0")->hop.ifindex, 1);
    forget("0.0.0.0/0", SOURCE_KERNEL);
    assert_int_equal(metric_of("0.0.0.0/0"), NOT_EXPORTED);
    configure("[ospf]\ndefault-route = always\nmetric = 1");
    assert_int_equal(metric_of("0.0.0.0/0"), 1);
    stop();
}

TEST(a_default_route_has_its_own_metric_and_a_static_ones_settings_win)
{
    start(
        "[ospf]\ndefault-route = always\ndefault-route-metric = 10\ndefault-route-metric-type = 1");
    const struct exported_route *route = export_of("0.0.0.0/0");
    assert_true(route && route->metric == 10 && route->type_1);
    configure("[ospf]\ndefault-route = yes\ndefault-route-metric = 10\n"
              "[route 0.0.0.0/0]\nvia = blackhole\nmetric = 5\nmetric-type = 1\ntag = 9");
    route = export_of("0.0.0.0/0");
    assert_true(route && route->metric == 5 && route->type_1 && route->tag == 9);
    stop();
}

TEST(what_waits_behind_a_route_from_before_a_restart_is_not_advertised)
{
    start("[ospf]\nredistribute = rip");
    learn("198.19.0.0/24", STALE_RIP, 0);
    learn("198.19.0.0/24", SOURCE_RIP, 0);
    assert_int_equal(metric_of("198.19.0.0/24"), NOT_EXPORTED);
    forget("198.19.0.0/24", STALE_RIP);
    assert_int_equal(metric_of("198.19.0.0/24"), 20);
    stop();
}

static bool is_backup(void *context, const struct nexthop *hop, usec_t interval)
{
    return hop->gateway.bytes[3] == 9;
}

TEST(a_stale_static_route_stays_while_bfd_has_yet_to_confirm_its_primary)
{
    start("[route 198.19.0.0/24]\nvia = 198.18.1.8\nvia = 198.18.1.9 distance 200\nbfd = 1s");
    struct rib *rib = world.host.rib;
    struct prefix prefix = prefix_of("198.19.0.0/24");
    struct route stale = {rib_routes(rib, &prefix)->group, .source = SOURCE_STATIC, .stale = true};
    rib_offer(rib, &prefix, &stale);
    statics_refresh(rib, world.config, &world.links,
                    &(struct gateway_watch){.is_usable = is_backup});
    assert_true(rib_choose(rib_routes(rib, &prefix)).best->stale);
    statics_refresh(rib, world.config, &world.links, NULL);
    assert_null(rib_find_stale(rib, &prefix));
    stop();
}

static void inherit(const char *text, uint32_t tag)
{
    struct prefix prefix = prefix_of(text);
    exporter_inherit(world.exporters[PROTOCOL_OSPF2], &prefix, tag);
}

TEST(a_kept_rip_route_is_advertised_as_before_until_rip_decides)
{
    start("[ospf]\nredistribute = rip\nfilter = permit tag 5");
    learn("198.19.0.0/24", STALE_RIP, 0);
    learn("198.19.1.0/24", STALE_RIP, 0);
    inherit("198.19.0.0/24", 5);
    inherit("198.19.1.0/24", 5);
    inherit("0.0.0.0/0", 5);
    assert_int_equal(metric_of("0.0.0.0/0"), NOT_EXPORTED);
    assert_int_equal(metric_of("198.19.0.0/24"), 20);
    assert_int_equal(export_of("198.19.0.0/24")->tag, 5);

    learn("198.19.0.0/24", SOURCE_RIP, 5);
    forget("198.19.0.0/24", STALE_RIP);
    assert_int_equal(metric_of("198.19.0.0/24"), 20);
    assert_int_equal(world.withdrawals, 0);
    forget("198.19.1.0/24", STALE_RIP);
    assert_int_equal(metric_of("198.19.1.0/24"), NOT_EXPORTED);
    stop();
}

TEST(a_kept_rip_route_passes_the_tag_filter_that_it_passed_before)
{
    start("[ospf]\nredistribute = rip\ntag = 7\nfilter = permit tag 5");
    learn("198.19.0.0/24", STALE_RIP, 0);
    inherit("198.19.0.0/24", 7);
    assert_int_equal(metric_of("198.19.0.0/24"), 20);
    stop();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_static_route_follows_its_gateways_link),
        cmocka_unit_test(a_displaced_route_is_withdrawn_and_returns_after_a_hold),
        cmocka_unit_test(an_interfaces_prefix_counts_as_connected_and_as_its_protocols),
        cmocka_unit_test(the_first_filter_that_matches_decides),
        cmocka_unit_test(a_summary_lasts_as_long_as_a_route_within_it),
        cmocka_unit_test(a_summary_never_discards_a_route_to_its_own_prefix),
        cmocka_unit_test(a_default_route_is_originated_when_there_is_one_or_always),
        cmocka_unit_test(a_default_route_has_its_own_metric_and_a_static_ones_settings_win),
        cmocka_unit_test(what_waits_behind_a_route_from_before_a_restart_is_not_advertised),
        cmocka_unit_test(a_stale_static_route_stays_while_bfd_has_yet_to_confirm_its_primary),
        cmocka_unit_test(a_kept_rip_route_is_advertised_as_before_until_rip_decides),
        cmocka_unit_test(a_kept_rip_route_passes_the_tag_filter_that_it_passed_before),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
