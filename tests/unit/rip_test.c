/* The distance-vector rules, each under RIPv2 and under RIPng. */
#include "tests/support/rip_rig.h"
#include "tests/support/unit.h"

#define RIG_TEST(name) static void name(void **state)

static enum protocol protocol;

static int make_rig(void **state)
{
    *state = rip_rig_new(protocol, &RIP_DEFAULTS, 4);
    return 0;
}

static int free_rig(void **state)
{
    rip_rig_free(*state);
    return 0;
}

static void set_cost(struct rip_rig *rig, unsigned link, uint32_t cost)
{
    rip_rig_set_link(rig, rip_rig_link(link),
                     (struct rip_link_params){.cost = cost, .split_horizon = RIP_SPLIT_POISONED});
}

static uint32_t told(const struct rip_rig *rig, unsigned link, unsigned far)
{
    return rip_rig_told(rig, link, rip_rig_far(rig, far)).metric;
}

static size_t count_sent(const struct rip_rig *rig, unsigned link, enum rip_command command)
{
    size_t count = 0;
    VEC_FOR_EACH (sent, &rig->sent)
        count += sent->datagram.ifindex == link && sent->datagram.data[0] == command;
    return count;
}

static struct prefix subnet_two(const struct rip_rig *rig)
{
    return prefix_of(rig->family == AF_INET ? "198.18.2.0/24" : "2001:2:0:2::/64");
}

RIG_TEST(starts_with_a_request_and_its_own_networks)
{
    struct rip_rig *rig = *state;
    assert_int_equal(rig->sent.items[0].datagram.data[0], RIP_REQUEST);
    assert_int_equal(rip_rig_told(rig, 1, subnet_two(rig)).metric, 1);
    assert_true(rig->engine->ops->is_settled(rig->engine));
}

RIG_TEST(awaits_a_route_from_before_a_restart_until_an_update_is_overdue)
{
    struct rip_rig *rig = *state;
    struct rib *rib = rig->host.rib;
    struct prefix prefix = prefix_of(rig->family == AF_INET ? "198.19.0.0/24" : "2001:2:0:9::/64");
    struct route kept = {.source = SOURCE_RIP, .stale = true};
    kept.group =
        group_intern(rib_groups(rib),
                     &(struct group_spec){.hops = &(struct nexthop){.ifindex = 1}, .hop_count = 1});
    rib_offer(rib, &prefix, &kept);
    group_release(kept.group);
    struct prefix_table stale = {0};
    prefix_table_set(&stale, &prefix, rig);
    struct engine_restart restart = {.stale_prefixes = &stale};
    rip_ops.begin_restart(rig->engine, &restart);
    rip_rig_wait(rig, 44 * SEC);
    assert_int_equal(restart.confirming.holders, 1);
    assert_false(rip_ops.drop_stale_route(rig->engine, &prefix));
    rip_rig_wait(rig, 2 * SEC);
    assert_int_equal(restart.confirming.holders, 0);
    assert_true(rip_ops.drop_stale_route(rig->engine, &prefix));
    prefix_table_free(&stale, NULL);
}

RIG_TEST(repeats_its_first_request_twice_unless_it_is_answered)
{
    struct rip_rig *rig = *state;
    rip_rig_set_link(rig, rip_rig_link(5), RIP_LINK_DEFAULTS);
    rip_rig_wait(rig, MSEC);
    rip_rig_hear(rig, 5, 2, 7, 3);
    rip_rig_wait(rig, 100 * SEC);
    assert_int_equal(count_sent(rig, 1, RIP_REQUEST), 3);
    assert_int_equal(count_sent(rig, 5, RIP_REQUEST), 1);
}

