/* Links as they really are: odd MTUs and addresses, changes while running, and no multicast. */
#include "tests/support/ospf_check.h"

static bool note_largest(struct ospf_router *sender, const struct datagram *datagram)
{
    size_t *largest = sender->domain->tap_state;
    *largest = MAX(*largest, datagram->size + (datagram->source.family == AF_INET ? 20 : 40));
    return true;
}

OSPF_TEST(adjacencies_follow_the_mtu)
{
    build_line(net, 2);
    converge(net);
    for (unsigned changed = 1; changed <= 2; changed++) {
        domain_port(net, changed, 1)->link.mtu = 9000;
        domain_commit(net, changed);
        domain_run(net, 100 * SEC);
        assert_contains(neighbor_at(net, changed, 3 - changed).s,
                        "the MTU is 1500 there and 9000 here");
        assert_contains(neighbor_at(net, 3 - changed, changed).s,
                        "the MTU is 9000 there and 1500 here");
        assert_subnet(net, 1, 102, "none");
        domain_port(net, changed, 1)->link.mtu = 1500;
        converge(net);
        assert_neighbor(net, 1, 2, "full");
        assert_neighbor(net, 2, 1, "full");
    }
}

OSPF_TEST(unequal_mtus_can_be_ignored_and_then_the_smaller_counts)
{
    size_t largest = 0;
    net->tap = note_largest;
    net->tap_state = &largest;
    build_line(net, 2);
    domain_port(net, 1, 1)->link.mtu = 9000;
    domain_port(net, 2, 1)->params.ignore_mtu = true;
    domain_commit_all(net);
    for (uint32_t i = 0; i < 500; i++)
        domain_export(net, 1, domain_host(net, i), &(struct exported_route){0});
    assert_settles(net);
    assert_int_equal(route_count_at(net, 2), 501);
    assert_in_range(largest, 1450, 1500);
}

OSPF_TEST(a_tiny_mtu_only_slows_the_exchange)
{
    build_line(net, 2);
    domain_port(net, 1, 1)->link.mtu = domain_port(net, 2, 1)->link.mtu = 68;
    domain_commit(net, 1);
    for (uint32_t i = 0; i < 50; i++)
        domain_export(net, 1, domain_host(net, i), &(struct exported_route){0});
    assert_settles(net);
    converge(net);
    assert_int_equal(route_count_at(net, 2), 51);
}

static void set_address(struct ospf_port *port, const char *local, const char *peer, uint8_t len)
{
    port->link.addresses.items[0] = (struct link_address){
        address_of(local), peer ? address_of(peer) : (struct ip_addr){0}, len};
}

static void assert_hop(struct ospf_domain *net, const char *gateway, uint8_t flags)
{
    converge(net);
    const struct route *route = ospf_route_at(net, 1, domain_subnet(net, 102));
    assert_non_null(route);
    assert_string_equal(ip_text(&route->group->hops[0].gateway).s, gateway);
    assert_int_equal(route->group->hops[0].flags, flags);
}

OSPF_TEST(odd_addresses_give_the_right_next_hops)
{
    build_lan(net, 2, OSPF_NETWORK_AUTO);
    struct ospf_port *near = domain_port(net, 1, 1);
    struct ospf_port *far = domain_port(net, 2, 1);
    set_address(near, "198.18.1.4", NULL, 31);
    set_address(far, "198.18.1.5", NULL, 31);
    assert_hop(net, "198.18.1.5", 0);

    set_address(near, "198.18.7.1", NULL, 32);
    set_address(far, "198.18.8.2", NULL, 32);
    assert_hop(net, "198.18.8.2", NEXTHOP_ONLINK);

    set_address(near, "198.18.7.1", "198.18.8.2", 32);
    set_address(far, "198.18.8.2", "198.18.7.1", 32);
    near->link.multicast = far->link.multicast = false;
    near->link.point_to_point = far->link.point_to_point = true;
    assert_hop(net, "198.18.8.2", 0);

    near->link.multicast = far->link.multicast = true;
    near->link.addresses.count = far->link.addresses.count = 0;
    assert_hop(net, "198.18.102.2", NEXTHOP_ONLINK);
}

OSPF_TEST(a_two_router_subnet_follows_a_neighbor_that_takes_it_for_point_to_point)
{
    build_lan(net, 2, OSPF_NETWORK_AUTO);
    set_address(domain_port(net, 1, 1), "198.18.1.1", NULL, 30);
    set_address(domain_port(net, 2, 1), "198.18.1.2", NULL, 30);
    domain_port(net, 2, 1)->params.network = OSPF_NETWORK_POINT_TO_POINT;
    assert_hop(net, "198.18.1.2", 0);
    assert_string_equal(link_at(net, 1, 1).network, "point-to-point");
}

OSPF_TEST(a_two_router_subnet_elects_without_waiting)
{
    build_lan(net, 2, OSPF_NETWORK_AUTO);
    for (unsigned router = 1; router <= 2; router++) {
        struct ospf_port *port = domain_port(net, router, 1);
        port->link.addresses.items[port->link.addresses.count - 1].len = ip_bits(net->family) - 2;
    }
    domain_commit_all(net);
    domain_run(net, 200 * MSEC);
    assert_subnet(net, 1, 102, "2 via 2");
    assert_settles(net);
    assert_string_equal(link_at(net, 2, 1).state, "dr");
    assert_string_equal(link_at(net, 1, 1).state, "backup");
}

