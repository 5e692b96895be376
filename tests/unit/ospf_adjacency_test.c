/* Finding neighbours, electing, exchanging databases, and saying why that fails. */
#include "tests/support/ospf_check.h"

OSPF_TEST(a_point_to_point_link_carries_routes_within_a_fifth_of_a_second)
{
    build_line(net, 2);
    domain_commit_all(net);
    domain_run(net, 200 * MSEC);
    assert_neighbor(net, 1, 2, "full");
    assert_subnet(net, 1, 102, "2 via 2");
    assert_int_equal(counter_at(net, 1, "exchange_restarts"), 0);
}

OSPF_TEST(a_lan_elects_by_priority_and_then_by_id)
{
    build_lan(net, 5, OSPF_NETWORK_AUTO);
    domain_port(net, 2, 1)->params.priority = 9;
    domain_port(net, 5, 1)->params.priority = 0;
    converge(net);
    for (unsigned router = 1; router <= 5; router++) {
        assert_int_equal(link_at(net, router, 1).dr, domain_router_id(2));
        assert_int_equal(link_at(net, router, 1).backup_dr, domain_router_id(4));
    }
    assert_neighbor(net, 1, 2, "full");
    assert_neighbor(net, 1, 3, "2-way");
    assert_subnet(net, 1, 103, "2 via 3");
    assert_int_equal(lsas_at(net, 1, LSA_NETWORK, 2, NULL), 1);
}

OSPF_TEST(a_newcomer_does_not_unseat_the_dr_and_the_backup_follows_it)
{
    build_lan(net, 3, OSPF_NETWORK_BROADCAST);
    converge(net);
    build_lan(net, 4, OSPF_NETWORK_BROADCAST);
    converge(net);
    assert_string_equal(link_at(net, 4, 1).state, "other");

    domain_kill(net, 3);
    domain_run(net, 5 * SEC);
    assert_string_equal(link_at(net, 2, 1).state, "dr");
    assert_string_equal(link_at(net, 4, 1).state, "backup");
    assert_subnet(net, 1, 103, "none");
    assert_subnet(net, 1, 104, "2 via 4");
}

OSPF_TEST(equal_paths_are_all_used)
{
    domain_join(net, 1, 2, 1, 1, 0);
    domain_join(net, 1, 2, 2, 1, 0);
    for (unsigned router = 3; router <= 4; router++)
        domain_port(net, router, 3);
    domain_port(net, 1, 3);
    for (unsigned router = 2; router <= 4; router++)
        domain_join(net, router, 5, 10 + router, 1, 0);
    domain_stub(net, 5, 105, 1, 0);
    converge(net);
    assert_subnet(net, 1, 105, "3 via 2,2,3,4");
}

/* A ring with chords and a LAN, whose costs must be the same as without loss. */
static void build_mesh(struct ospf_domain *net)
{
    for (unsigned router = 1; router <= 8; router++) {
        domain_join(net, router, router % 8 + 1, router, 1 + router % 3, 0);
        domain_stub(net, router, 100 + router, 1, 0);
        if (router % 2)
            domain_port(net, router, 50)->params.cost = 3;
        VEC_FOR_EACH (port, &net->routers[router]->ports)
            (*port)->params.dead = 20;
    }
    domain_port(net, 1, 8)->params.dead = 20;
}

OSPF_TEST(routers_converge_although_packets_are_lost_and_reordered)
{
    build_mesh(net);
    converge(net);
    for (uint64_t seed = 0; seed < 10; seed++) {
        struct ospf_domain *lossy = domain_new(net->protocol, seed);
        lossy->loss = 0.3;
        lossy->jitter = 300 * MSEC;
        build_mesh(lossy);
        converge(lossy);
        for (unsigned from = 1; from <= 8; from++)
            for (unsigned to = 101; to <= 108; to++)
                assert_subnet(lossy, from, to, primaries_at(net, from, domain_subnet(net, to)).s);
        assert_true(counter_at(lossy, 1, "lsas_retransmitted") > 0);
        domain_free(lossy);
    }
}

