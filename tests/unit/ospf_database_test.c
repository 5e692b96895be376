/* Flooding, ageing and origination, also beside a neighbour that is wrong. */
#include "tests/support/ospf_check.h"

static const struct exported_route plain_route = {.metric = 20};

static struct lsa_header header_from(unsigned router, uint32_t id)
{
    return (struct lsa_header){.key = {.id = id, .router = domain_router_id(router)},
                               .sequence = LSA_FIRST_SEQUENCE};
}

static struct lsa_header router_lsa_at(struct ospf_domain *net, unsigned router, unsigned origin)
{
    struct lsa_header header;
    assert_int_equal(lsas_at(net, router, LSA_ROUTER, origin, &header), 1);
    return header;
}

static void inject_external(struct ospf_port *from, struct lsa_header header, struct prefix prefix)
{
    struct lsa_prefix entry = {.prefix = prefix, .metric = 5};
    header.key.id = prefix.addr.family == AF_INET ? ip_to_u32(&prefix.addr) : header.key.id;
    domain_inject_lsa(from, header,
                      &(struct lsa_content){.kind = LSA_EXTERNAL, .prefixes = {&entry, 1}});
}

OSPF_TEST(lsas_are_refreshed_without_disturbing_a_route)
{
    build_line(net, 2);
    converge(net);
    struct lsa_header before = router_lsa_at(net, 1, 2);
    size_t changes = net->routers[1]->route_changes;
    uint64_t runs = spf_runs_at(net, 1);
    domain_run(net, 3700 * SEC);
    assert_int_equal(router_lsa_at(net, 1, 2).sequence, before.sequence + 2);
    assert_int_equal(net->routers[1]->route_changes, changes);
    assert_int_equal(spf_runs_at(net, 1), runs);
}

OSPF_TEST(an_lsa_that_is_not_refreshed_ages_out)
{
    build_line(net, 3);
    converge(net);
    struct lsa_header header = header_from(9, 1);
    header.age = LSA_MAX_AGE - 10;
    inject_external(domain_port(net, 1, 1), header, domain_host(net, 1));
    domain_run(net, 5 * SEC);
    assert_int_equal(lsas_at(net, 3, LSA_EXTERNAL, 9, NULL), 1);
    domain_run(net, 8 * SEC);
    assert_int_equal(lsas_at(net, 2, LSA_EXTERNAL, 9, NULL), 0);
    assert_int_equal(lsas_at(net, 3, LSA_EXTERNAL, 9, NULL), 0);
}

OSPF_TEST(a_false_lsa_in_our_name_is_corrected_at_once)
{
    build_line(net, 3);
    converge(net);
    struct lsa_header header = router_lsa_at(net, 2, 2);
    header.sequence += 100;
    domain_inject_lsa(domain_port(net, 1, 1), header, &(struct lsa_content){.kind = LSA_ROUTER});
    inject_external(domain_port(net, 1, 1), header_from(2, 1), domain_host(net, 1));
    domain_run(net, 10 * MSEC);
    assert_int_equal(router_lsa_at(net, 3, 2).sequence, header.sequence + 1);
    assert_subnet(net, 3, 101, "3 via 2");
    assert_int_equal(counter_at(net, 2, "own_lsas_corrected"), 2);
    assert_settles(net);
    assert_int_equal(lsas_at(net, 3, LSA_EXTERNAL, 2, NULL), 0);
}

OSPF_TEST(the_last_sequence_number_is_flushed_and_the_first_follows)
{
    build_line(net, 3);
    converge(net);
    for (int32_t sequence = LSA_LAST_SEQUENCE - 1;; sequence++) {
        struct lsa_header header = router_lsa_at(net, 2, 2);
        header.sequence = sequence;
        domain_inject_lsa(domain_port(net, 1, 1), header,
                          &(struct lsa_content){.kind = LSA_ROUTER});
        assert_settles(net);
        domain_port(net, 2, 2)->params.cost++;
        converge(net);
        assert_true(router_lsa_at(net, 3, 2).sequence <= LSA_FIRST_SEQUENCE + 1);
        assert_subnet(net, 3, 101, "3 via 2");
        if (sequence == LSA_LAST_SEQUENCE)
            break;
    }
    assert_subnet(net, 1, 103, "5 via 2");
}

OSPF_TEST(a_link_that_only_one_end_claims_carries_no_route)
{
    build_line(net, 4);
    converge(net);
    domain_kill(net, 2);
    struct lsa_link links[] = {{.to.router = domain_router_id(1), .cost = 1},
                               {.to.router = domain_router_id(3), .cost = 5},
                               {.to.router = domain_router_id(4), .cost = 1}};
    struct lsa_header header = router_lsa_at(net, 1, 2);
    header.sequence++;
    domain_inject_lsa(domain_port(net, 2, 1), header,
                      &(struct lsa_content){.kind = LSA_ROUTER,
                                            .options = 0x13,
                                            .links = {links, ARRAY_SIZE(links)}});
    domain_run(net, 10 * MSEC);
    assert_subnet(net, 1, 104, "8 via 2");
}

