/* How flows spread over several hops, and where they go when one fails. */
#include "tests/packets/rig.h"

#include <netinet/in.h>

#include "base/alloc.h"
#include "tests/packets/feeder.h"

#define FLOWS 1000000
/* Enough where flows are compared one by one. */
#define FEW_FLOWS 20000

/* The flows differ in nothing but their ports, which count up: the hard case for a hash. */
static struct feeder *flows_to(const char *text)
{
    struct ip_addr destination = address_of(text);
    struct feeder *feeder = feeder_new(destination.family);
    for (uint32_t flow = 0; flow < FLOWS; flow++)
        feeder_set_destination(feeder, flow, &destination);
    return feeder;
}

static uint16_t *spread(struct rig *rig, struct feeder *feeder, uint32_t count)
{
    return xmemdup(feeder_answers(feeder, fib_program_fd(rig->fib), count),
                   count * sizeof(uint16_t));
}

static void route_all(struct rig *rig, const struct group_spec *spec)
{
    rig_route(rig, "0.0.0.0/0", spec);
    rig_route(rig, "::/0", spec);
}

/* By ports 1 to `count`, without port `missing`. */
static void route_equally(struct rig *rig, unsigned count, unsigned missing)
{
    struct nexthop hops[TESTNET_PORTS];
    size_t used = 0;
    for (unsigned port = 1; port <= count; port++)
        if (port != missing)
            hops[used++] = VIA(AF_INET6, port);
    route_all(rig, &(struct group_spec){.hops = hops, .hop_count = used});
}

static size_t count_of(const uint16_t *answers, uint32_t count, unsigned hop)
{
    size_t found = 0;
    for (uint32_t flow = 0; flow < count; flow++)
        found += answers[flow] == hop;
    return found;
}

static void assert_share(size_t found, size_t expected)
{
    assert_in_range(found, expected * 95 / 100, expected * 105 / 100);
}

static void assert_equal_shares(const char *destination, const unsigned *path_counts)
{
    struct rig *rig = rig_new();
    struct feeder *feeder = flows_to(destination);
    for (; *path_counts; path_counts++) {
        route_equally(rig, *path_counts, 0);
        const uint16_t *answers = feeder_answers(feeder, fib_program_fd(rig->fib), FLOWS);
        size_t counts[TESTNET_PORTS + 1] = {0};
        for (uint32_t flow = 0; flow < FLOWS; flow++)
            counts[MIN(answers[flow], TESTNET_PORTS)]++;
        for (unsigned port = 1; port <= *path_counts; port++)
            assert_share(counts[port], FLOWS / *path_counts);
    }
    feeder_free(feeder);
    rig_free(rig);
}

TEST(each_path_gets_its_share_of_a_million_flows)
{
    assert_equal_shares("198.18.9.1", (unsigned[]){2, 3, 4, 5, 7, 8, 11, 16, 0});
    assert_equal_shares("2001:2:0:9::1", (unsigned[]){2, 13, 16, 19, 0});
}

/* The two have the same hops, so only the salt can keep the second from following the first. */
TEST(the_second_router_in_a_row_spreads_what_the_first_sends_it)
{
    struct rig *first = rig_new();
    struct rig *second = rig_new();
    struct feeder *feeder = flows_to("198.18.9.1");
    route_equally(first, 4, 0);
    route_equally(second, 16, 0);
    AUTO_FREE uint16_t *at_first = spread(first, feeder, FLOWS);
    AUTO_FREE uint16_t *at_second = spread(second, feeder, FLOWS);

    size_t counts[5][17] = {0};
    for (uint32_t flow = 0; flow < FLOWS; flow++)
        counts[MIN(at_first[flow], 4)][MIN(at_second[flow], 16)]++;
    for (unsigned path = 0; path < 4 * 16; path++)
        assert_share(counts[1 + path / 16][1 + path % 16], FLOWS / (4 * 16));
    feeder_free(feeder);
    rig_free(first);
    rig_free(second);
}

TEST(weights_set_the_shares)
{
    static const unsigned weights[][3] = {{1, 2, 3}, {2, 2, 100}, {65535, 20000, 4000}};
    struct rig *rig = rig_new();
    struct feeder *feeder = flows_to("198.18.9.1");
    for (size_t i = 0; i < ARRAY_SIZE(weights); i++) {
        const unsigned *weight = weights[i];
        ROUTE(rig, "0.0.0.0/0",
              HOPS(VIA(AF_INET, 1, .weight = weight[0]), VIA(AF_INET, 2, .weight = weight[1]),
                   VIA(AF_INET, 3, .weight = weight[2])));
        AUTO_FREE uint16_t *answers = spread(rig, feeder, FLOWS);
        for (unsigned hop = 0; hop < 3; hop++)
            assert_share(count_of(answers, FLOWS, hop + 1),
                         (size_t)FLOWS * weight[hop] / (weight[0] + weight[1] + weight[2]));
    }
    feeder_free(feeder);
    rig_free(rig);
}