OSPF_TEST(silence_bfd_and_a_goodbye_each_end_an_adjacency)
{
    build_line(net, 3);
    converge(net);
    domain_kill(net, 3);
    domain_run(net, 2900 * MSEC);
    assert_subnet(net, 1, 103, "3 via 2");
    domain_run(net, 1200 * MSEC);
    assert_subnet(net, 1, 103, "none");

    struct engine *first = net->routers[1]->engine;
    struct datagram second = domain_envelope(domain_port(net, 2, 1));
    first->ops->lose_neighbor(first, 1, &second.source, "BFD lost it");
    domain_run(net, 0);
    assert_subnet(net, 1, 102, "none");

    assert_settles(net);
    first->ops->say_goodbye(first);
    domain_run(net, 200 * MSEC);
    assert_subnet(net, 2, 101, "none");
    domain_run(net, 2 * SEC);
    assert_int_equal(lsas_at(net, 2, LSA_ROUTER, 1, NULL), 0);
}

static void assert_refused(struct ospf_domain *net, struct ospf_link_params wrong, const char *why)
{
    struct ospf_port *port = domain_port(net, 2, 1);
    struct ospf_link_params right = port->params;
    port->params = wrong;
    domain_commit(net, 2);
    domain_run(net, 12 * SEC);
    size_t changes = net->routers[1]->neighbor_changes;
    domain_run(net, 30 * SEC);
    assert_int_equal(net->routers[1]->neighbor_changes, changes);
    assert_neighbor(net, 1, 2, why);
    port->params = right;
    converge(net);
    assert_neighbor(net, 1, 2, "full");
}

OSPF_TEST(a_mismatch_is_shown_with_both_values)
{
    build_line(net, 2);
    converge(net);
    const struct ospf_link_params right = domain_port(net, 2, 1)->params;
    struct ospf_link_params wrong = right;
    wrong.hello = 10;
    wrong.dead = 40;
    assert_refused(net, wrong, "refused: the hello interval is 10s there and 1s here");
    wrong.hello = 1;
    assert_refused(net, wrong, "refused: the dead interval is 40s there and 4s here");
    wrong = right;
    wrong.area = 7;
    assert_refused(net, wrong, "refused: the area is 0.0.0.7 there and 0.0.0.0 here");
}

OSPF_TEST(a_shared_router_id_and_another_area_type_are_named)
{
    domain_join(net, 1, 2, 1, 1, 5);
    domain_join(net, 1, 3, 2, 1, 5);
    net->routers[2]->params.router_id = domain_router_id(1);
    domain_area(net, 3, 5)->type = OSPF_AREA_NSSA;
    converge(net);
    assert_neighbor(net, 1, 1, "refused: the router id is 198.19.0.1 both there and here");
    assert_neighbor(net, 1, 3, "refused: the area type is nssa there and normal here");
}

OSPF_TEST(another_subnet_is_named)
{
    build_lan(net, 2, OSPF_NETWORK_BROADCAST);
    domain_port(net, 2, 1)->link.addresses.items[0].len = 25;
    converge(net);
    assert_neighbor(net, 1, 2, "refused: the subnet is 198.18.1.0/25 there and 198.18.1.0/24 here");
}

OSPF_TEST(instances_share_a_link_without_meeting)
{
    build_lan(net, 4, OSPF_NETWORK_BROADCAST);
    domain_port(net, 1, 1)->params.instance_id = domain_port(net, 3, 1)->params.instance_id = 7;
    converge(net);
    assert_neighbor(net, 1, 3, "full");
    assert_neighbor(net, 1, 2, "none");
    assert_neighbor(net, 2, 4, "full");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(a_point_to_point_link_carries_routes_within_a_fifth_of_a_second),
        IN_BOTH(a_lan_elects_by_priority_and_then_by_id),
        IN_BOTH(a_newcomer_does_not_unseat_the_dr_and_the_backup_follows_it),
        IN_BOTH(equal_paths_are_all_used),
        IN_BOTH(routers_converge_although_packets_are_lost_and_reordered),
        IN_BOTH(silence_bfd_and_a_goodbye_each_end_an_adjacency),
        IN_BOTH(a_mismatch_is_shown_with_both_values),
        IN_BOTH(a_shared_router_id_and_another_area_type_are_named),
        IN_V2(another_subnet_is_named),
        IN_V3(instances_share_a_link_without_meeting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
