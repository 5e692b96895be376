/*
 * Routes are worked out change by change, so they must not depend on history: after any series of
 * changes and restarts, a network has the routes of one that was started in its final form.
 */
#include "tests/support/ospf_check.h"

#define ROUTERS 6
#define SUBNETS 9
#define AREAS 3
#define OUTSIDE 200
#define CHANGES 25

/* Routers and subnets count from 1. */
struct plan {
    struct {
        unsigned members; /* a bit for each router */
        uint32_t cost[ROUTERS + 1];
        uint32_t area;
        bool is_down;
    } subnets[SUBNETS + 1];
    struct {
        bool drained;
        bool has_ranges;
        unsigned export; /* 0 for none */
    } routers[ROUTERS + 1];
    enum ospf_area_type types[AREAS];
    bool totally_stubby;
    unsigned virtual_ends[2];
};

static unsigned any(struct rng *rng, unsigned count)
{
    return rng_between(rng, 1, count);
}

static void draw_plan(struct plan *plan, struct rng *rng)
{
    *plan = (struct plan){0};
    for (unsigned subnet = 1; subnet <= SUBNETS; subnet++) {
        plan->subnets[subnet].members = 1 << (subnet % ROUTERS + 1) | 1 << any(rng, ROUTERS);
        if (subnet % 3 == 0)
            plan->subnets[subnet].members |= 1 << any(rng, ROUTERS);
        plan->subnets[subnet].area = rng_below(rng, AREAS);
        for (unsigned router = 1; router <= ROUTERS; router++)
            plan->subnets[subnet].cost[router] = any(rng, 3);
    }
}

static void change_plan(struct plan *plan, struct rng *rng)
{
    unsigned subnet = any(rng, SUBNETS);
    unsigned router = any(rng, ROUTERS);
    switch (rng_below(rng, 10)) {
    case 0:
        plan->subnets[subnet].is_down ^= true;
        break;
    case 1:
        plan->subnets[subnet].cost[router] = any(rng, 9);
        break;
    case 2:
        plan->subnets[subnet].area = rng_below(rng, AREAS);
        break;
    case 3:
        plan->routers[router].drained = rng_below(rng, 3) == 0;
        break;
    case 4:
        plan->routers[router].has_ranges ^= true;
        break;
    case 5:
        plan->types[any(rng, AREAS - 1)] = rng_below(rng, 3);
        plan->totally_stubby = rng_below(rng, 2);
        break;
    case 6:
        plan->virtual_ends[0] = router;
        plan->virtual_ends[1] = (router + rng_below(rng, ROUTERS - 1)) % ROUTERS + 1;
        break;
    default:
        plan->routers[router].export = rng_below(rng, 9);
    }
}

static void set_ports(struct ospf_domain *net, const struct plan *plan, unsigned router)
{
    for (unsigned subnet = 1; subnet <= SUBNETS; subnet++) {
        if (!(plan->subnets[subnet].members >> router & 1))
            continue;
        struct ospf_port *port = domain_port(net, router, subnet);
        port->link.up = !plan->subnets[subnet].is_down;
        port->params.area = plan->subnets[subnet].area;
        port->params.cost = plan->subnets[subnet].cost[router];
        port->params.network = subnet % 3 ? OSPF_NETWORK_POINT_TO_POINT : OSPF_NETWORK_BROADCAST;
    }
}

static void set_areas(struct ospf_domain *net, const struct plan *plan, unsigned router)
{
    for (uint32_t id = 0; id < AREAS; id++) {
        struct ospf_area_params *area = domain_area(net, router, id);
        area->type = plan->types[id];
        area->summaries = !plan->totally_stubby;
        area->ranges.count = 0;
        if (!plan->routers[router].has_ranges)
            continue;
        VEC_PUSH(&area->ranges, (struct prefix_range){.prefix = domain_block(net, 4 * id, 2)});
        VEC_PUSH(&area->ranges,
                 (struct prefix_range){.prefix = domain_block(net, OUTSIDE, 1), .external = true});
    }
}

