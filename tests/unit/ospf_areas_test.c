/* Areas, ranges, virtual links and external routes. */
#include "tests/support/ospf_check.h"

#define OUTSIDE 200 /* a subnet that is not in the domain */

/* 1 -(area 0)- 2 -(area 1)- 3 -(area 1)- 4, with subnets 16 and 17 behind 3 and 4. */
static void build_two_areas(struct ospf_domain *net, enum ospf_area_type type)
{
    domain_stub(net, 1, 101, 1, 0);
    domain_join(net, 1, 2, 1, 1, 0);
    domain_join(net, 2, 3, 2, 1, 1);
    domain_join(net, 3, 4, 3, 1, 1);
    domain_stub(net, 3, 16, 1, 1);
    domain_stub(net, 4, 17, 5, 1);
    for (unsigned router = 2; router <= 4; router++)
        domain_area(net, router, 1)->type = type;
    domain_commit_all(net);
}

static void export(struct ospf_domain *net, unsigned router, unsigned subnet,
                   struct exported_route route)
{
    domain_export(net, router, domain_subnet(net, subnet), &route);
    assert_settles(net);
}

static struct prefix_range *add_range(struct ospf_domain *net, unsigned router, uint32_t area,
                                      struct prefix prefix)
{
    struct ospf_area_params *params = domain_area(net, router, area);
    VEC_PUSH(&params->ranges, (struct prefix_range){.prefix = prefix});
    return &params->ranges.items[params->ranges.count - 1];
}

OSPF_TEST(a_border_router_summarises_each_area_into_the_other)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    export(net, 4, OUTSIDE, (struct exported_route){.metric = 10, .type_1 = true});
    assert_subnet(net, 1, 17, "inter-area 8 via 2");
    assert_subnet(net, 4, 101, "inter-area 4 via 3");
    assert_subnet(net, 1, OUTSIDE, "external-1 13 via 2");
    assert_int_equal(lsas_at(net, 1, LSA_ROUTER, 3, NULL), 0);

    domain_set_carrier(net, 3, false);
    assert_settles(net);
    assert_subnet(net, 1, 17, "none");
    assert_subnet(net, 1, OUTSIDE, "none");
    assert_int_equal(lsas_at(net, 1, LSA_ASBR_SUMMARY, 2, NULL), 0);
}

OSPF_TEST(a_range_has_a_cost_and_a_discard_route_and_can_hide)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    struct prefix block = domain_block(net, 16, 4);
    struct prefix_range *range = add_range(net, 2, 1, block);
    converge(net);
    assert_route(net, 1, block, "inter-area 8 via 2");
    assert_route(net, 2, block, "discard 7");
    assert_route(net, 3, block, "none");
    assert_subnet(net, 1, 16, "none");
    assert_subnet(net, 1, 3, "inter-area 3 via 2");

    domain_set_carrier(net, 17, false);
    assert_settles(net);
    assert_route(net, 1, block, "inter-area 3 via 2");

    range->has_cost = true;
    converge(net);
    assert_route(net, 1, block, "inter-area 1 via 2");

    range->hidden = true;
    converge(net);
    assert_route(net, 1, block, "none");
    assert_subnet(net, 1, 16, "none");

    range->hidden = false;
    domain_set_carrier(net, 16, false);
    converge(net);
    assert_route(net, 1, block, "none");
    assert_route(net, 2, block, "none");
}

OSPF_TEST(a_range_appears_when_its_router_becomes_a_border_router)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    add_range(net, 2, 1, domain_block(net, 16, 4));
    domain_set_carrier(net, 1, false);
    converge(net);
    assert_route(net, 2, domain_block(net, 16, 4), "none");
    domain_set_carrier(net, 1, true);
    assert_settles(net);
    assert_route(net, 1, domain_block(net, 16, 4), "inter-area 8 via 2");
}

OSPF_TEST(the_same_settings_again_disturb_nothing)
{
    build_two_areas(net, OSPF_AREA_NSSA);
    add_range(net, 2, 1, domain_block(net, 16, 4));
    domain_commit_all(net);
    export(net, 4, OUTSIDE, (struct exported_route){0});
    uint64_t originated = counter_at(net, 2, "lsas_originated");
    size_t changes = net->routers[2]->route_changes + net->routers[2]->neighbor_changes;
    converge(net);
    assert_int_equal(counter_at(net, 2, "lsas_originated"), originated);
    assert_int_equal(net->routers[2]->route_changes + net->routers[2]->neighbor_changes, changes);
}