OSPF_TEST(another_network_type_is_named)
{
    build_lan(net, 2, OSPF_NETWORK_BROADCAST);
    domain_port(net, 2, 1)->params.network = OSPF_NETWORK_POINT_TO_POINT;
    converge(net);
    assert_neighbor(net, 1, 2, "full: the network is point-to-point there and broadcast here");
    assert_neighbor(net, 2, 1, "full: the network is broadcast there and point-to-point here");
}

OSPF_TEST(an_interface_that_turns_passive_is_dropped_at_once)
{
    build_line(net, 2);
    converge(net);
    domain_port(net, 2, 1)->params.passive = true;
    domain_commit(net, 2);
    domain_run(net, 10 * MSEC);
    assert_subnet(net, 1, 102, "none");
}

OSPF_TEST(all_addresses_of_an_interface_are_advertised)
{
    build_line(net, 2);
    domain_port(net, 2, 5);
    domain_port(net, 3, 5);
    struct ip_addr loopback =
        domain_port(net, 3, LOOPBACK_SUBNET)->link.addresses.items[net->family == AF_INET6].local;
    converge(net);
    size_t changes = net->routers[2]->neighbor_changes;
    uint64_t runs = spf_runs_at(net, 2) + spf_runs_at(net, 3);
    struct ospf_port *port = domain_port(net, 3, 5);
    VEC_PUSH(&port->link.addresses,
             (struct link_address){domain_address(net, 6, 3), .len = domain_subnet(net, 6).len});
    converge(net);
    assert_subnet(net, 1, 5, "2 via 2");
    assert_subnet(net, 1, 6, net->family == AF_INET ? "3 via 2" : "2 via 2");
    assert_route(net, 1, prefix_of_host(&loopback), "2 via 2");
    assert_int_equal(spf_runs_at(net, 2) + spf_runs_at(net, 3), runs);
    assert_int_equal(net->routers[2]->neighbor_changes, changes);
}

OSPF_TEST(an_interface_may_be_renamed_removed_and_made_again)
{
    build_line(net, 2);
    converge(net);
    struct ospf_port *port = domain_port(net, 2, 1);
    size_t changes = net->routers[1]->neighbor_changes;
    strcpy(port->link.name, "uplink");
    converge(net);
    assert_int_equal(net->routers[1]->neighbor_changes, changes);

    struct engine *engine = net->routers[2]->engine;
    engine->ops->remove_link(engine, 1);
    domain_run(net, 100 * MSEC);
    assert_subnet(net, 1, 102, "none");
    port->link.ifindex = 77;
    converge(net);
    assert_subnet(net, 1, 102, "2 via 2");
    assert_int_equal(ospf_route_at(net, 2, domain_subnet(net, 101))->group->hops[0].ifindex, 77);
}

static void greet_by_unicast(struct ospf_domain *net, unsigned from, unsigned to)
{
    struct ospf_port *port = domain_port(net, from, 1);
    VEC_PUSH(&port->params.neighbors, domain_envelope(domain_port(net, to, 1)).source);
    port->link.multicast = domain_port(net, to, 1)->link.multicast = false;
}

OSPF_TEST(spokes_without_multicast_reach_each_other_through_the_hub)
{
    build_lan(net, 3, OSPF_NETWORK_POINT_TO_MULTIPOINT);
    greet_by_unicast(net, 1, 2);
    greet_by_unicast(net, 1, 3);
    greet_by_unicast(net, 2, 1);
    greet_by_unicast(net, 3, 1);
    converge(net);
    struct ip_addr spoke = domain_address(net, 1, 3);
    assert_neighbor(net, 2, 3, "none");
    assert_subnet(net, 2, 103, "3 via 1");
    assert_route(net, 2, prefix_of_host(&spoke), "2 via 1");
}

OSPF_TEST(a_non_broadcast_lan_elects_by_unicast)
{
    build_lan(net, 4, OSPF_NETWORK_NON_BROADCAST);
    for (unsigned from = 1; from <= 4; from++)
        for (unsigned to = from + 1; to <= 4; to++)
            greet_by_unicast(net, from, to);
    converge(net);
    assert_string_equal(link_at(net, 4, 1).state, "dr");
    assert_neighbor(net, 1, 2, "2-way");
    assert_subnet(net, 1, 102, "2 via 2");
    assert_int_equal(counter_at(net, 4, "exchange_restarts"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(adjacencies_follow_the_mtu),
        IN_BOTH(unequal_mtus_can_be_ignored_and_then_the_smaller_counts),
        IN_BOTH(a_tiny_mtu_only_slows_the_exchange),
        IN_V2(odd_addresses_give_the_right_next_hops),
        IN_V2(a_two_router_subnet_follows_a_neighbor_that_takes_it_for_point_to_point),
        IN_BOTH(a_two_router_subnet_elects_without_waiting),
        IN_BOTH(another_network_type_is_named),
        IN_BOTH(an_interface_that_turns_passive_is_dropped_at_once),
        IN_BOTH(all_addresses_of_an_interface_are_advertised),
        IN_BOTH(an_interface_may_be_renamed_removed_and_made_again),
        IN_BOTH(spokes_without_multicast_reach_each_other_through_the_hub),
        IN_BOTH(a_non_broadcast_lan_elects_by_unicast),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
