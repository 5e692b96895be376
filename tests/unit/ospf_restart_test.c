/* Graceful restart, as the router that restarts and as its helper. */
#include "tests/support/ospf_check.h"

#define GRACE (60 * SEC)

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
        ospf_ops.announce_restart(net->routers[router]->engine, GRACE);
        assert_settles(net);
    }
    domain_kill(net, router);
}

static void come_back(struct ospf_domain *net, unsigned router, bool announced)
{
    domain_boot(net, router);
    domain_begin_restart(net, router, GRACE, announced);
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
    domain_run(net, announced ? 2 * SEC : 3 * SEC);
    assert_false(domain_is_restarting(net, router));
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
    for (int crash = 1; crash <= 5; crash++) {
        come_back(net, 2, false);
        domain_run(net, 300 * MSEC * crash);
    }
    assert_false(domain_is_restarting(net, 2));
    assert_int_equal(all_route_changes(net), changes);
}

OSPF_TEST(help_outlasts_bfd_but_not_the_grace_period)
{
    build_line(net, 2);
    converge(net);
    stop_for_restart(net, 2, true);
    struct engine *helper = net->routers[1]->engine;
    struct datagram restarter = domain_envelope(domain_port(net, 2, 1));
    helper->ops->lose_neighbor(helper, 1, &restarter.source, "BFD lost it");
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
    assert_false(domain_is_restarting(net, 3));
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
    assert_false(domain_is_restarting(net, 2));
    assert_subnet(net, 1, 102, "2 via 2");

    domain_kill(net, 1);
    come_back(net, 2, false);
    domain_run(net, 3 * SEC);
    assert_false(domain_is_restarting(net, 2));
}

/* The far router is a leaf, so that nothing tells of its loss. */
OSPF_TEST(a_restart_does_not_wait_for_a_link_that_cannot_come_back)
{
    build_line(net, 3);
    converge(net);
    stop_for_restart(net, 2, true);
    domain_port(net, 2, 2)->params.passive = true;
    come_back(net, 2, true);
    domain_run(net, SEC);
    assert_false(domain_is_restarting(net, 2));
    assert_subnet(net, 1, 102, "2 via 2");
    assert_subnet(net, 1, 103, "none");
}

OSPF_TEST(a_restart_waits_for_a_silent_neighbor_only_for_the_dead_interval)
{
    build_line(net, 3);
    converge(net);
    stop_for_restart(net, 2, true);
    domain_kill(net, 3);
    come_back(net, 2, true);
    domain_run(net, 3 * SEC);
    assert_true(domain_is_restarting(net, 2));
    domain_run(net, 2 * SEC);
    assert_false(domain_is_restarting(net, 2));
    assert_subnet(net, 1, 103, "none");
}

static bool deafen_router_3(struct ospf_router *sender, const struct datagram *datagram)
{
    return sender != sender->domain->routers[2] || datagram->ifindex != 2;
}

OSPF_TEST(a_restart_does_not_wait_longer_for_a_neighbor_that_cannot_hear_us)
{
    build_line(net, 3);
    converge(net);
    stop_for_restart(net, 2, true);
    net->tap = deafen_router_3;
    come_back(net, 2, true);
    domain_run(net, 3 * SEC);
    assert_true(domain_is_restarting(net, 2));
    domain_run(net, 2 * SEC);
    assert_false(domain_is_restarting(net, 2));
}

OSPF_TEST(a_change_ends_a_restart_that_is_still_waiting)
{
    build_line(net, 4);
    converge(net);
    stop_for_restart(net, 3, true);
    domain_kill(net, 4);
    come_back(net, 3, true);
    domain_run(net, 1500 * MSEC);
    assert_true(domain_is_restarting(net, 3));
    domain_set_carrier(net, 1, false);
    domain_run(net, 100 * MSEC);
    assert_false(domain_is_restarting(net, 3));
}

OSPF_TEST(a_change_in_another_area_ends_a_restart_that_is_still_waiting)
{
    build_line(net, 3);
    domain_stub(net, 1, 110, 1, 1);
    converge(net);
    stop_for_restart(net, 2, true);
    domain_kill(net, 3);
    come_back(net, 2, true);
    domain_run(net, 1500 * MSEC);
    assert_true(domain_is_restarting(net, 2));
    domain_port(net, 1, 110)->params.cost = 7;
    domain_commit(net, 1);
    domain_run(net, 100 * MSEC);
    assert_false(domain_is_restarting(net, 2));
}

/* RFC 3623 3.2 (3) makes no exception for the restarting router's own LSAs. */
OSPF_TEST(a_lan_outlives_a_dr_that_returns_only_on_another_link)
{
    build_line(net, 2);
    for (unsigned router = 1; router <= 3; router++)
        domain_port(net, router, 5)->params.priority = router == 1 ? 2 : 1;
    domain_stub(net, 3, 103, 1, 0);
    converge(net);
    stop_for_restart(net, 1, true);
    domain_port(net, 1, 5)->params.passive = true;
    come_back(net, 1, true);
    domain_run(net, 6 * SEC);
    assert_subnet(net, 2, 103, "2 via 3");
}