static void assert_only_its_flows_moved(const uint16_t *before, const uint16_t *after,
                                        unsigned gone)
{
    assert_int_not_equal(count_of(before, FEW_FLOWS, gone), 0);
    assert_int_equal(count_of(after, FEW_FLOWS, gone) + count_of(after, FEW_FLOWS, 0), 0);
    for (uint32_t flow = 0; flow < FEW_FLOWS; flow++)
        if (before[flow] != gone)
            assert_int_equal(after[flow], before[flow]);
}

/* The route that follows a failover agrees with it, so no flow moves twice. */
TEST(when_a_path_goes_the_flows_on_the_others_stay)
{
    struct rig *rig = rig_new();
    struct feeder *feeder = flows_to("2001:2:0:9::1");
    for (unsigned count = 2; count <= 16; count += 7) {
        unsigned gone = count / 2;
        route_equally(rig, count, 0);
        AUTO_FREE uint16_t *before = spread(rig, feeder, FEW_FLOWS);
        fib_set_link_up(rig->fib, port_ifindex(gone), false);
        AUTO_FREE uint16_t *failed_over = spread(rig, feeder, FEW_FLOWS);
        route_equally(rig, count, gone);
        fib_set_link_up(rig->fib, port_ifindex(gone), true);
        AUTO_FREE uint16_t *rerouted = spread(rig, feeder, FEW_FLOWS);
        assert_only_its_flows_moved(before, rerouted, gone);
        assert_memory_equal(failed_over, rerouted, FEW_FLOWS * sizeof(uint16_t));
    }
    feeder_free(feeder);
    rig_free(rig);
}

TEST(flows_stay_when_the_one_path_of_another_weight_goes)
{
    struct rig *rig = rig_new();
    struct feeder *feeder = flows_to("198.18.9.1");
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 1), VIA(AF_INET, 2), VIA(AF_INET, 3, .weight = 5)));
    AUTO_FREE uint16_t *before = spread(rig, feeder, FEW_FLOWS);
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 1), VIA(AF_INET, 2)));
    AUTO_FREE uint16_t *after = spread(rig, feeder, FEW_FLOWS);
    assert_only_its_flows_moved(before, after, 3);
    feeder_free(feeder);
    rig_free(rig);
}

TEST(no_flow_moves_when_its_group_gets_buckets)
{
    static const unsigned counts[] = {2, 3, 4, 5, 16, 17};
    struct feeder *feeder = flows_to("198.18.9.1");
    struct rig *rig = rig_new();
    for (size_t i = 0; i < 2 * ARRAY_SIZE(counts); i++) {
        struct nexthop hops[TESTNET_PORTS];
        bool weighted = i % 2;
        if (counts[i / 2] == 2 && !weighted)
            continue; /* a pair needs none */
        for (unsigned hop = 0; hop < counts[i / 2]; hop++)
            hops[hop] = VIA(AF_INET, 1 + hop, .weight = 1 + weighted * hop);
        /* Other groups use up the ration. */
        for (uint32_t tag = 1; !fib_usage(rig->fib).settling; tag++)
            ROUTE(rig, "198.18.8.0/24", .hops = hops, .hop_count = counts[i / 2], .tag = tag);
        rig_route(rig, "198.18.8.0/24", NULL);
        ROUTE(rig, "0.0.0.0/0", .hops = hops, .hop_count = counts[i / 2]);
        AUTO_FREE uint16_t *by_draws = spread(rig, feeder, FEW_FLOWS);
        assert_true(fib_usage(rig->fib).settling);
        fib_renew(rig->fib, RIG_GRACE);
        rig_commit(rig);
        assert_false(fib_usage(rig->fib).settling);
        AUTO_FREE uint16_t *by_buckets = spread(rig, feeder, FEW_FLOWS);
        assert_memory_equal(by_draws, by_buckets, FEW_FLOWS * sizeof(uint16_t));
    }
    feeder_free(feeder);
    rig_free(rig);
}

/* How many hops the frames reach, as one field of theirs counts up. */
static int hops_reached(struct rig *rig, struct frame_spec spec, size_t field_offset)
{
    uint32_t reached = 0;
    for (int value = 1; value <= 60; value++) {
        ((uint8_t *)&spec)[field_offset] = value;
        reached |= 1U << rig_next_hop(rig, &spec);
    }
    assert_false(reached & 1);
    return __builtin_popcount(reached);
}

#define REACHED(rig, spec, field) hops_reached(rig, spec, offsetof(struct frame_spec, field))

