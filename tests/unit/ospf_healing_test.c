/* Quick convergence, alternates, draining, and border routers that stand in for each other. */
#include "tests/support/ospf_check.h"

#define assert_with_backup(net, router, subnet, text) \
    assert_string_equal(route_at(net, router, domain_subnet(net, subnet)).s, text)

/* A line of three, and a dearer link from 1 to 3. */
static void build_triangle(struct ospf_domain *net)
{
    build_line(net, 3);
    domain_join(net, 1, 3, 3, 10, 0);
    converge(net);
}

OSPF_TEST(a_change_every_two_seconds_is_acted_on_at_once)
{
    build_triangle(net);
    for (int round = 0; round < 30; round++) {
        bool up = round % 2;
        domain_set_carrier(net, 2, up);
        /* One way across a link takes 1 ms, and an adjacency some round trips. */
        domain_run(net, up ? 25 * MSEC : 1 * MSEC);
        assert_subnet(net, 1, 103, up ? "3 via 2" : "11 via 3");
        domain_run(net, 2 * SEC);
    }
}

OSPF_TEST(sustained_churn_is_damped_and_the_last_change_counts)
{
    build_triangle(net);
    uint64_t originated = counter_at(net, 2, "lsas_originated");
    uint64_t runs = spf_runs_at(net, 2);
    for (uint32_t round = 0; round <= 1000; round++) {
        domain_port(net, 2, 2)->params.cost = 2 + round % 5;
        domain_commit(net, 2);
        domain_run(net, 10 * MSEC);
    }
    assert_in_range(counter_at(net, 2, "lsas_originated") - originated, 9, 40);
    assert_in_range(spf_runs_at(net, 2) - runs, 40, 70);
    domain_run(net, 1200 * MSEC);
    assert_subnet(net, 1, 103, "4 via 2");
}

OSPF_TEST(a_change_of_prefixes_needs_no_dijkstra_and_touches_no_other_route)
{
    build_triangle(net);
    uint64_t runs = spf_runs_at(net, 1);
    size_t changes = net->routers[1]->route_changes;
    domain_stub(net, 3, 50, 1, 0);
    domain_commit(net, 3);
    domain_export(net, 3, domain_host(net, 1), &(struct exported_route){0});
    assert_settles(net);
    assert_with_backup(net, 1, 50, "3 via 2 or 3");
    assert_int_equal(net->routers[1]->route_changes, changes + 2);
    assert_int_equal(spf_runs_at(net, 1), runs);
}

/* As other routers do with an instance that comes within a second of the last. */
static bool drop_hasty_updates(struct ospf_router *sender, const struct datagram *datagram)
{
    usec_t *last = sender->domain->tap_state;
    if (sender->number != 1 || datagram->data[1] != PACKET_UPDATE)
        return true;
    if (sender->domain->timers.now < *last + SEC)
        return false;
    *last = sender->domain->timers.now;
    return true;
}

OSPF_TEST(an_lsa_that_came_too_soon_is_sent_again_as_soon_as_it_will_be_taken)
{
    usec_t last_update = 0;
    build_line(net, 2);
    converge(net);
    net->tap = drop_hasty_updates;
    net->tap_state = &last_update;
    for (uint32_t cost = 2; cost <= 3; cost++) {
        domain_port(net, 1, 101)->params.cost = cost;
        domain_commit(net, 1);
        domain_run(net, 50 * MSEC);
    }
    assert_subnet(net, 2, 101, "3 via 1");
    domain_run(net, 1100 * MSEC);
    assert_subnet(net, 2, 101, "4 via 1");
}

