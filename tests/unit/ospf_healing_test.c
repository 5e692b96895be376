/* Quick convergence, alternates, draining and graceful restart. */
#include "tests/support/ospf_check.h"

#define GRACE (60 * SEC)

#define assert_with_backup(net, router, subnet, text) \
    assert_string_equal(route_at(net, router, domain_subnet(net, subnet)).s, text)

static uint64_t spf_runs_at(struct ospf_domain *net, unsigned router)
{
    return ospf_status(net->routers[router]->engine).spf_runs;
}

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
    struct ospf_range range = {.prefix = domain_block(net, 12, 2), .has_cost = true};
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
    ospf_begin_restart(net->routers[2]->engine, GRACE, false);
    converge(net);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 3, NULL), 1);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 0);
}

/* Router 2 is the designated router of a LAN, a border router, an end of a virtual link, and
 * exports. */
static void build_around_restarter(struct ospf_domain *net)
{
    build_line(net, 2);
    for (unsigned router = 2; router <= 5; router++) {
        domain_port(net, router, 5)->params.area = 1;
        domain_stub(net, router, 110 + router, 1, 1);
    }
    domain_port(net, 2, 5)->params.priority = 2;
    domain_join(net, 5, 6, 6, 1, 2);
    domain_virtual_link(net, 2, 5, 1);
    domain_commit_all(net);
    domain_export(net, 2, domain_host(net, 1), &(struct exported_route){0});
    assert_settles(net);
}

static size_t all_route_changes(const struct ospf_domain *net)
{
    size_t changes = 0;
    for (size_t i = 0; i < DOMAIN_MAX_ROUTERS; i++)
        changes += net->routers[i] ? net->routers[i]->route_changes : 0;
    return changes;
}

static void stop_for_restart(struct ospf_domain *net, unsigned router, bool announced)
{
    if (announced) {
        ospf_announce_restart(net->routers[router]->engine, GRACE);
        assert_settles(net);
    }
    domain_kill(net, router);
}

static void come_back(struct ospf_domain *net, unsigned router, bool announced)
{
    domain_boot(net, router);
    ospf_begin_restart(net->routers[router]->engine, GRACE, announced);
    domain_commit(net, router);
    rib_mark(net->routers[router]->host.rib, net->family, SOURCE_OSPF);
}

static void assert_restart_changes_nothing(struct ospf_domain *net, unsigned router, bool announced)
{
    size_t changes = all_route_changes(net);
    uint32_t backup_dr = link_at(net, 3, 5).backup_dr;
    stop_for_restart(net, router, announced);
    domain_run(net, announced ? 20 * SEC : SEC);
    come_back(net, router, announced);
    if (router == 2)
        domain_export(net, 2, domain_host(net, 1), &(struct exported_route){0});
    domain_run(net, 2 * SEC);
    assert_false(ospf_is_restarting(net->routers[router]->engine));
    rib_sweep(net->routers[router]->host.rib, net->family, SOURCE_OSPF);
    assert_settles(net);
    assert_int_equal(all_route_changes(net), changes);
    assert_int_equal(link_at(net, 3, 5).dr, domain_router_id(2));
    assert_int_equal(link_at(net, 3, 5).backup_dr, backup_dr);
    assert_int_equal(lsas_at(net, 4, LSA_GRACE, router, NULL), 0);
}

OSPF_TEST(an_announced_restart_changes_no_route_anywhere)
{
    build_around_restarter(net);
    for (unsigned router = 1; router <= 6; router++)
        assert_restart_changes_nothing(net, router, true);
}

OSPF_TEST(a_crash_and_a_prompt_start_change_no_route_anywhere)
{
    build_around_restarter(net);
    for (unsigned router = 1; router <= 6; router++)
        assert_restart_changes_nothing(net, router, false);
}