/* The number picks one of two prefixes, a metric type, and whether there is a gateway. */
static void set_exports(struct ospf_domain *net, const struct plan *plan, unsigned router)
{
    unsigned export = plan->routers[router].export;
    unsigned subnet = (router + ROUTERS - 2) % ROUTERS + 1;
    struct exported_route route = {.metric = 5, .type_1 = export & 2};
    if (export & 4)
        route.hop = (struct nexthop){.ifindex = subnet, .gateway = domain_address(net, subnet, 99)};
    for (unsigned i = 0; i < 2; i++)
        domain_export(net, router, domain_subnet(net, OUTSIDE + i),
                      export && export % 2 == i ? &route : NULL);
}

static void apply_plan(struct ospf_domain *net, const struct plan *plan)
{
    for (unsigned router = 1; router <= ROUTERS; router++) {
        set_ports(net, plan, router);
        set_areas(net, plan, router);
        net->routers[router]->params.drained = plan->routers[router].drained;
        net->routers[router]->params.virtual_links.count = 0;
    }
    if (plan->virtual_ends[0])
        domain_virtual_link(net, plan->virtual_ends[0], plan->virtual_ends[1], 1);
    domain_commit_all(net);
    for (unsigned router = 1; router <= ROUTERS; router++)
        set_exports(net, plan, router);
}

static void restart_some_router(struct ospf_domain *net, struct rng *rng)
{
    unsigned router = any(rng, ROUTERS);
    domain_boot(net, router);
    rib_mark(net->routers[router]->host.rib, net->family, SOURCE_OSPF);
    if (rng_below(rng, 2))
        domain_begin_restart(net, router, 20 * SEC, false);
}

static void assert_same_routes(struct ospf_domain *net, struct ospf_domain *fresh, unsigned router,
                               uint64_t seed)
{
    rib_sweep(net->routers[router]->host.rib, net->family, SOURCE_OSPF);
    struct ospf_domain *both[] = {net, fresh};
    for (size_t i = 0; i < ARRAY_SIZE(both); i++) {
        for (struct prefix prefix = {0}; rib_next(both[i]->routers[router]->host.rib, &prefix);) {
            struct answer got = primaries_at(net, router, prefix);
            struct answer wanted = primaries_at(fresh, router, prefix);
            if (strcmp(got.s, wanted.s) != 0)
                fail_msg("seed %lu: router %u has %s as \"%s\", and afresh as \"%s\"", seed, router,
                         prefix_text(&prefix).s, got.s, wanted.s);
        }
    }
}

static size_t check_seed(enum protocol protocol, uint64_t seed)
{
    struct rng rng = {seed};
    struct plan plan;
    struct ospf_domain *net = domain_new(protocol, seed);
    struct ospf_domain *fresh = domain_new(protocol, seed);
    draw_plan(&plan, &rng);
    net->jitter = 5 * MSEC;
    for (int change = 0; change < CHANGES; change++) {
        change_plan(&plan, &rng);
        if (change > 0 && rng_below(&rng, 5) == 0)
            restart_some_router(net, &rng);
        apply_plan(net, &plan);
        domain_run(net, MSEC << rng_below(&rng, 13));
    }
    apply_plan(fresh, &plan);
    domain_run(net, 70 * SEC); /* a restart may run out, and then a translator step down */
    domain_run(fresh, 50 * SEC);
    assert_settles(net);

    size_t route_count = 0;
    for (unsigned router = 1; router <= ROUTERS; router++) {
        assert_same_routes(net, fresh, router, seed);
        route_count += route_count_at(net, router);
    }
    domain_free(net);
    domain_free(fresh);
    return route_count;
}

OSPF_TEST(routes_do_not_depend_on_how_the_network_came_about)
{
    size_t route_count = 0;
    for (uint64_t seed = 0; seed < 25; seed++)
        route_count += check_seed(net->protocol, seed);
    assert_true(route_count > 300);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(routes_do_not_depend_on_how_the_network_came_about),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
