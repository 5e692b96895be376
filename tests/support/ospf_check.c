#include "tests/support/ospf_check.h"

#include <stdio.h>

#include "base/log.h"
#include "tests/support/counter.h"

static int set_up(void **state, enum protocol protocol)
{
    log_set_level(LEVEL_OFF);
    *state = domain_new(protocol, 1);
    return 0;
}

int set_up_ospf2(void **state)
{
    return set_up(state, PROTOCOL_OSPF2);
}

int set_up_ospf3(void **state)
{
    return set_up(state, PROTOCOL_OSPF3);
}

int tear_down_ospf(void **state)
{
    domain_free(*state);
    return 0;
}

#define APPEND(answer, ...) \
    snprintf((answer)->s + strlen((answer)->s), sizeof((answer)->s) - strlen((answer)->s), \
             __VA_ARGS__)

const struct route *ospf_route_at(struct ospf_domain *net, unsigned router, struct prefix prefix)
{
    return rib_find(net->routers[router]->host.rib, &prefix, SOURCE_OSPF, 0);
}

static struct answer describe_route(const struct route *route, bool with_backup)
{
    struct answer answer = {""};
    if (!route)
        return (struct answer){"none"};
    if (route->kind != KIND_INTRA_AREA)
        APPEND(&answer, "%s ", route_kind_name(route->kind));
    APPEND(&answer, "%u", route->metric);
    const struct nexthop_group *group = route->group;
    for (size_t i = 0; i < (with_backup ? group->hop_count : group->primary_count); i++) {
        const struct ip_addr *gateway = &group->hops[i].gateway;
        const char *joint = i == 0 ? " via " : i == group->primary_count ? " or " : ",";
        APPEND(&answer, "%s%u", joint, gateway->bytes[ip_size(gateway->family) - 1]);
    }
    return answer;
}

struct answer route_at(struct ospf_domain *net, unsigned router, struct prefix prefix)
{
    return describe_route(ospf_route_at(net, router, prefix), true);
}

struct answer primaries_at(struct ospf_domain *net, unsigned router, struct prefix prefix)
{
    return describe_route(ospf_route_at(net, router, prefix), false);
}

size_t route_count_at(struct ospf_domain *net, unsigned router)
{
    return rib_route_count(net->routers[router]->host.rib, net->family, SOURCE_OSPF);
}

struct neighbor_query {
    uint32_t router_id;
    struct answer answer;
};

static void match_neighbor(void *context, const struct neighbor_info *neighbor)
{
    struct neighbor_query *query = context;
    if (neighbor->router_id != query->router_id)
        return;
    query->answer = (struct answer){""};
    APPEND(&query->answer, "%s%s", neighbor->state, neighbor->restarting ? ", restarting" : "");
    if (neighbor->problem)
        APPEND(&query->answer, ": %s", neighbor->problem);
}

struct answer neighbor_at(struct ospf_domain *net, unsigned router, unsigned neighbor)
{
    const struct engine *engine = net->routers[router]->engine;
    struct neighbor_query query = {domain_router_id(neighbor), {"none"}};
    engine->ops->visit_neighbors(engine, match_neighbor, &query);
    return query.answer;
}

uint64_t counter_at(struct ospf_domain *net, unsigned router, const char *name)
{
    return engine_counter(net->routers[router]->engine, name);
}

uint64_t spf_runs_at(struct ospf_domain *net, unsigned router)
{
    return ospf_status(net->routers[router]->engine).spf_runs;
}

struct ospf_link_status link_at(struct ospf_domain *net, unsigned router, unsigned subnet)
{
    struct ospf_link_status status;
    assert_true(ospf_link_status(net->routers[router]->engine, subnet, &status));
    return status;
}

size_t lsas_at(struct ospf_domain *net, unsigned router, enum lsa_kind kind, unsigned origin,
               struct lsa_header *last)
{
    const struct engine *engine = net->routers[router]->engine;
    struct ospf_walk *walk = ospf_walk_start(engine);
    size_t count = 0;
    for (const struct ospf_lsa_info *lsa; (lsa = ospf_walk_next(walk, engine));) {
        if (lsa->content.kind != kind || lsa->header.key.router != domain_router_id(origin))
            continue;
        count++;
        if (last)
            *last = lsa->header;
    }
    ospf_walk_free(walk);
    return count;
}

void build_line(struct ospf_domain *net, unsigned count)
{
    for (unsigned router = 1; router <= count; router++) {
        domain_stub(net, router, 100 + router, 1, 0);
        if (router < count)
            domain_join(net, router, router + 1, router, 1, 0);
    }
}

void build_lan(struct ospf_domain *net, unsigned count, enum ospf_network network)
{
    for (unsigned router = 1; router <= count; router++) {
        domain_port(net, router, 1)->params.network = network;
        domain_stub(net, router, 100 + router, 1, 0);
    }
}
