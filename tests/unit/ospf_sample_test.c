/* RFC 2328's sample network (figures 2 and 6) and its routing tables, in both versions. */
#include <stdio.h>

#include "tests/support/ospf_check.h"

/* Networks keep their numbers, but area 3's are moved into one block. */
enum { N9 = 33, N10, N11, H1, IA_IB = 20, N12 = 112, N13, N14, N15, AREA_3_BLOCK = 32 };

static const struct {
    unsigned router, subnet, cost, area;
    bool point_to_point;
} ports[] = {
    {1, 1, 3, 1, false},     {1, 3, 1, 1, false},    {2, 2, 3, 1, false},    {2, 3, 1, 1, false},
    {3, 3, 1, 1, false},     {3, 4, 2, 1, false},    {4, 3, 1, 1, false},    {7, 6, 1, 2, false},
    {8, 6, 1, 2, false},     {8, 7, 4, 2, false},    {10, 6, 1, 2, false},   {10, 8, 3, 2, false},
    {11, 8, 2, 2, false},    {9, N9, 1, 3, false},   {9, N11, 3, 3, false},  {11, N9, 1, 3, false},
    {12, N9, 1, 3, false},   {12, N10, 2, 3, false}, {12, H1, 10, 3, false}, {3, 21, 8, 0, true},
    {6, 21, 6, 0, true},     {4, 22, 8, 0, true},    {5, 22, 8, 0, true},    {5, 23, 7, 0, true},
    {6, 23, 6, 0, true},     {5, 24, 6, 0, true},    {7, 24, 6, 0, true},    {6, IA_IB, 7, 0, true},
    {10, IA_IB, 5, 0, true},
};

/* Ia is RT6's end of its link to RT10, and Ib is the other. */
static struct prefix link_end(struct ospf_domain *net, unsigned router)
{
    struct ip_addr address = domain_address(net, IA_IB, router);
    return prefix_of_host(&address);
}

/* The point-to-point links have no subnets; only that between RT6 and RT10 has addresses. */
static void make_unnumbered(struct ospf_domain *net, struct ospf_port *port)
{
    __auto_type addresses = &port->link.addresses;
    port->link.point_to_point = true;
    addresses->count--;
    if (port->link.ifindex == IA_IB) {
        struct prefix own = link_end(net, port->router->number);
        struct prefix peer = link_end(net, port->router->number == 6 ? 10 : 6);
        VEC_PUSH(addresses, (struct link_address){own.addr, peer.addr, peer.len});
    }
}

static void export_type_1(struct ospf_domain *net, unsigned router, unsigned subnet, uint32_t cost)
{
    domain_export(net, router, domain_subnet(net, subnet),
                  &(struct exported_route){.metric = cost, .type_1 = true});
}

static void build_sample(struct ospf_domain *net, bool with_areas)
{
    for (size_t i = 0; i < ARRAY_SIZE(ports); i++) {
        struct ospf_port *port = domain_port(net, ports[i].router, ports[i].subnet);
        port->params.cost = ports[i].cost;
        port->params.area = with_areas ? ports[i].area : 0;
        if (ports[i].point_to_point)
            make_unnumbered(net, port);
    }
    domain_port(net, 5, LOOPBACK_SUBNET); /* it has no other address to borrow */
    if (with_areas) {
        struct ospf_area_params *area = domain_area(net, 11, 3);
        VEC_PUSH(&area->ranges,
                 (struct prefix_range){.prefix = domain_block(net, AREA_3_BLOCK, 3)});
        domain_virtual_link(net, 10, 11, 2);
    }
    domain_commit_all(net);
    export_type_1(net, 5, N12, 8);
    export_type_1(net, 5, N13, 8);
    export_type_1(net, 5, N14, 8);
    export_type_1(net, 7, N12, 2);
    export_type_1(net, 7, N15, 9);
    assert_settles(net);
}

struct router_query {
    unsigned router;
    uint32_t area;
    struct answer answer;
};

static void match_router(void *context, const struct ospf_router_route *route)
{
    struct router_query *query = context;
    const struct ip_addr *gateway = &route->group->hops[0].gateway;
    if (route->router_id == domain_router_id(query->router) && route->area == query->area)
        snprintf(query->answer.s, sizeof(query->answer.s), "%u via %u", route->cost,
                 gateway->bytes[ip_size(gateway->family) - 1]);
}