OSPF_TEST(a_backup_comes_after_the_primary_and_only_where_it_cannot_loop)
{
    build_line(net, 3);
    converge(net);
    assert_with_backup(net, 1, 103, "3 via 2");
    build_triangle(net);
    assert_with_backup(net, 1, 103, "3 via 2 or 3");
    assert_with_backup(net, 2, 103, "2 via 3"); /* router 1 would send it back */

    domain_port(net, 1, 1)->params.cost = 20;
    domain_commit(net, 1);
    domain_run(net, 0);
    assert_with_backup(net, 1, 103, "11 via 3");
    assert_settles(net);
    assert_with_backup(net, 1, 103, "11 via 3 or 2");

    net->routers[1]->params.alternates = false;
    converge(net);
    assert_with_backup(net, 1, 103, "11 via 3");
}

OSPF_TEST(a_backup_avoids_the_primary_neighbor_where_it_can_and_serves_routes_behind)
{
    build_line(net, 3);
    domain_join(net, 1, 4, 4, 1, 0);
    domain_join(net, 4, 2, 5, 1, 0);
    domain_join(net, 3, 6, 8, 1, 1);
    converge(net);
    assert_with_backup(net, 1, 103, "3 via 2 or 4");
    domain_join(net, 1, 5, 6, 9, 0);
    domain_join(net, 5, 3, 7, 9, 0);
    domain_export(net, 6, domain_subnet(net, 200), &(struct exported_route){.metric = 7});
    converge(net);
    assert_with_backup(net, 1, 103, "3 via 2 or 5");
    assert_with_backup(net, 1, 8, "inter-area 3 via 2 or 5");
    assert_with_backup(net, 1, 200, "external-2 7 via 2 or 5");
}

OSPF_TEST(a_drained_router_is_reached_but_is_neither_transit_nor_backup)
{
    build_triangle(net);
    net->routers[2]->params.drained = true;
    converge(net);
    assert_with_backup(net, 1, 103, "11 via 3");
    assert_subnet(net, 1, 102, "2 via 2");
    domain_set_carrier(net, 3, false);
    assert_settles(net);
    assert_subnet(net, 1, 103, "65537 via 2");
}

/* Router 4 is in a stub area, between the border routers 2 and 3; the first is nearer. */
static void build_dual_homed(struct ospf_domain *net, enum ospf_area_type type)
{
    for (unsigned border = 2; border <= 3; border++) {
        domain_join(net, 1, border, border, 1, 0);
        domain_join(net, border, 4, 10 + border, border, 1);
        domain_area(net, border, 1)->type = type;
    }
    domain_area(net, 4, 1)->type = type;
    converge(net);
}

OSPF_TEST(a_prefix_from_two_routers_has_the_second_as_its_backup)
{
    build_dual_homed(net, OSPF_AREA_STUB);
    assert_string_equal(route_at(net, 4, domain_default(net)).s, "inter-area 3 via 2 or 3");
    domain_area(net, 3, 1)->default_cost = 7; /* now a router in its place would send it back */
    converge(net);
    assert_string_equal(route_at(net, 4, domain_default(net)).s, "inter-area 3 via 2");

    domain_area(net, 3, 1)->default_cost = 1;
    build_dual_homed(net, OSPF_AREA_NSSA);
    assert_string_equal(route_at(net, 4, domain_default(net)).s, "external-2 1 via 2 or 3");
}

OSPF_TEST(a_drained_border_router_gives_up_the_default_route_and_its_ranges)
{
    struct prefix_range range = {.prefix = domain_block(net, 12, 2), .has_cost = true};
    for (unsigned border = 2; border <= 3; border++) {
        struct ospf_area_params *area = domain_area(net, border, 1);
        VEC_PUSH(&area->ranges, range);
    }
    net->routers[2]->params.drained = true;
    build_dual_homed(net, OSPF_AREA_STUB);
    assert_route(net, 4, domain_default(net), "inter-area 4 via 3");
    assert_route(net, 1, range.prefix, "inter-area 1 via 3");
    build_dual_homed(net, OSPF_AREA_NSSA);
    assert_route(net, 4, domain_default(net), "external-2 1 via 3");
}