OSPF_TEST(a_route_that_is_withdrawn_and_advertised_again_at_once_is_not_lost)
{
    build_line(net, 3);
    converge(net);
    net->jitter = 30 * MSEC;
    for (usec_t gap = 0; gap < 400 * MSEC; gap += 7 * MSEC) {
        for (int round = 0; round < 3; round++) {
            domain_export(net, 1, domain_host(net, 1), NULL);
            domain_run(net, gap);
            domain_export(net, 1, domain_host(net, 1), &plain_route);
            domain_run(net, gap);
        }
        assert_settles(net);
        assert_route(net, 3, domain_host(net, 1), "external-2 20 via 2");
    }
}

OSPF_TEST(a_flush_that_overtakes_its_lsa_still_ends_it)
{
    build_line(net, 2);
    converge(net);
    struct lsa_header header = header_from(9, 1);
    header.age = LSA_MAX_AGE;
    inject_external(domain_port(net, 1, 1), header, domain_host(net, 1));
    domain_run(net, 500 * MSEC);
    inject_external(domain_port(net, 1, 1), header_from(9, 1), domain_host(net, 1));
    domain_run(net, 3 * SEC);
    assert_int_equal(lsas_at(net, 2, LSA_EXTERNAL, 9, NULL), 0);
}

OSPF_TEST(our_old_lsas_are_replaced_or_flushed_after_a_restart)
{
    build_line(net, 3);
    domain_commit_all(net);
    for (uint32_t i = 1; i <= 2; i++)
        domain_export(net, 1, domain_host(net, i), &plain_route);
    assert_settles(net);

    domain_port(net, 1, 101)->params.cost = 7;
    domain_boot(net, 1);
    domain_export(net, 1, domain_host(net, 2), &(struct exported_route){.metric = 30});
    converge(net);
    assert_subnet(net, 3, 101, "9 via 2");
    assert_route(net, 3, domain_host(net, 2), "external-2 30 via 2");
    assert_route(net, 3, domain_host(net, 1), "none");
    assert_int_equal(lsas_at(net, 3, LSA_EXTERNAL, 1, NULL), 1);
}

static bool hold_update(struct ospf_router *sender, const struct datagram *datagram)
{
    struct datagram *held = sender->domain->tap_state;
    if (!held->data && datagram->data[1] == PACKET_UPDATE) {
        *held = *datagram;
        held->data = xmemdup(datagram->data, datagram->size);
    }
    return false;
}

OSPF_TEST(a_late_flush_from_before_a_restart_does_not_end_the_same_lsa)
{
    build_line(net, 2);
    domain_commit_all(net);
    domain_export(net, 1, domain_host(net, 1), &plain_route);
    assert_settles(net);
    struct datagram goodbye = {0};
    net->tap = hold_update;
    net->tap_state = &goodbye;
    net->routers[1]->engine->ops->say_goodbye(net->routers[1]->engine);
    net->tap = NULL;
    assert_non_null(goodbye.data);

    domain_boot(net, 1);
    domain_export(net, 1, domain_host(net, 1), &plain_route);
    converge(net);
    domain_inject(domain_port(net, 1, 1), &goodbye);
    free((void *)goodbye.data);
    assert_settles(net);
    assert_route(net, 2, domain_host(net, 1), "external-2 20 via 1");
}

OSPF_TEST(a_network_lsa_from_our_former_id_is_flushed)
{
    domain_port(net, 1, 1)->params.priority = 0;
    domain_port(net, 2, 1);
    converge(net);
    net->routers[2]->params.router_id = domain_router_id(9);
    domain_boot(net, 2);
    converge(net);
    assert_int_equal(lsas_at(net, 1, LSA_NETWORK, 2, NULL), 0);
    assert_int_equal(lsas_at(net, 1, LSA_NETWORK, 9, NULL), 1);
}