TEST(a_flow_is_its_addresses_protocol_and_ports)
{
    struct rig *rig = rig_new();
    route_equally(rig, 8, 0);
    const struct frame_spec specs[] = {*TO("198.18.9.1", .source = address_of("198.18.1.7")),
                                       *TO("2001:2:0:9::1", .source = address_of("2001:2::7"))};
    for (size_t i = 0; i < ARRAY_SIZE(specs); i++) {
        struct frame_spec spec = specs[i];
        assert_true(REACHED(rig, spec, source.bytes[3]) > 4);
        assert_true(REACHED(rig, spec, destination.bytes[3]) > 4);
        assert_true(REACHED(rig, spec, protocol) > 4);
        assert_true(REACHED(rig, spec, ports) > 4);
        assert_int_equal(REACHED(rig, spec, id), 1);
        spec.protocol = IPPROTO_TCP;
        assert_true(REACHED(rig, spec, ports) > 4);
        spec.protocol = IPPROTO_ICMP;
        assert_int_equal(REACHED(rig, spec, ports), 1);
    }
    assert_true(REACHED(rig, specs[1], source.bytes[15]) > 4);
    assert_true(REACHED(rig, specs[1], destination.bytes[15]) > 4);
    rig_free(rig);
}

TEST(the_fragments_of_a_datagram_stay_together)
{
    struct rig *rig = rig_new();
    route_equally(rig, 16, 0);
    struct frame_spec first = *TO("198.18.9.1", .fragment = 0x2000);
    struct frame_spec last = *TO("198.18.9.1", .fragment = 185);
    assert_int_equal(REACHED(rig, first, ports), 1);
    assert_int_equal(REACHED(rig, last, ports), 1);
    assert_int_equal(rig_next_hop(rig, &first), rig_next_hop(rig, &last));
    assert_int_equal(REACHED(rig, *TO("2001:2:0:9::1", .protocol = IPPROTO_FRAGMENT), ports), 1);
    assert_true(REACHED(rig, *TO("198.18.9.1", .fragment = 0x4000), ports) > 4);
    rig_free(rig);
}

TEST(backups_take_over_only_when_every_primary_is_down)
{
    struct rig *rig = rig_new();
    struct ip_addr gateway = port_gateway(AF_INET, 2);
    ROUTE(rig, "198.18.8.0/24", HOPS(VIA(AF_INET, 2), VIA(AF_INET, 4, .flags = NEXTHOP_BACKUP)));
    ROUTE(rig, "198.18.9.0/24",
          HOPS(VIA(AF_INET, 2), VIA(AF_INET, 3), VIA(AF_INET, 4, .flags = NEXTHOP_BACKUP)));
    assert_sent_to_gateway(rig, TO("198.18.8.1"), 2);
    assert_int_equal(REACHED(rig, *TO("198.18.9.1"), ports), 2);

    fib_set_hop_up(rig->fib, port_ifindex(2), &gateway, false);
    rig_neighbor(rig, port_ifindex(2), gateway, 2);
    assert_sent_to_gateway(rig, TO("198.18.8.1"), 4);
    assert_int_equal(REACHED(rig, *TO("198.18.9.1"), ports), 1);
    assert_sent_to_gateway(rig, TO("198.18.9.1"), 3);
    fib_set_link_up(rig->fib, port_ifindex(3), false);
    assert_sent_to_gateway(rig, TO("198.18.9.1"), 4);
    fib_set_link_up(rig->fib, port_ifindex(4), false);
    assert_kept(rig, TO("198.18.9.1"), REASON_HOP_DOWN);

    fib_set_hop_up(rig->fib, port_ifindex(2), &gateway, true);
    assert_sent_to_gateway(rig, TO("198.18.8.1"), 2);
    assert_sent_to_gateway(rig, TO("198.18.9.1"), 2);
    rig_free(rig);
}

TEST(the_largest_group_uses_every_hop)
{
    struct rig *rig = rig_new();
    struct nexthop hops[GROUP_MAX_HOPS];
    for (unsigned i = 0; i < GROUP_MAX_HOPS; i++) {
        hops[i] = (struct nexthop){port_ifindex(2), .gateway = {AF_INET, {198, 19, 100, i}}};
        rig_neighbor(rig, hops[i].ifindex, hops[i].gateway, 1000 + i);
    }
    route_all(rig, &(struct group_spec){.hops = hops, .hop_count = GROUP_MAX_HOPS});
    struct feeder *feeder = flows_to("198.18.9.1");
    AUTO_FREE uint16_t *answers = spread(rig, feeder, FEW_FLOWS);
    for (unsigned i = 0; i < GROUP_MAX_HOPS; i++)
        assert_in_range(count_of(answers, FEW_FLOWS, 1000 + i), 20, 160);
    feeder_free(feeder);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_path_gets_its_share_of_a_million_flows),
        cmocka_unit_test(the_second_router_in_a_row_spreads_what_the_first_sends_it),
        cmocka_unit_test(weights_set_the_shares),
        cmocka_unit_test(when_a_path_goes_the_flows_on_the_others_stay),
        cmocka_unit_test(flows_stay_when_the_one_path_of_another_weight_goes),
        cmocka_unit_test(no_flow_moves_when_its_group_gets_buckets),
        cmocka_unit_test(a_flow_is_its_addresses_protocol_and_ports),
        cmocka_unit_test(the_fragments_of_a_datagram_stay_together),
        cmocka_unit_test(backups_take_over_only_when_every_primary_is_down),
        cmocka_unit_test(the_largest_group_uses_every_hop),
    };
    return cmocka_run_group_tests_name("packets/multipath", tests, NULL, NULL);
}
