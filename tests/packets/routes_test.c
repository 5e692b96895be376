/* Routes, neighbours and sources, through the real program. */
#include "tests/packets/rig.h"

#include "tests/packets/feeder.h"

#define HOST_COUNT 60000

static struct nexthop attached(unsigned port)
{
    return (struct nexthop){.ifindex = port_ifindex(port)};
}

TEST(follows_the_longest_prefix_through_every_kind_of_node)
{
    static const struct {
        const char *prefix;
        const char *inside; /* and outside all that follow */
    } chains[2][5] = {
        {{"0.0.0.0/0", "198.20.0.1"},
         {"198.18.0.0/15", "198.19.0.1"},
         {"198.18.8.0/21", "198.18.15.255"},
         {"198.18.9.77/32", "198.18.9.77"},
         {"198.18.9.128/25", "198.18.9.128"}},
        {{"::/0", "2001:3::1"},
         {"2001:2::/48", "2001:2:0:ffff::1"},
         {"2001:2:0:90::/60", "2001:2:0:9f::1"},
         {"2001:2:0:91::7/128", "2001:2:0:91::7"},
         {"2001:2:0:91::80/121", "2001:2:0:91::ff"}},
    };
    struct rig *rig = rig_new();
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        assert_kept(rig, TO(chains[ipv6][0].inside), REASON_NO_ROUTE);
        for (unsigned count = 1; count <= 5; count++) {
            ROUTE(rig, chains[ipv6][count - 1].prefix, HOPS(VIA(AF_INET6, count)));
            for (unsigned i = 0; i < count; i++)
                assert_sent_to_gateway(rig, TO(chains[ipv6][i].inside), i + 1);
        }
        rig_route(rig, chains[ipv6][2].prefix, NULL);
        assert_sent_to_gateway(rig, TO(chains[ipv6][2].inside), 2);
        assert_sent_to_gateway(rig, TO(chains[ipv6][3].inside), 4);
    }
    rig_free(rig);
}

TEST(obeys_routes_that_do_not_forward)
{
    static const enum fib_reason reasons[] = {
        [ACTION_BLACKHOLE] = REASON_BLACKHOLE,
        [ACTION_UNREACHABLE] = REASON_UNREACHABLE,
        [ACTION_LOCAL] = REASON_LOCAL,
        [ACTION_KERNEL] = REASON_KERNEL_ROUTE,
    };
    struct rig *rig = rig_new();
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 2)));
    for (enum route_action action = ACTION_BLACKHOLE; action <= ACTION_KERNEL; action++) {
        ROUTE(rig, "198.18.9.0/24", .action = action, HOPS(VIA(AF_INET, 2)));
        ROUTE(rig, "2001:2:0:9::/64", .action = action);
        assert_kept(rig, TO("198.18.9.1"), reasons[action]);
        assert_kept(rig, TO("2001:2:0:9::1", .ttl = 1), reasons[action]);
    }
    rig_free(rig);
}

TEST(keeps_to_the_mtu_of_the_link_and_of_the_route)
{
    struct rig *rig = rig_new();
    struct fib_interface interface = plain_interface(2);
    interface.mtu = 1400;
    interface.mtu6 = 1300;
    rig_interface(rig, &interface);
    ROUTE(rig, "198.18.9.0/24", .mtu = 9000, HOPS(VIA(AF_INET, 2)));
    ROUTE(rig, "198.18.10.0/24", .mtu = 600, HOPS(VIA(AF_INET, 2)));
    ROUTE(rig, "2001:2:0:9::/64", HOPS(VIA(AF_INET6, 2)));

    assert_sent_to_gateway(rig, TO("198.18.9.1", .ip_size = 1400), 2);
    assert_kept(rig, TO("198.18.9.1", .ip_size = 1401), REASON_TOO_BIG);
    assert_sent_to_gateway(rig, TO("198.18.10.1", .ip_size = 600), 2);
    assert_kept(rig, TO("198.18.10.1", .ip_size = 601), REASON_TOO_BIG);
    assert_sent_to_gateway(rig, TO("2001:2:0:9::1", .ip_size = 1300), 2);
    assert_kept(rig, TO("2001:2:0:9::1", .ip_size = 1301), REASON_TOO_BIG);
    rig_free(rig);
}