OSPF_TEST(a_stub_area_gets_a_default_route_in_place_of_external_ones)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    export(net, 1, OUTSIDE, (struct exported_route){0});
    build_two_areas(net, OSPF_AREA_STUB);
    domain_area(net, 2, 1)->default_cost = 10;
    converge(net);
    assert_route(net, 4, domain_default(net), "inter-area 12 via 3");
    assert_subnet(net, 4, OUTSIDE, "none");
    assert_subnet(net, 4, 101, "inter-area 4 via 3");
    assert_route(net, 1, domain_default(net), "none");

    domain_area(net, 2, 1)->summaries = false;
    converge(net);
    assert_subnet(net, 4, 101, "none");
    assert_int_equal(lsas_at(net, 4, LSA_SUMMARY, 2, NULL), 1);
}

OSPF_TEST(an_nssa_exports_through_its_border_and_gets_a_default_route)
{
    build_two_areas(net, OSPF_AREA_NSSA);
    export(net, 1, OUTSIDE + 1, (struct exported_route){0});
    export(net, 4, OUTSIDE, (struct exported_route){.metric = 10, .type_1 = true, .tag = 99});
    /* The forwarding address is on router 4's subnet 17, of cost 5. */
    assert_subnet(net, 3, OUTSIDE, "external-1 16 via 4");
    assert_subnet(net, 1, OUTSIDE, "external-1 18 via 2");
    assert_int_equal(ospf_route_at(net, 1, domain_subnet(net, OUTSIDE))->tag, 99);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 1);
    assert_subnet(net, 4, OUTSIDE + 1, "none");
    assert_route(net, 4, domain_default(net), "external-2 1 via 3");

    domain_area(net, 2, 1)->summaries = false;
    domain_set_carrier(net, 17, false);
    converge(net);
    assert_route(net, 4, domain_default(net), "inter-area 3 via 3");
    assert_subnet(net, 1, OUTSIDE, "external-1 13 via 2");

    domain_export(net, 4, domain_subnet(net, OUTSIDE), NULL);
    assert_settles(net);
    assert_subnet(net, 1, OUTSIDE, "none");
}

OSPF_TEST(only_the_border_router_with_the_highest_id_translates)
{
    build_two_areas(net, OSPF_AREA_NSSA);
    export(net, 4, OUTSIDE, (struct exported_route){.metric = 10});
    domain_join(net, 1, 5, 5, 1, 0);
    domain_join(net, 5, 4, 6, 9, 1);
    domain_area(net, 5, 1)->type = OSPF_AREA_NSSA;
    converge(net);
    domain_run(net, 45 * SEC);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 0);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 5, NULL), 1);
    assert_subnet(net, 1, OUTSIDE, "external-2 10 via 2");

    domain_kill(net, 5);
    domain_run(net, 5 * SEC);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 1);
    assert_subnet(net, 1, OUTSIDE, "external-2 10 via 2");
}

OSPF_TEST(a_border_router_that_always_translates_takes_the_role_from_a_higher_id)
{
    build_two_areas(net, OSPF_AREA_NSSA);
    domain_area(net, 2, 1)->nssa.always_translates = true;
    domain_join(net, 1, 5, 5, 1, 0);
    domain_join(net, 5, 4, 6, 9, 1);
    domain_area(net, 5, 1)->type = OSPF_AREA_NSSA;
    converge(net);
    export(net, 4, OUTSIDE, (struct exported_route){.metric = 10});
    domain_run(net, 45 * SEC);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 1);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 5, NULL), 0);

    domain_area(net, 2, 1)->nssa.always_translates = false;
    converge(net);
    domain_run(net, 45 * SEC);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 2, NULL), 0);
    assert_int_equal(lsas_at(net, 1, LSA_EXTERNAL, 5, NULL), 1);
}

OSPF_TEST(an_nssa_gets_the_kind_of_default_route_that_is_set)
{
    static const char *const expected[] = {
        [NSSA_DEFAULT_TYPE_2] = "external-2 1 via 3",
        [NSSA_DEFAULT_TYPE_1] = "external-1 3 via 3",
        [NSSA_DEFAULT_SUMMARY] = "inter-area 3 via 3",
        [NSSA_DEFAULT_NONE] = "none",
    };
    build_two_areas(net, OSPF_AREA_NSSA);
    for (enum nssa_default kind = 0; kind < ARRAY_SIZE(expected); kind++) {
        domain_area(net, 2, 1)->nssa.default_route = kind;
        converge(net);
        assert_route(net, 4, domain_default(net), expected[kind]);
        assert_subnet(net, 4, 101, "inter-area 4 via 3");
    }
}

