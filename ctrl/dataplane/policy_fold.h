/* Reduces the kernel's policy rules to what XDP must test for one ingress port. Does no I/O. */
#pragma once

#include "fib/policy.h"
#include "linux/rules/policy_rules.h"

#define POLICY_TEXT_SIZE 128

/* A link's name does not give away its other names, by which a rule may know it. */
#define IFINDEX_UNKNOWN UINT32_MAX

/* What is the same for all packets from the port. */
struct policy_case {
    enum fib_policy_use use;
    uint32_t ifindex;
    uint32_t vrf; /* the ifindex of its VRF, or 0 */
    uint32_t vrf_table;
    bool mark_known; /* XDP can tell each packet's mark */

    const policy_rule_list *rules;
    const uint32_t
        *iifs; /* for each rule, what its `iif` names: an ifindex, 0 or IFINDEX_UNKNOWN */
    /* The table without the routes that such a rule suppresses. NULL while it is loading. */
    struct fib_table *(*find_table)(void *context, uint32_t id, int32_t suppress_prefixlength);
    void *context;
};

struct folded_rules {
    VEC(struct rule_spec) rules;
    char kernel_rule[POLICY_TEXT_SIZE]; /* the first that leaves any packet to the kernel, or empty
                                         */
};

/* Replaces what `folded` holds. */
void policy_fold(const struct policy_case *of, struct folded_rules *folded);