OSPF_TEST(a_dr_that_restarts_beside_only_its_backup_stays_dr)
{
    domain_port(net, 1, 5);
    domain_port(net, 2, 5);
    converge(net);
    struct lsa_header before;
    struct lsa_header after;
    assert_int_equal(lsas_at(net, 1, LSA_NETWORK, 2, &before), 1);
    stop_for_restart(net, 2, true);
    come_back(net, 2, true);
    assert_settles(net);
    assert_string_equal(link_at(net, 2, 5).state, "dr");
    assert_int_equal(lsas_at(net, 1, LSA_NETWORK, 2, &after), 1);
    assert_int_equal(after.sequence, before.sequence);
}

static bool forbid_empty_hellos(struct ospf_router *sender, const struct datagram *datagram)
{
    struct packet packet;
    assert_true(ospf_read_packet(sender->domain->format, datagram, &packet));
    assert_true(packet.type != PACKET_HELLO || packet.items.left > 0);
    return true;
}

OSPF_TEST(crashes_in_quick_succession_are_helped_and_send_no_empty_hello)
{
    build_line(net, 2);
    converge(net);
    size_t changes = all_route_changes(net);
    net->tap = forbid_empty_hellos;
    for (int crash = 0; crash < 5; crash++) {
        come_back(net, 2, false);
        domain_run(net, 300 * MSEC);
        assert_false(ospf_is_restarting(net->routers[2]->engine));
    }
    assert_int_equal(all_route_changes(net), changes);
}

OSPF_TEST(help_outlasts_bfd_but_not_the_grace_period)
{
    build_line(net, 2);
    converge(net);
    stop_for_restart(net, 2, true);
    struct engine *helper = net->routers[1]->engine;
    struct datagram restarter = domain_envelope(domain_port(net, 2, 1));
    helper->ops->lose_neighbor(helper, 1, &restarter.source);
    domain_run(net, GRACE - 5 * SEC);
    assert_neighbor(net, 1, 2, "full, restarting");
    assert_subnet(net, 1, 102, "2 via 2");
    domain_run(net, 5 * SEC);
    assert_neighbor(net, 1, 2, "none");
    assert_subnet(net, 1, 102, "none");
}

OSPF_TEST(a_change_in_the_network_ends_the_help_and_the_restart)
{
    build_line(net, 3);
    converge(net);
    stop_for_restart(net, 3, true);
    domain_run(net, 5 * SEC);
    domain_set_carrier(net, 101, false);
    domain_run(net, 100 * MSEC);
    assert_subnet(net, 1, 103, "none");

    come_back(net, 3, true);
    domain_run(net, SEC);
    assert_false(ospf_is_restarting(net->routers[3]->engine));
    assert_subnet(net, 1, 103, "3 via 2");
}

OSPF_TEST(a_restart_ends_soon_without_help_or_without_neighbors)
{
    build_line(net, 2);
    net->routers[1]->params.restart_helper = false;
    converge(net);
    stop_for_restart(net, 2, true);
    assert_neighbor(net, 1, 2, "full");
    come_back(net, 2, true);
    domain_run(net, SEC);
    assert_false(ospf_is_restarting(net->routers[2]->engine));
    assert_subnet(net, 1, 102, "2 via 2");

    domain_kill(net, 1);
    come_back(net, 2, false);
    domain_run(net, 3 * SEC);
    assert_false(ospf_is_restarting(net->routers[2]->engine));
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
        IN_BOTH(an_announced_restart_changes_no_route_anywhere),
        IN_BOTH(a_crash_and_a_prompt_start_change_no_route_anywhere),
        IN_BOTH(a_dr_that_restarts_beside_only_its_backup_stays_dr),
        IN_BOTH(crashes_in_quick_succession_are_helped_and_send_no_empty_hello),
        IN_BOTH(help_outlasts_bfd_but_not_the_grace_period),
        IN_BOTH(a_change_in_the_network_ends_the_help_and_the_restart),
        IN_BOTH(a_restart_ends_soon_without_help_or_without_neighbors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