static void assert_router(struct ospf_domain *net, unsigned from, unsigned to, uint32_t area,
                          const char *text)
{
    struct router_query query = {to, area, {"none"}};
    ospf_visit_routers(net->routers[from]->engine, match_router, &query);
    assert_string_equal(query.answer.s, text);
}

/* Rows without a next hop, Ib here and N3 in table 13, are the kernel's own routes. */
OSPF_TEST(rt6_has_table_12)
{
    build_sample(net, false);
    assert_subnet(net, 6, 1, "10 via 3");
    assert_subnet(net, 6, 2, "10 via 3");
    assert_subnet(net, 6, 3, "7 via 3");
    assert_subnet(net, 6, 4, "8 via 3");
    assert_route(net, 6, link_end(net, 10), "none");
    assert_route(net, 6, link_end(net, 6), "12 via 10");
    assert_subnet(net, 6, 6, "8 via 10");
    assert_subnet(net, 6, 7, "12 via 10");
    assert_subnet(net, 6, 8, "10 via 10");
    assert_subnet(net, 6, N9, "11 via 10");
    assert_subnet(net, 6, N10, "13 via 10");
    assert_subnet(net, 6, N11, "14 via 10");
    assert_subnet(net, 6, H1, "21 via 10");
    assert_router(net, 6, 5, 0, "6 via 5");
    assert_router(net, 6, 7, 0, "8 via 10");
    assert_subnet(net, 6, N12, "external-1 10 via 10");
    assert_subnet(net, 6, N13, "external-1 14 via 5");
    assert_subnet(net, 6, N14, "external-1 14 via 5");
    assert_subnet(net, 6, N15, "external-1 17 via 10");
    assert_int_equal(route_count_at(net, 6), 16 + 1); /* and RT5's loopback */
}

OSPF_TEST(rt4_has_table_13)
{
    build_sample(net, true);
    assert_subnet(net, 4, 1, "4 via 1");
    assert_subnet(net, 4, 2, "4 via 2");
    assert_subnet(net, 4, 3, "none");
    assert_subnet(net, 4, 4, "3 via 3");
    assert_router(net, 4, 3, 1, "1 via 3");
    assert_route(net, 4, link_end(net, 10), "22 via 5");
    assert_route(net, 4, link_end(net, 6), "27 via 5");
    assert_router(net, 4, 3, 0, "21 via 5");
    assert_router(net, 4, 5, 0, "8 via 5");
    assert_router(net, 4, 7, 0, "14 via 5");
    assert_router(net, 4, 10, 0, "22 via 5");
    assert_router(net, 4, 11, 0, "25 via 5");
    assert_subnet(net, 4, 6, "inter-area 15 via 5");
    assert_subnet(net, 4, 7, "inter-area 19 via 5");
    assert_subnet(net, 4, 8, "inter-area 18 via 5");
    assert_route(net, 4, domain_block(net, AREA_3_BLOCK, 3), "inter-area 36 via 5");
    assert_subnet(net, 4, N9, "none");
    assert_subnet(net, 4, N12, "external-1 16 via 5");
    assert_subnet(net, 4, N13, "external-1 16 via 5");
    assert_subnet(net, 4, N14, "external-1 16 via 5");
    assert_subnet(net, 4, N15, "external-1 23 via 5");
    /* And RT5's loopback; in OSPFv3 also an address of each end of the virtual link. */
    assert_int_equal(route_count_at(net, 4), 13 + 1 + (net->family == AF_INET6 ? 2 : 0));
}

OSPF_TEST(a_second_virtual_link_gives_table_14)
{
    build_sample(net, true);
    domain_virtual_link(net, 3, 4, 1);
    converge(net);
    assert_route(net, 4, link_end(net, 10), "16 via 3");
    assert_route(net, 4, link_end(net, 6), "21 via 3");
    assert_router(net, 4, 3, 0, "1 via 3");
    assert_router(net, 4, 10, 0, "16 via 3");
    assert_router(net, 4, 11, 0, "19 via 3");
    assert_route(net, 4, domain_block(net, AREA_3_BLOCK, 3), "inter-area 30 via 3");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(rt6_has_table_12),
        IN_BOTH(rt4_has_table_13),
        IN_BOTH(a_second_virtual_link_gives_table_14),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
