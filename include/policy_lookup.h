/* Following policy rules. Compiled into the XDP program, the daemon and the tests alike. */
#pragma once

#include "lookup.h"

/* What rules can ask of a packet. An IPv4 address is the first four bytes, and the rest zero. */
struct fib_flow {
    union fib_address source;
    union fib_address destination;
    __u32 main_leaf; /* of the destination */
    __u32 iif;       /* for a reverse path; 0 if it is not known */
    __u32 mark;
    __u32 mark_doubt; /* the bits of the mark that are not known */
    __u16 ports[2];   /* source and destination, in host order */
    __u8 protocol;
    bool protocol_known;
    bool ports_known;
    bool ipv6;
};

enum fib_match { MATCH_NO, MATCH_YES, MATCH_MAYBE };

/* fib_apply_rule() adds this to the offset of the rule that comes next. */
#define POLICY_CONTINUES (1ULL << 32)

FIB_INLINE __u32 fib_policy_bit(const union fib_address *address, const union fib_address *mask,
                                bool ipv6)
{
    __u64 key = address->quads[0] & mask->quads[0];
    if (ipv6)
        key = (address->words[0] & mask->words[0]) ^ (address->words[1] & mask->words[1]);
    return key * FIB_GOLDEN >> (64 - FIB_POLICY_FILTER_BITS);
}

FIB_INLINE bool fib_policy_has(const struct fib_policy *policy, const union fib_address *address,
                               const union fib_address *mask, bool ipv6)
{
    __u32 bit = fib_policy_bit(address, mask, ipv6);
    return policy->filter[bit / 64] >> bit % 64 & 1;
}

/* False only if, for a packet without a mark, the rules agree with any route that main has. */
FIB_INLINE bool fib_policy_may_divert(const struct fib_policy *policy,
                                      const union fib_address *source,
                                      const union fib_address *destination, bool ipv6)
{
    __u32 tests = policy->tests;
    return !tests ||
           (tests & POLICY_TESTS_SOURCE &&
            fib_policy_has(policy, source, &policy->source_mask, ipv6)) ||
           (tests & POLICY_TESTS_DESTINATION &&
            fib_policy_has(policy, destination, &policy->destination_mask, ipv6));
}

/* The kernel's -EAGAIN. */
FIB_INLINE bool fib_leaf_is_miss(__u32 leaf)
{
    return leaf == LEAF_NO_ROUTE || leaf == LEAF_THROW;
}

FIB_INLINE __u32 fib_walk_table(const struct fib_tables *tables, __u32 table, bool ipv6,
                                const union fib_address *address)
{
    const struct fib_table_root *root = fib_at(tables, table);
    __u32 entry = ipv6 ? FIB_READ(root->entries[1]) : FIB_READ(root->entries[0]);
    return fib_walk_small(tables, entry, ipv6, address);
}

FIB_INLINE __u64 fib_masked_difference(const union fib_address *a, const union fib_address *b,
                                       const union fib_address *mask)
{
    return ((a->words[0] ^ b->words[0]) & mask->words[0]) |
           ((a->words[1] ^ b->words[1]) & mask->words[1]);
}

FIB_INLINE bool fib_port_in_range(__u16 port, const __u16 *range)
{
    return port >= range[0] && port <= range[1];
}

/* As fib_rule_match(), without the inversion. */
FIB_INLINE enum fib_match fib_rule_selects(const struct fib_rule *rule, const struct fib_flow *flow)
{
    if (fib_masked_difference(&flow->source, &rule->source, &rule->source_mask) |
        fib_masked_difference(&flow->destination, &rule->destination, &rule->destination_mask))
        return MATCH_NO;
    if ((rule->mark ^ flow->mark) & rule->mark_mask & ~flow->mark_doubt ||
        (rule->iif && flow->iif && rule->iif != flow->iif) ||
        (rule->protocol && flow->protocol_known && rule->protocol != flow->protocol))
        return MATCH_NO;
    if (rule->has_ports && !flow->ports_known)
        return MATCH_MAYBE;
    if (rule->has_ports && !(fib_port_in_range(flow->ports[0], rule->ports[0]) &&
                             fib_port_in_range(flow->ports[1], rule->ports[1])))
        return MATCH_NO;
    bool unsure = rule->mark_mask & flow->mark_doubt || (rule->iif && !flow->iif) ||
                  (rule->protocol && !flow->protocol_known);
    return unsure ? MATCH_MAYBE : MATCH_YES;
}

/* The local table is merged into main, and these are the leaves that may have come from it. */
FIB_INLINE __u32 fib_local_leaf(__u32 main_leaf)
{
    bool local =
        main_leaf == LEAF_LOCAL || main_leaf == LEAF_KERNEL_ROUTE || main_leaf == LEAF_TABLE_FULL;
    return local ? main_leaf : LEAF_NO_ROUTE;
}

/* One turn of fib_rules_lookup(): a leaf, or POLICY_CONTINUES and the next rule, which may be 0. */
FIB_INLINE __u64 fib_apply_rule(const struct fib_tables *tables, __u32 offset,
                                const struct fib_flow *flow)
{
    const struct fib_rule *rule = fib_at(tables, offset);
    enum fib_match match = fib_rule_selects(rule, flow);
    if (match == (rule->inverted ? MATCH_YES : MATCH_NO))
        return POLICY_CONTINUES | rule->next;

    bool certain = match != MATCH_MAYBE && !rule->doubtful;
    __u32 leaf = LEAF_POLICY_RULE;
    if (rule->action == RULE_GOTO && certain)
        return POLICY_CONTINUES | rule->target;
    if (rule->action == RULE_LOOKUP_LOCAL)
        leaf = fib_local_leaf(flow->main_leaf);
    else if (rule->action == RULE_LOOKUP_MAIN)
        leaf = flow->main_leaf;
    else if (rule->action == RULE_LOOKUP)
        leaf = fib_walk_table(tables, rule->target, flow->ipv6, &flow->destination);

    /* Where the table has nothing, it makes no difference whether the rule matches. */
    if (fib_leaf_is_miss(leaf))
        return POLICY_CONTINUES | rule->next;
    return certain ? leaf : LEAF_POLICY_RULE;
}