OSPF_TEST(a_border_router_can_keep_its_own_external_routes_out_of_an_nssa)
{
    build_two_areas(net, OSPF_AREA_NSSA);
    export(net, 2, OUTSIDE, (struct exported_route){.metric = 10});
    assert_subnet(net, 4, OUTSIDE, "external-2 10 via 3");

    domain_area(net, 2, 1)->nssa.redistributes = false;
    converge(net);
    assert_subnet(net, 4, OUTSIDE, "none");
    assert_subnet(net, 1, OUTSIDE, "external-2 10 via 2");
}

/* The example of RFC 3101 section 3.2. */
OSPF_TEST(an_external_range_gathers_what_is_translated)
{
    build_two_areas(net, OSPF_AREA_NSSA);
    struct prefix block = domain_block(net, OUTSIDE, 2);
    add_range(net, 2, 1, block)->external = true;
    domain_commit(net, 2);
    export(net, 3, OUTSIDE + 1, (struct exported_route){.metric = 8, .type_1 = true});
    export(net, 3, OUTSIDE + 2, (struct exported_route){.metric = 9, .type_1 = true});
    assert_route(net, 1, block, "external-1 12 via 2");
    export(net, 3, OUTSIDE + 3, (struct exported_route){.metric = 5});
    assert_route(net, 1, block, "external-2 6 via 2");
    assert_route(net, 2, block, "discard 6");
    assert_subnet(net, 1, OUTSIDE + 1, "none");
}

OSPF_TEST(external_routes_rank_by_type_then_metric_then_distance)
{
    domain_join(net, 1, 2, 1, 1, 0);
    domain_join(net, 1, 3, 2, 5, 0);
    domain_commit_all(net);
    export(net, 2, OUTSIDE, (struct exported_route){.metric = 20});
    export(net, 3, OUTSIDE, (struct exported_route){.metric = 20});
    assert_subnet(net, 1, OUTSIDE, "external-2 20 via 2");
    export(net, 3, OUTSIDE, (struct exported_route){.metric = 19});
    assert_subnet(net, 1, OUTSIDE, "external-2 19 via 3");
    export(net, 2, OUTSIDE, (struct exported_route){.metric = 100, .type_1 = true});
    assert_subnet(net, 1, OUTSIDE, "external-1 101 via 2");
    export(net, 3, OUTSIDE, (struct exported_route){.metric = 96, .type_1 = true});
    assert_subnet(net, 1, OUTSIDE, "external-1 101 via 2,3");
    domain_stub(net, 3, OUTSIDE, 1000, 0);
    converge(net);
    assert_subnet(net, 1, OUTSIDE, "1005 via 3");
}

OSPF_TEST(a_forwarding_address_is_followed_wherever_its_route_goes)
{
    domain_join(net, 1, 2, 1, 1, 0);
    domain_join(net, 1, 3, 2, 4, 0);
    domain_port(net, 2, 5);
    domain_port(net, 3, 5);
    domain_commit_all(net);
    struct nexthop gateway = {.ifindex = 5, .gateway = domain_address(net, 5, 9)};
    export(net, 3, OUTSIDE, (struct exported_route){.metric = 10, .type_1 = true, .hop = gateway});
    assert_subnet(net, 2, OUTSIDE, "external-1 11 via 9");
    assert_subnet(net, 1, OUTSIDE, "external-1 12 via 2");

    domain_port(net, 2, 5)->params.cost = 7;
    converge(net);
    assert_subnet(net, 1, OUTSIDE, "external-1 15 via 3");
}

/* 1 -(0)- 2 -(1)- 3 -(1)- 4 -(2)- 5, with a virtual link from 2 to 4. */
static void build_virtual(struct ospf_domain *net)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    domain_join(net, 4, 5, 4, 1, 2);
    domain_stub(net, 5, 105, 1, 2);
    converge(net);
    assert_subnet(net, 1, 105, "none");
    domain_virtual_link(net, 2, 4, 1);
    converge(net);
}