OSPF_TEST(a_border_router_that_loses_the_backbone_yields_the_default_route)
{
    domain_port(net, 2, LOOPBACK_SUBNET);
    domain_port(net, 3, LOOPBACK_SUBNET);
    build_dual_homed(net, OSPF_AREA_STUB);
    domain_set_carrier(net, 2, false);
    assert_settles(net);
    assert_route(net, 4, domain_default(net), "inter-area 4 via 3");
    assert_route(net, 2, domain_default(net), "inter-area 6 via 4");
    build_dual_homed(net, OSPF_AREA_NSSA);
    assert_route(net, 4, domain_default(net), "external-2 1 via 3");
    assert_route(net, 2, domain_default(net), "external-2 1 via 4");

    domain_set_carrier(net, 3, false); /* now neither may follow the other */
    assert_settles(net);
    assert_route(net, 2, domain_default(net), "none");
    assert_route(net, 3, domain_default(net), "none");
}

OSPF_TEST(a_restart_does_not_make_a_border_router_a_translator)
{
    build_dual_homed(net, OSPF_AREA_NSSA);
    domain_export(net, 4, domain_host(net, 1), &(struct exported_route){0});
    domain_run(net, 50 * SEC);
    domain_boot(net, 2);
    domain_begin_restart(net, 2, 60 * SEC, false);
    converge(net);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 3, NULL), 1);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 0);
}

/*
 * RFC 5286 section 6.3, case c. In area 1, router 2 looks like an alternate for 1's way to 4. But
 * for 4's external routes it prefers area 2, where 3 then prefers area 1, and so comes back to 1.
 */
OSPF_TEST(an_external_route_has_no_backup_that_may_leave_the_area_and_return)
{
    static const unsigned links[][4] = {{1, 4, 1, 1},  {1, 2, 10, 1}, {2, 4, 10, 1},
                                        {3, 1, 1, 1},  {2, 3, 1, 2},  {3, 4, 5, 2},
                                        {2, 5, 50, 0}, {3, 5, 50, 0}, {4, 5, 50, 0}};
    for (unsigned i = 0; i < ARRAY_SIZE(links); i++)
        domain_join(net, links[i][0], links[i][1], i + 1, links[i][2], links[i][3]);
    domain_stub(net, 4, 104, 1, 1);
    domain_commit_all(net);
    domain_export(net, 4, domain_subnet(net, 200), &(struct exported_route){.metric = 20});
    assert_settles(net);
    assert_with_backup(net, 2, 200, "external-2 20 via 3");
    assert_with_backup(net, 3, 200, "external-2 20 via 1");
    assert_with_backup(net, 1, 200, "external-2 20 via 4");
    assert_with_backup(net, 1, 104, "2 via 4 or 2");

    domain_set_carrier(net, 5, false);
    domain_set_carrier(net, 7, false); /* router 2 is no border router any more */
    assert_settles(net);
    assert_with_backup(net, 1, 200, "external-2 20 via 4 or 2");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(a_change_every_two_seconds_is_acted_on_at_once),
        IN_BOTH(sustained_churn_is_damped_and_the_last_change_counts),
        IN_BOTH(a_change_of_prefixes_needs_no_dijkstra_and_touches_no_other_route),
        IN_BOTH(an_lsa_that_came_too_soon_is_sent_again_as_soon_as_it_will_be_taken),
        IN_BOTH(a_backup_comes_after_the_primary_and_only_where_it_cannot_loop),
        IN_BOTH(a_backup_avoids_the_primary_neighbor_where_it_can_and_serves_routes_behind),
        IN_BOTH(a_drained_router_is_reached_but_is_neither_transit_nor_backup),
        IN_BOTH(a_prefix_from_two_routers_has_the_second_as_its_backup),
        IN_BOTH(a_drained_border_router_gives_up_the_default_route_and_its_ranges),
        IN_BOTH(a_border_router_that_loses_the_backbone_yields_the_default_route),
        IN_BOTH(a_restart_does_not_make_a_border_router_a_translator),
        IN_BOTH(an_external_route_has_no_backup_that_may_leave_the_area_and_return),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