TEST(follows_a_gateway_as_it_is_resolved_changed_and_forgotten)
{
    struct rig *rig = rig_new();
    struct nexthop hop = {port_ifindex(2), .gateway = address_of("198.19.2.77")};
    ROUTE(rig, "198.18.9.0/24", HOPS(hop));
    assert_kept(rig, TO("198.18.9.1"), REASON_NO_NEIGHBOR);
    rig_neighbor(rig, port_ifindex(3), hop.gateway, 76);
    assert_kept(rig, TO("198.18.9.1"), REASON_NO_NEIGHBOR);
    for (unsigned mac = 77; mac <= 78; mac++) {
        rig_neighbor(rig, hop.ifindex, hop.gateway, mac);
        assert_forwarded(rig, TO("198.18.9.1"), 2, mac, 0);
    }
    rig_neighbor(rig, hop.ifindex, hop.gateway, 0);
    assert_kept(rig, TO("198.18.9.1"), REASON_NO_NEIGHBOR);
    rig_free(rig);
}

TEST(reaches_each_of_60000_hosts_on_a_subnet)
{
    struct rig *rig = rig_new();
    uint32_t first = ip_to_u32(&(struct ip_addr){AF_INET, {198, 19, 0, 0}});
    ROUTE(rig, "198.19.0.0/16", HOPS(attached(2)));
    for (unsigned host = 1; host <= HOST_COUNT; host++)
        rig_neighbor(rig, port_ifindex(2), ip_from_u32(first + host), host);
    rig_commit(rig);

    struct feeder *feeder = feeder_new(AF_INET);
    for (unsigned host = 0; host <= UINT16_MAX; host++) {
        struct ip_addr addr = ip_from_u32(first + host);
        feeder_set_destination(feeder, host, &addr);
    }
    const uint16_t *answers = feeder_answers(feeder, fib_program_fd(rig->fib), UINT16_MAX + 1);
    for (unsigned host = 0; host <= UINT16_MAX; host++)
        assert_int_equal(answers[host], host <= HOST_COUNT ? host : 0);
    assert_forwarded(rig, TO("198.19.1.0"), 2, 256, 0);
    assert_kept(rig, TO("198.19.255.1"), REASON_NO_NEIGHBOR);
    feeder_free(feeder);
    rig_free(rig);
}

/* Keeps the neighbours of port 2 as a list of text. */
static void note_neighbor(void *context, const struct fib_neighbor *neighbor)
{
    char *list = context;
    if (neighbor->ifindex == port_ifindex(2))
        sprintf(list + strlen(list), "%s ", ip_text(&neighbor->addr).s);
}

static void assert_wanted(struct rig *rig, const char *expected)
{
    char list[256] = "";
    fib_each_wanted_neighbor(rig->fib, note_neighbor, list);
    assert_string_equal(list, expected);
}

TEST(wants_gateways_always_and_hosts_while_they_get_traffic)
{
    struct rig *rig = rig_new();
    ROUTE(rig, "2001:2:0:2::/64", HOPS(attached(2)));
    rig_neighbor(rig, port_ifindex(2), address_of("2001:2:0:2::8"), 80);
    rig_neighbor(rig, port_ifindex(2), address_of("2001:2:0:2::9"), 90);
    assert_wanted(rig, "");
    assert_forwarded(rig, TO("2001:2:0:2::9"), 2, 90, 0);
    assert_wanted(rig, "2001:2:0:2::9 ");
    assert_wanted(rig, "");

    struct nexthop backup = {port_ifindex(2), 1, NEXTHOP_BACKUP, address_of("198.19.2.77")};
    ROUTE(rig, "198.18.9.0/24", HOPS(VIA(AF_INET, 3), backup));
    assert_wanted(rig, "198.19.2.77 ");
    rig_route(rig, "198.18.9.0/24", NULL);
    assert_wanted(rig, "");
    rig_free(rig);
}

static struct frame_spec from(const char *source)
{
    return *TO("198.18.9.1", .source = address_of(source));
}

static void assert_source(struct rig *rig, const char *source, enum fib_reason reason)
{
    struct frame_spec spec = from(source);
    if (reason == REASON_FORWARDED)
        assert_sent_to_gateway(rig, &spec, 2);
    else
        assert_kept(rig, &spec, reason);
}

TEST(leaves_packets_from_its_own_addresses_to_the_kernel)
{
    static const char *const locals[] = {"198.18.1.1/32", "198.18.1.0/28", "198.18.0.0/22",
                                         "198.18.0.0/15"};
    struct rig *rig = rig_new();
    ROUTE(rig, "198.18.9.0/24", HOPS(VIA(AF_INET, 2)));
    for (size_t i = 0; i < ARRAY_SIZE(locals); i++) {
        ROUTE(rig, locals[i], .action = ACTION_LOCAL);
        assert_source(rig, "198.18.1.1", REASON_LOCAL_SOURCE);
        assert_source(rig, "198.18.9.7", REASON_FORWARDED);
        rig_route(rig, locals[i], NULL);
        assert_source(rig, "198.18.1.1", REASON_FORWARDED);
    }
    rig_free(rig);
}