OSPF_TEST(a_virtual_link_follows_the_path_through_its_area)
{
    build_virtual(net);
    assert_neighbor(net, 2, 4, "full");
    assert_subnet(net, 1, 105, "inter-area 5 via 2");
    assert_subnet(net, 5, 101, "inter-area 5 via 4");
    assert_subnet(net, 4, 101, "4 via 3");

    domain_port(net, 2, 2)->params.cost = 11;
    converge(net);
    assert_subnet(net, 1, 105, "inter-area 15 via 2");

    domain_set_carrier(net, 3, false);
    domain_run(net, 100 * MSEC);
    assert_subnet(net, 1, 105, "none");
    domain_set_carrier(net, 3, true);
    assert_settles(net);
    assert_subnet(net, 1, 105, "inter-area 15 via 2");

    net->routers[2]->params.virtual_links.count = 0;
    domain_commit(net, 2);
    domain_run(net, 100 * MSEC);
    assert_subnet(net, 1, 105, "none");
}

OSPF_TEST(a_virtual_link_outlasts_the_draining_of_its_only_path)
{
    build_virtual(net);
    for (unsigned router = 2; router <= 4; router++) {
        net->routers[router]->params.drained = true;
        converge(net);
        assert_non_null(ospf_route_at(net, 1, domain_subnet(net, 105)));
        assert_non_null(ospf_route_at(net, 5, domain_subnet(net, 101)));
    }
}

OSPF_TEST(a_virtual_link_over_unnumbered_links_ends_at_a_loopback)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    domain_stub(net, 4, 104, 1, 2);
    domain_port(net, 4, 3)->link.addresses.count = 0;
    domain_port(net, 4, LOOPBACK_SUBNET)->params.area = 1;
    domain_virtual_link(net, 2, 4, 1);
    converge(net);
    assert_subnet(net, 1, 104, "inter-area 4 via 2");
}

OSPF_TEST(a_transit_area_offers_shortcuts_and_is_not_sent_backbone_ranges)
{
    build_virtual(net);
    domain_join(net, 1, 6, 6, 1, 0);
    domain_join(net, 6, 4, 7, 1, 1);
    domain_port(net, 4, 3)->params.cost = 1;
    domain_port(net, 6, 6)->params.cost = 1;
    domain_port(net, 1, 6)->params.cost = 50;
    add_range(net, 2, 0, domain_block(net, 96, 4));
    add_range(net, 6, 0, domain_block(net, 96, 4));
    converge(net);
    assert_subnet(net, 4, 101, "3 via 6");
    assert_subnet(net, 3, 101, "inter-area 3 via 2");
    assert_route(net, 3, domain_block(net, 96, 4), "none");
}

OSPF_TEST(a_loopback_left_in_the_backbone_does_not_cost_a_router_its_routes)
{
    build_two_areas(net, OSPF_AREA_NORMAL);
    domain_port(net, 4, LOOPBACK_SUBNET);
    converge(net);
    assert_true(ospf_status(net->routers[4]->engine).border_router);
    assert_subnet(net, 4, 101, "inter-area 4 via 3");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(a_border_router_summarises_each_area_into_the_other),
        IN_BOTH(a_range_has_a_cost_and_a_discard_route_and_can_hide),
        IN_BOTH(a_range_appears_when_its_router_becomes_a_border_router),
        IN_BOTH(the_same_settings_again_disturb_nothing),
        IN_BOTH(a_stub_area_gets_a_default_route_in_place_of_external_ones),
        IN_BOTH(an_nssa_exports_through_its_border_and_gets_a_default_route),
        IN_BOTH(only_the_border_router_with_the_highest_id_translates),
        IN_BOTH(a_border_router_that_always_translates_takes_the_role_from_a_higher_id),
        IN_BOTH(an_nssa_gets_the_kind_of_default_route_that_is_set),
        IN_BOTH(a_border_router_can_keep_its_own_external_routes_out_of_an_nssa),
        IN_BOTH(an_external_range_gathers_what_is_translated),
        IN_BOTH(external_routes_rank_by_type_then_metric_then_distance),
        IN_BOTH(a_forwarding_address_is_followed_wherever_its_route_goes),
        IN_BOTH(a_virtual_link_follows_the_path_through_its_area),
        IN_BOTH(a_virtual_link_outlasts_the_draining_of_its_only_path),
        IN_V2(a_virtual_link_over_unnumbered_links_ends_at_a_loopback),
        IN_BOTH(a_transit_area_offers_shortcuts_and_is_not_sent_backbone_ranges),
        IN_BOTH(a_loopback_left_in_the_backbone_does_not_cost_a_router_its_routes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