/* Tanenbaum's router J. On the wire a router's distance to itself is 1, so all are one higher. */
RIG_TEST(takes_the_least_of_delay_plus_vector)
{
    enum { A = 1, I, H, K, J_ITSELF = 9 };
    static const uint32_t delay[] = {[A] = 8, [I] = 10, [H] = 12, [K] = 6};
    static const uint32_t vector[][12] = {
        [A] = {0, 12, 25, 40, 14, 23, 18, 17, 21, 9, 24, 29},
        [I] = {24, 36, 18, 27, 7, 20, 31, 20, 0, 11, 22, 33},
        [H] = {20, 31, 19, 8, 30, 19, 6, 0, 14, 7, 22, 9},
        [K] = {21, 28, 36, 24, 22, 40, 31, 19, 22, 10, 0, 9},
    };
    static const uint32_t cost[] = {8, 20, 28, 20, 17, 30, 18, 12, 10, 0, 6, 15};
    static const unsigned next_hop[] = {A, A, I, H, I, I, H, H, I, 0, K, K};

    struct rip_rig *rig = *state;
    struct rip_params params = RIP_DEFAULTS;
    params.infinity = 64;
    rip_ops.configure(rig->engine, &params);
    struct link_info lo = {.ifindex = 99, .up = true, .loopback = true};
    struct prefix own = rip_rig_far(rig, J_ITSELF);
    VEC_PUSH(&lo.addresses, (struct link_address){own.addr, .len = own.len});
    rip_rig_set_link(rig, lo, RIP_LINK_DEFAULTS);
    for (unsigned link = A; link <= K; link++) {
        set_cost(rig, link, delay[link]);
        for (unsigned to = 0; to < 12; to++)
            rip_rig_hear(rig, link, 2, to, vector[link][to] + 1);
    }
    rip_rig_wait(rig, 6 * SEC);
    for (unsigned to = 0; to < 12; to++) {
        assert_int_equal(told(rig, next_hop[to] == A ? K : A, to), cost[to] + 1);
        const struct route *route = rip_rig_route(rig, to);
        assert_int_equal(route ? route->group->hop_count : 0, to != J_ITSELF);
        assert_int_equal(route ? route->group->hops[0].ifindex : 0, next_hop[to]);
    }
}

RIG_TEST(believes_a_worse_cost_only_from_the_next_hop)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_hear(rig, 1, 3, 7, 9);
    assert_int_equal(rip_rig_metric(rig, 7), 4);
    rip_rig_hear(rig, 1, 2, 7, 11);
    assert_int_equal(rip_rig_metric(rig, 7), 12);
    rip_rig_hear(rig, 1, 2, 7, 15);
    assert_null(rip_rig_route(rig, 7));
}

RIG_TEST(keeps_equal_paths_and_drops_one_that_gets_worse)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_hear(rig, 2, 2, 7, 3);
    assert_int_equal(rip_rig_route(rig, 7)->group->primary_count, 2);
    rip_rig_hear(rig, 1, 2, 7, 4);
    assert_int_equal(rip_rig_metric(rig, 7), 4);
    assert_int_equal(rip_rig_route(rig, 7)->group->hop_count, 1);
    assert_int_equal(rip_rig_route(rig, 7)->group->hops[0].ifindex, 2);
}

RIG_TEST(times_out_though_another_neighbor_keeps_advertising)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    for (int i = 0; i < 6; i++) {
        rip_rig_wait(rig, 30 * SEC - 1);
        rip_rig_hear(rig, 1, 3, 7, 5);
        rip_rig_hear(rig, 1, 2, 8, 1);
    }
    assert_int_equal(rip_rig_metric(rig, 7), 4);
    rip_rig_wait(rig, 6);
    assert_null(rip_rig_route(rig, 7));
    assert_int_equal(rip_rig_metric(rig, 8), 2);
}

RIG_TEST(advertises_a_dead_route_until_garbage_collection)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_hear(rig, 1, 2, 7, 16);
    rip_rig_wait(rig, 119 * SEC);
    rip_rig_hear(rig, 1, 2, 7, 16); /* does not start the deletion again */
    rip_rig_forget_sent(rig);
    rip_announce(rig->engine);
    assert_int_equal(told(rig, 2, 7), 16);
    rip_rig_wait(rig, 2 * SEC);
    rip_rig_forget_sent(rig);
    rip_announce(rig->engine);
    assert_int_equal(told(rig, 2, 7), 0);
}

RIG_TEST(a_route_that_returns_is_not_collected)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_hear(rig, 1, 2, 7, 16);
    rip_rig_wait(rig, 100 * SEC);
    rip_rig_hear(rig, 2, 2, 7, 5);
    rip_rig_wait(rig, 179 * SEC);
    assert_int_equal(rip_rig_metric(rig, 7), 6);
}

RIG_TEST(splits_the_horizon_in_three_ways)
{
    struct rip_rig *rig = *state;
    static const uint32_t back[] = {
        [RIP_SPLIT_OFF] = 4, [RIP_SPLIT_SIMPLE] = 0, [RIP_SPLIT_POISONED] = 16};
    rip_rig_hear(rig, 1, 2, 7, 3);
    for (unsigned mode = 0; mode < ARRAY_SIZE(back); mode++) {
        rip_rig_set_link(rig, rip_rig_link(1),
                         (struct rip_link_params){.cost = 1, .split_horizon = mode});
        rip_rig_forget_sent(rig);
        rip_announce(rig->engine);
        assert_int_equal(told(rig, 1, 7), back[mode]);
        assert_int_equal(told(rig, 2, 7), 4);
    }
}