TEST(checks_the_reverse_path_as_rfc_3704_says)
{
    static const struct {
        const char *source;
        bool passes[3]; /* off, strict, loose */
    } cases[] = {
        {"198.18.1.7", {true, true, true}},   /* on the link */
        {"198.18.2.7", {true, true, true}},   /* one of several paths */
        {"198.18.3.7", {true, false, true}},  /* elsewhere, with only a backup here */
        {"198.18.4.7", {true, false, false}}, /* a blackhole */
        {"198.18.5.7", {true, false, false}}, /* no route */
    };
    struct rig *rig = rig_new();
    ROUTE(rig, "198.18.9.0/24", HOPS(VIA(AF_INET, 2)));
    ROUTE(rig, "198.18.1.0/24", HOPS(attached(1)));
    ROUTE(rig, "198.18.2.0/24", HOPS(VIA(AF_INET6, 1), VIA(AF_INET, 3)));
    ROUTE(rig, "198.18.3.0/24", HOPS(VIA(AF_INET, 3), VIA(AF_INET, 1, .flags = NEXTHOP_BACKUP)));
    ROUTE(rig, "198.18.4.0/24", .action = ACTION_BLACKHOLE);
    ROUTE(rig, "2001:2:0:9::/64", HOPS(VIA(AF_INET6, 2)));

    struct fib_interface interface = plain_interface(1);
    for (; interface.rp_filter <= FIB_RP_LOOSE; interface.rp_filter++) {
        rig_interface(rig, &interface);
        for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
            assert_source(rig, cases[i].source,
                          cases[i].passes[interface.rp_filter] ? REASON_FORWARDED
                                                               : REASON_RP_FILTER);
        assert_sent_to_gateway(rig, TO("2001:2:0:9::1"), 2);
    }
    rig_free(rig);
}

TEST(a_lookup_reads_back_the_group_and_tells_it_from_others)
{
    struct rig *rig = rig_new();
    const struct group_spec specs[] = {
        {HOPS(VIA(AF_INET, 2))},
        {HOPS(VIA(AF_INET6, 2))},
        {HOPS(VIA(AF_INET, 2)), .mtu = 1280},
        {HOPS(VIA(AF_INET, 2, .flags = NEXTHOP_ONLINK))},
        {HOPS(VIA(AF_INET, 2), VIA(AF_INET, 3))},
        {HOPS(VIA(AF_INET, 2), VIA(AF_INET, 3, .weight = 2))},
        {HOPS(VIA(AF_INET, 2), VIA(AF_INET, 3, .flags = NEXTHOP_BACKUP))},
        {.action = ACTION_BLACKHOLE},
        {.action = ACTION_LOCAL},
        {HOPS(attached(2))},
    };
    struct ip_addr host = port_gateway(AF_INET, 2);
    struct fib_answer answer;
    for (size_t set = 0; set < ARRAY_SIZE(specs); set++) {
        rig_route(rig, "198.19.2.0/24", &specs[set]);
        fib_lookup(rig->fib, &host, &answer);
        assert_false(fib_answer_matches(&answer, NULL));
        for (size_t i = 0; i < ARRAY_SIZE(specs); i++) {
            const struct nexthop_group *group = group_intern(rig->groups, &specs[i]);
            assert_int_equal(fib_answer_matches(&answer, group), i == set);
            group_release(group);
        }
    }
    assert_true(answer.hops[0].neighbor.resolved);
    assert_memory_equal(answer.hops[0].neighbor.mac, neighbor_mac(2).bytes, MAC_SIZE);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(follows_the_longest_prefix_through_every_kind_of_node),
        cmocka_unit_test(obeys_routes_that_do_not_forward),
        cmocka_unit_test(keeps_to_the_mtu_of_the_link_and_of_the_route),
        cmocka_unit_test(follows_a_gateway_as_it_is_resolved_changed_and_forgotten),
        cmocka_unit_test(reaches_each_of_60000_hosts_on_a_subnet),
        cmocka_unit_test(wants_gateways_always_and_hosts_while_they_get_traffic),
        cmocka_unit_test(leaves_packets_from_its_own_addresses_to_the_kernel),
        cmocka_unit_test(checks_the_reverse_path_as_rfc_3704_says),
        cmocka_unit_test(a_lookup_reads_back_the_group_and_tells_it_from_others),
    };
    return cmocka_run_group_tests_name("packets/routes", tests, NULL, NULL);
}