OSPF_TEST(prefixes_that_start_at_one_address_are_all_advertised)
{
    static const char *const prefixes[] = {"10.0.0.0/16",       "10.0.0.0/8",  "10.0.0.0/32",
                                           "10.255.255.255/32", "10.0.0.0/24", "10.0.0.255/32",
                                           "0.0.0.0/0",         "0.0.0.0/1"};
    build_line(net, 2);
    converge(net);
    for (uint32_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
        domain_export(net, 1, prefix_of(prefixes[i]), &(struct exported_route){.metric = i});
        assert_settles(net);
    }
    for (uint32_t gone = 0; gone < ARRAY_SIZE(prefixes); gone++) {
        assert_int_equal(route_count_at(net, 2), 1 + ARRAY_SIZE(prefixes) - gone);
        for (uint32_t i = gone; i < ARRAY_SIZE(prefixes); i++)
            assert_int_equal(ospf_route_at(net, 2, prefix_of(prefixes[i]))->metric, i);
        domain_export(net, 1, prefix_of(prefixes[gone]), NULL);
        assert_settles(net);
    }
}

OSPF_TEST(an_update_of_64_kib_is_accepted)
{
    build_line(net, 3);
    struct ospf_port *loopback = domain_port(net, 1, LOOPBACK_SUBNET);
    size_t count = net->family == AF_INET ? 5400 : 3240;
    for (uint32_t i = 0; i < count; i++)
        VEC_PUSH(&loopback->link.addresses,
                 (struct link_address){domain_host(net, i).addr, .len = ip_bits(net->family)});
    converge(net);
    struct lsa_header header;
    lsas_at(net, 3, net->family == AF_INET ? LSA_ROUTER : LSA_PREFIX, 1, &header);
    assert_true(header.size > 64800);
    assert_route(net, 3, domain_host(net, count - 1), "2 via 2");

    for (uint32_t i = count; i < 2 * count; i++)
        VEC_PUSH(&loopback->link.addresses,
                 (struct link_address){domain_host(net, i).addr, .len = ip_bits(net->family)});
    converge(net);
    assert_route(net, 3, domain_host(net, 0), "2 via 2");
}

static void assert_flooded_to(struct ospf_domain *net, uint32_t type, unsigned farthest)
{
    static unsigned origin = 20;
    struct lsa_header header = header_from(++origin, 1);
    header.key.type = type;
    domain_inject_lsa(domain_port(net, 1, 1), header, &(struct lsa_content){.kind = LSA_OPAQUE});
    assert_settles(net);
    for (unsigned router = 2; router <= 5; router++)
        assert_int_equal(lsas_at(net, router, LSA_OPAQUE, origin, NULL), router <= farthest);
}

OSPF_TEST(opaque_and_unknown_lsas_are_flooded_by_their_scope)
{
    domain_join(net, 1, 2, 1, 1, 0);
    domain_join(net, 2, 3, 2, 1, 0);
    domain_join(net, 3, 4, 3, 1, 1);
    domain_join(net, 3, 5, 4, 1, 2);
    domain_area(net, 3, 2)->type = domain_area(net, 5, 2)->type = OSPF_AREA_STUB;
    converge(net);
    bool is_v2 = net->family == AF_INET;
    assert_flooded_to(net, is_v2 ? 9 : 0x8033, 2);
    assert_flooded_to(net, is_v2 ? 10 : 0xa033, 3);
    assert_flooded_to(net, is_v2 ? 11 : 0xc033, 4);
    assert_flooded_to(net, is_v2 ? 6 : 0xe033, 1);
    if (!is_v2)
        assert_flooded_to(net, 0x4033, 2); /* without the U bit */
}

OSPF_TEST(a_full_database_keeps_its_routes_and_catches_up_later)
{
    build_line(net, 3);
    net->routers[2]->params.max_lsas = 100;
    converge(net);
    size_t changes = net->routers[2]->neighbor_changes;
    for (uint32_t i = 0; i < 300; i++)
        domain_export(net, 1, domain_host(net, i), &plain_route);
    assert_settles(net);
    struct ospf_status status = ospf_status(net->routers[2]->engine);
    assert_true(status.database_full);
    assert_int_equal(status.lsa_count, 100);
    assert_int_equal(net->routers[2]->neighbor_changes, changes);

    build_line(net, 4);
    converge(net);
    assert_subnet(net, 2, 104, "3 via 3");

    for (uint32_t i = 0; i < 290; i++)
        domain_export(net, 1, domain_host(net, i), NULL);
    assert_settles(net);
    assert_false(ospf_status(net->routers[2]->engine).database_full);
    assert_int_equal(lsas_at(net, 4, LSA_EXTERNAL, 1, NULL), 10);
}

static bool lose_type_from_third(struct ospf_router *sender, const struct datagram *datagram)
{
    return sender->number != 3 || datagram->data[1] != *(uint8_t *)sender->domain->tap_state;
}