RIG_TEST(periodic_updates_are_jittered)
{
    struct rip_rig *rig = *state;
    rip_rig_forget_sent(rig);
    rip_rig_wait(rig, 3000 * SEC);
    usec_t last = 0, shortest = TIME_NEVER, longest = 0;
    VEC_FOR_EACH (sent, &rig->sent) {
        if (sent->datagram.ifindex != 1)
            continue;
        shortest = MIN(shortest, sent->at - last);
        longest = MAX(longest, sent->at - last);
        last = sent->at;
    }
    assert_in_range(shortest, 25 * SEC, 27 * SEC);
    assert_in_range(longest, 33 * SEC, 35 * SEC);
}

RIG_TEST(triggered_updates_hold_only_changes_and_are_spaced)
{
    struct rip_rig *rig = *state;
    rip_rig_forget_sent(rig);
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_wait(rig, 100 * MSEC);
    assert_int_equal(told(rig, 3, 7), 4);
    assert_int_equal(rip_rig_told(rig, 3, subnet_two(rig)).metric, 0);
    rip_rig_hear(rig, 1, 2, 7, 2);
    rip_rig_wait(rig, 900 * MSEC);
    assert_int_equal(told(rig, 3, 7), 4);
    assert_false(rig->engine->ops->is_settled(rig->engine));
    rip_rig_wait(rig, 4100 * MSEC);
    assert_int_equal(told(rig, 3, 7), 3);
    assert_int_equal(count_sent(rig, 3, RIP_REQUEST), 0);
}

RIG_TEST(a_lost_link_takes_its_routes_and_prompts_a_request)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 2, 2, 7, 3);
    struct link_info link = rip_rig_link(2);
    link.up = false;
    rip_rig_forget_sent(rig);
    rip_rig_set_link(rig, link, RIP_LINK_DEFAULTS);
    assert_null(rip_rig_route(rig, 7));
    assert_string_equal(rig->neighbor_news, "down");
    rip_rig_wait(rig, SEC);
    assert_int_equal(told(rig, 1, 7), 16);
    assert_int_equal(rip_rig_told(rig, 1, subnet_two(rig)).metric, 16);
    assert_int_equal(count_sent(rig, 1, RIP_REQUEST), 1);
    assert_int_equal(count_sent(rig, 2, RIP_RESPONSE), 0);
}

RIG_TEST(a_lost_neighbor_takes_only_its_own_routes)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_hear(rig, 1, 3, 8, 3);
    struct ip_addr lost = rip_rig_neighbor(rig, 1, 2);
    rig->engine->ops->lose_neighbor(rig->engine, 1, &lost, "BFD lost it");
    assert_null(rip_rig_route(rig, 7));
    assert_non_null(rip_rig_route(rig, 8));
}

RIG_TEST(a_new_link_cost_applies_at_once)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    set_cost(rig, 1, 5);
    assert_int_equal(rip_rig_metric(rig, 7), 8);
    set_cost(rig, 1, 13);
    assert_null(rip_rig_route(rig, 7));
}

RIG_TEST(an_exported_route_hides_a_learnt_one_until_it_goes)
{
    struct rip_rig *rig = *state;
    struct prefix far = rip_rig_far(rig, 7);
    rip_rig_hear(rig, 1, 2, 7, 3);
    rig->engine->ops->export_route(rig->engine, &far,
                                   &(struct exported_route){.metric = 9, .tag = 77});
    rip_rig_wait(rig, 6 * SEC);
    assert_int_equal(told(rig, 1, 7), 9);
    assert_int_equal(rip_rig_told(rig, 2, far).tag, 77);
    rig->engine->ops->export_route(rig->engine, &far, NULL);
    rip_rig_wait(rig, 6 * SEC);
    assert_int_equal(told(rig, 1, 7), 16);
    assert_int_equal(told(rig, 2, 7), 4);
}

RIG_TEST(a_passive_link_is_advertised_but_neither_speaks_nor_listens)
{
    struct rip_rig *rig = *state;
    rip_rig_set_link(rig, rip_rig_link(2), (struct rip_link_params){.cost = 3, .passive = true});
    rip_rig_forget_sent(rig);
    rip_rig_hear(rig, 2, 2, 7, 3);
    rip_rig_wait(rig, 60 * SEC);
    assert_null(rip_rig_route(rig, 7));
    assert_int_equal(count_sent(rig, 2, RIP_RESPONSE), 0);
    assert_int_equal(rip_rig_told(rig, 1, subnet_two(rig)).metric, 3);
}