OSPF_TEST(a_goodbye_ends_the_help_before_any_adjacency_is_back)
{
    build_line(net, 2);
    converge(net);
    stop_for_restart(net, 2, true);
    come_back(net, 2, true);
    struct engine *restarter = net->routers[2]->engine;
    restarter->ops->say_goodbye(restarter);
    domain_kill(net, 2);
    domain_run(net, 100 * MSEC);
    assert_subnet(net, 1, 102, "none");
}

OSPF_TEST(the_end_of_a_restart_leaves_the_request_for_the_next)
{
    build_line(net, 2);
    converge(net);
    stop_for_restart(net, 2, true);
    come_back(net, 2, true);
    domain_run(net, 15 * MSEC);
    assert_true(domain_is_restarting(net, 2));
    stop_for_restart(net, 2, true);
    domain_run(net, 10 * SEC);
    assert_neighbor(net, 1, 2, "full, restarting");
}

/* RFC 3623 3.2 (3b): the stub area's helper never hears of it, and goes on helping. */
OSPF_TEST(an_external_route_does_not_end_the_wait_for_a_stub_area)
{
    build_line(net, 2);
    domain_join(net, 2, 3, 2, 1, 1);
    domain_area(net, 2, 1)->type = domain_area(net, 3, 1)->type = OSPF_AREA_STUB;
    domain_commit_all(net);
    domain_export(net, 1, domain_host(net, 1), &(struct exported_route){0});
    assert_settles(net);
    stop_for_restart(net, 2, true);
    domain_kill(net, 3);
    come_back(net, 2, true);
    domain_run(net, 500 * MSEC);
    domain_export(net, 1, domain_host(net, 2), &(struct exported_route){0});
    domain_run(net, 500 * MSEC);
    assert_true(domain_is_restarting(net, 2));
}

OSPF_TEST(a_router_that_has_asked_for_help_changes_no_lsa)
{
    build_line(net, 2);
    converge(net);
    ospf_ops.announce_restart(net->routers[2]->engine, GRACE);
    domain_run(net, 5 * MSEC);
    domain_export(net, 2, domain_host(net, 1), &(struct exported_route){0});
    assert_settles(net);
    assert_neighbor(net, 1, 2, "full, restarting");
}

OSPF_TEST(an_announced_restart_needs_no_second_grace_lsa)
{
    build_line(net, 2);
    converge(net);
    stop_for_restart(net, 2, true);
    struct lsa_header announced;
    struct lsa_header held;
    assert_int_equal(lsas_at(net, 1, LSA_GRACE, 2, &announced), 1);
    come_back(net, 2, true);
    domain_run(net, 10 * MSEC);
    assert_int_equal(lsas_at(net, 1, LSA_GRACE, 2, &held), 1);
    assert_int_equal(held.sequence, announced.sequence);
}

static bool forbid_descriptions(struct ospf_router *sender, const struct datagram *datagram)
{
    struct packet packet;
    assert_true(ospf_read_packet(sender->domain->format, datagram, &packet));
    assert_int_not_equal(packet.type, PACKET_DESCRIPTION);
    return true;
}

/* BIRD computes at its next tick, and they are a second apart. */
OSPF_TEST(after_a_crash_the_exchange_starts_a_second_after_the_grace_lsa)
{
    build_line(net, 2);
    converge(net);
    net->tap = forbid_descriptions;
    come_back(net, 2, false);
    domain_run(net, SEC);
    net->tap = NULL;
    domain_run(net, 300 * MSEC);
    assert_false(domain_is_restarting(net, 2));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(an_announced_restart_changes_no_route_anywhere),
        IN_BOTH(a_crash_and_a_prompt_start_change_no_route_anywhere),
        IN_BOTH(a_dr_that_restarts_beside_only_its_backup_stays_dr),
        IN_BOTH(crashes_in_quick_succession_are_helped_and_send_no_empty_hello),
        IN_BOTH(help_outlasts_bfd_but_not_the_grace_period),
        IN_BOTH(a_change_in_the_network_ends_the_help_and_the_restart),
        IN_BOTH(a_restart_ends_soon_without_help_or_without_neighbors),
        IN_BOTH(a_restart_does_not_wait_for_a_link_that_cannot_come_back),
        IN_BOTH(a_restart_waits_for_a_silent_neighbor_only_for_the_dead_interval),
        IN_BOTH(a_restart_does_not_wait_longer_for_a_neighbor_that_cannot_hear_us),
        IN_BOTH(a_change_ends_a_restart_that_is_still_waiting),
        IN_BOTH(a_change_in_another_area_ends_a_restart_that_is_still_waiting),
        IN_BOTH(a_lan_outlives_a_dr_that_returns_only_on_another_link),
        IN_BOTH(a_goodbye_ends_the_help_before_any_adjacency_is_back),
        IN_BOTH(the_end_of_a_restart_leaves_the_request_for_the_next),
        IN_BOTH(an_external_route_does_not_end_the_wait_for_a_stub_area),
        IN_BOTH(a_router_that_has_asked_for_help_changes_no_lsa),
        IN_BOTH(an_announced_restart_needs_no_second_grace_lsa),
        IN_BOTH(after_a_crash_the_exchange_starts_a_second_after_the_grace_lsa),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