OSPF_TEST(a_neighbor_that_never_answers_does_not_keep_flushed_lsas_for_ever)
{
    static uint8_t lost_types[] = {PACKET_ACK, PACKET_UPDATE};
    build_line(net, 3);
    converge(net);
    for (size_t i = 0; i < ARRAY_SIZE(lost_types); i++) {
        domain_export(net, 1, domain_host(net, 1), &plain_route);
        domain_run(net, SEC);
        net->tap = lose_type_from_third;
        net->tap_state = &lost_types[i];
        domain_boot(net, 3);
        domain_export(net, 3, domain_host(net, 2 + i), &plain_route);
        domain_commit(net, 3);
        domain_run(net, SEC);
        assert_neighbor(net, 2, 3, lost_types[i] == PACKET_ACK ? "full" : "loading");
        domain_export(net, 1, domain_host(net, 1), NULL);
        domain_run(net, 20 * SEC);
        assert_int_equal(lsas_at(net, 2, LSA_EXTERNAL, 1, NULL), 1);
        domain_run(net, 60 * SEC);
        assert_int_equal(lsas_at(net, 2, LSA_EXTERNAL, 1, NULL), 0);
    }
}

static bool lose_hellos(struct ospf_router *sender, const struct datagram *datagram)
{
    return datagram->data[1] != PACKET_HELLO;
}

OSPF_TEST(any_packet_keeps_an_adjacency_up_when_hellos_are_crowded_out)
{
    build_line(net, 2);
    converge(net);
    net->tap = lose_hellos;
    for (uint32_t i = 0; i < 20; i++) {
        domain_export(net, 1, domain_host(net, i), &plain_route);
        domain_run(net, SEC);
    }
    assert_neighbor(net, 1, 2, "full");
    assert_neighbor(net, 2, 1, "full");
}

static bool note_burst(struct ospf_router *sender, const struct datagram *datagram)
{
    static usec_t since;
    static size_t burst;
    size_t *longest = sender->domain->tap_state;
    if (sender->domain->timers.now != since)
        burst = 0;
    since = sender->domain->timers.now;
    burst += sender->number == 1;
    *longest = MAX(*longest, burst);
    return true;
}

OSPF_TEST(many_routes_are_paced_and_do_not_hold_up_the_topology)
{
    size_t longest_burst = 0;
    build_line(net, 2);
    converge(net);
    net->tap = note_burst;
    net->tap_state = &longest_burst;
    size_t changes = net->routers[2]->neighbor_changes;
    for (uint32_t i = 0; i < 10000; i++)
        domain_export(net, 1, domain_host(net, i), &plain_route);
    domain_run(net, 10 * MSEC);
    domain_port(net, 1, 101)->params.cost = 5;
    domain_commit(net, 1);
    domain_run(net, 10 * MSEC);
    assert_subnet(net, 2, 101, "6 via 1");
    assert_true(route_count_at(net, 2) < 5000);
    assert_settles(net);
    assert_int_equal(route_count_at(net, 2), 10001);

    for (uint32_t i = 0; i < 10000; i++)
        domain_export(net, 1, domain_host(net, i), NULL);
    assert_settles(net);
    assert_int_equal(route_count_at(net, 2), 1);
    assert_int_equal(lsas_at(net, 2, LSA_EXTERNAL, 1, NULL), 0);
    assert_int_equal(net->routers[2]->neighbor_changes, changes);
    assert_in_range(longest_burst, 1, 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(lsas_are_refreshed_without_disturbing_a_route),
        IN_BOTH(an_lsa_that_is_not_refreshed_ages_out),
        IN_BOTH(a_false_lsa_in_our_name_is_corrected_at_once),
        IN_BOTH(the_last_sequence_number_is_flushed_and_the_first_follows),
        IN_BOTH(a_link_that_only_one_end_claims_carries_no_route),
        IN_BOTH(a_route_that_is_withdrawn_and_advertised_again_at_once_is_not_lost),
        IN_BOTH(a_flush_that_overtakes_its_lsa_still_ends_it),
        IN_BOTH(our_old_lsas_are_replaced_or_flushed_after_a_restart),
        IN_BOTH(a_late_flush_from_before_a_restart_does_not_end_the_same_lsa),
        IN_V2(a_network_lsa_from_our_former_id_is_flushed),
        IN_V2(prefixes_that_start_at_one_address_are_all_advertised),
        IN_BOTH(an_update_of_64_kib_is_accepted),
        IN_BOTH(opaque_and_unknown_lsas_are_flooded_by_their_scope),
        IN_BOTH(a_full_database_keeps_its_routes_and_catches_up_later),
        IN_BOTH(a_neighbor_that_never_answers_does_not_keep_flushed_lsas_for_ever),
        IN_BOTH(any_packet_keeps_an_adjacency_up_when_hellos_are_crowded_out),
        IN_BOTH(many_routes_are_paced_and_do_not_hold_up_the_topology),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