RIG_TEST(answers_a_query_without_split_horizon_and_to_its_port)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_forget_sent(rig);
    struct datagram query = rip_rig_datagram(rig, 1, 9);
    query.peer_port = 40000;
    rip_rig_deliver(rig, query, RIP_REQUEST, (struct rip_entry){.prefix = rip_rig_far(rig, 7)});
    rip_rig_deliver(rig, query, RIP_REQUEST, (struct rip_entry){.prefix = rip_rig_far(rig, 8)});
    assert_int_equal(told(rig, 1, 7), 4);
    assert_int_equal(told(rig, 1, 8), 16);
    rip_rig_deliver(rig, query, RIP_REQUEST, (struct rip_entry){.wildcard = true, .metric = 16});
    assert_int_equal(told(rig, 1, 7), 16);
    VEC_FOR_EACH (sent, &rig->sent) {
        assert_int_equal(sent->datagram.peer_port, 40000);
        assert_true(ip_equal(&sent->datagram.destination, &query.source));
    }
}

RIG_TEST(says_goodbye_with_every_route_at_infinity)
{
    struct rip_rig *rig = *state;
    rip_rig_hear(rig, 1, 2, 7, 3);
    rig->engine->ops->say_goodbye(rig->engine);
    assert_int_equal(told(rig, 3, 7), 16);
    assert_int_equal(rip_rig_told(rig, 3, subnet_two(rig)).metric, 16);
}

RIG_TEST(a_large_table_leaves_in_bursts_of_packets_that_fit)
{
    struct rip_rig *rig = *state;
    struct link_info narrow = rip_rig_link(2);
    narrow.mtu = 400;
    rip_rig_set_link(rig, narrow, RIP_LINK_DEFAULTS);
    for (unsigned far = 0; far < 5000; far++)
        rip_rig_hear(rig, 1, 2, far, 3);
    rip_rig_forget_sent(rig);
    rip_announce(rig->engine);
    assert_int_equal(count_sent(rig, 3, RIP_RESPONSE), 32);
    rip_rig_wait(rig, SEC);
    size_t entries = 0;
    VEC_FOR_EACH (sent, &rig->sent) {
        size_t wide = rig->family == AF_INET ? 504 : 1452;
        assert_true(sent->datagram.size <= (sent->datagram.ifindex == 2 ? 372 : wide));
        entries += sent->datagram.size / RIP_ENTRY_SIZE;
    }
    assert_int_equal(entries, 4 * (5000 + 4));
}

#define WITH_RIG(test) cmocka_unit_test_setup_teardown(test, make_rig, free_rig)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_RIG(starts_with_a_request_and_its_own_networks),
        WITH_RIG(awaits_a_route_from_before_a_restart_until_an_update_is_overdue),
        WITH_RIG(repeats_its_first_request_twice_unless_it_is_answered),
        WITH_RIG(takes_the_least_of_delay_plus_vector),
        WITH_RIG(believes_a_worse_cost_only_from_the_next_hop),
        WITH_RIG(keeps_equal_paths_and_drops_one_that_gets_worse),
        WITH_RIG(times_out_though_another_neighbor_keeps_advertising),
        WITH_RIG(advertises_a_dead_route_until_garbage_collection),
        WITH_RIG(a_route_that_returns_is_not_collected),
        WITH_RIG(splits_the_horizon_in_three_ways),
        WITH_RIG(periodic_updates_are_jittered),
        WITH_RIG(triggered_updates_hold_only_changes_and_are_spaced),
        WITH_RIG(a_lost_link_takes_its_routes_and_prompts_a_request),
        WITH_RIG(a_lost_neighbor_takes_only_its_own_routes),
        WITH_RIG(a_new_link_cost_applies_at_once),
        WITH_RIG(an_exported_route_hides_a_learnt_one_until_it_goes),
        WITH_RIG(a_passive_link_is_advertised_but_neither_speaks_nor_listens),
        WITH_RIG(answers_a_query_without_split_horizon_and_to_its_port),
        WITH_RIG(says_goodbye_with_every_route_at_infinity),
        WITH_RIG(a_large_table_leaves_in_bursts_of_packets_that_fit),
    };
    protocol = PROTOCOL_RIP;
    int failed = cmocka_run_group_tests_name("rip", tests, NULL, NULL);
    protocol = PROTOCOL_RIPNG;
    return failed + cmocka_run_group_tests_name("ripng", tests, NULL, NULL);
}
