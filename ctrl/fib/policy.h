/* Policy rules in the forwarding table, and the routing tables besides main that they lead to. */
#pragma once

#include "fib/fib.h"

/* ---- Tables. An empty one takes 16 bytes of the map. */

struct fib_table *fib_table_new(struct fib *fib);
/* It stays in the maps, as it is, while any rule leads to it. */
void fib_table_release(struct fib *fib, struct fib_table *table);
/* As fib_set_route() and fib_lookup(). For the lookup, a NULL table is main. */
void fib_table_set_route(struct fib *fib, struct fib_table *table, const struct prefix *prefix,
                         const struct nexthop_group *group);
void fib_table_lookup(const struct fib *fib, const struct fib_table *table,
                      const struct ip_addr *addr, struct fib_answer *answer);
size_t fib_table_route_count(const struct fib_table *table);

/* ---- Rules */

/* A struct fib_rule as its maker describes it. Has no padding, so that it compares as bytes. */
struct rule_spec {
    struct fib_table *table; /* for RULE_LOOKUP */
    uint64_t priority;       /* as `ip rule` shows it, for `trace` */
    uint32_t target;         /* for RULE_GOTO: a later rule's index, or the count for the end */
    uint32_t iif;
    uint32_t mark;
    uint32_t mark_mask;
    uint16_t ports[2][2]; /* zeros for any */
    struct prefix source;
    struct prefix destination;
    uint8_t protocol;
    uint8_t action; /* enum fib_rule_action */
    bool inverted;
    bool doubtful;
};

/* It selects some packets and not others, as far as XDP can tell. */
bool rule_spec_has_selector(const struct rule_spec *rule);

/* It selects no packet that is without a mark. */
bool rule_spec_needs_mark(const struct rule_spec *rule);

/*
 * Sets the rules for what arrives on an interface; cheap when nothing differs. The interface must
 * be set, and they end with it. Without any, the main table decides.
 */
void fib_set_policy(struct fib *fib, uint32_t ifindex, enum fib_policy_use use,
                    const struct rule_spec *rules, size_t count);
/* At once leaves the packets of each interface, also a later one, to the kernel until its rules are
 * set. */
void fib_suspend_policies(struct fib *fib);
