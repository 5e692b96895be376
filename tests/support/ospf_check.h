/* Tests over an OSPF domain: running each for both versions, and asking what its routers know. */
#pragma once

#include "tests/support/ospf_rig.h"
#include "tests/support/unit.h"

/* The body gets an empty domain as `net`. */
#define OSPF_TEST(name) \
    static void name##_body(struct ospf_domain *net); \
    static void name(void **state) \
    { \
        name##_body(*state); \
    } \
    static void name##_body(struct ospf_domain *net)

#define IN_V2(name) \
    { \
#name " (v2)", name, set_up_ospf2, tear_down_ospf, NULL \
    }
#define IN_V3(name) \
    { \
#name " (v3)", name, set_up_ospf3, tear_down_ospf, NULL \
    }
#define IN_BOTH(name) IN_V2(name), IN_V3(name)

int set_up_ospf2(void **state);
int set_up_ospf3(void **state);
int tear_down_ospf(void **state);

#define assert_settles(net) assert_true(domain_settle(net, 300 * SEC))
/* Commits all routers, and waits. */
#define converge(net) (domain_commit_all(net), assert_settles(net))

struct answer {
    char s[160];
};

/*
 * "none", "discard 3", or as "inter-area 7 via 2,3 or 4": the kind unless it is intra-area, the
 * metric, and the routers that are its next hops and its backup.
 */
struct answer route_at(struct ospf_domain *net, unsigned router, struct prefix prefix);
/* The same without the backup. */
struct answer primaries_at(struct ospf_domain *net, unsigned router, struct prefix prefix);
/* "none", "full", or as "refused: the area is ...". */
struct answer neighbor_at(struct ospf_domain *net, unsigned router, unsigned neighbor);

#define assert_route(net, router, prefix, text) \
    assert_string_equal(primaries_at(net, router, prefix).s, text)
#define assert_subnet(net, router, subnet, text) \
    assert_route(net, router, domain_subnet(net, subnet), text)
#define assert_neighbor(net, router, neighbor, text) \
    assert_string_equal(neighbor_at(net, router, neighbor).s, text)

const struct route *ospf_route_at(struct ospf_domain *net, unsigned router, struct prefix prefix);
size_t route_count_at(struct ospf_domain *net, unsigned router);
uint64_t counter_at(struct ospf_domain *net, unsigned router, const char *name);
uint64_t spf_runs_at(struct ospf_domain *net, unsigned router);
struct ospf_link_status link_at(struct ospf_domain *net, unsigned router, unsigned subnet);
/* How many LSAs of this kind it holds from `origin`. `last` may be NULL. */
size_t lsas_at(struct ospf_domain *net, unsigned router, enum lsa_kind kind, unsigned origin,
               struct lsa_header *last);

/* Routers 1 to `count` in a line, with subnet R after router R, and stub 100 + R on each. */
void build_line(struct ospf_domain *net, unsigned count);
/* Routers 1 to `count` on subnet 1, with the same stubs. */
void build_lan(struct ospf_domain *net, unsigned count, enum ospf_network network);
