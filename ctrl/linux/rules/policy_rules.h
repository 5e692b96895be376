/* The kernel's policy rules, as `ip rule` lists them. */
#pragma once

#include "base/link.h"
#include "linux/netlink/netlink.h"

struct policy_rule {
    uint32_t priority;
    uint8_t action;                /* FR_ACT_*. A goto without a target is FR_ACT_NOP */
    uint32_t table;                /* 0 with `l3mdev` */
    uint32_t target;               /* the priority to go to */
    int32_t suppress_prefixlength; /* or -1 */
    bool suppresses_ifgroup;

    bool inverted;
    struct prefix source;
    struct prefix destination;
    char iif[LINK_NAME_SIZE]; /* or empty */
    bool iif_detached;        /* no interface has that name */
    uint32_t mark;
    uint32_t mark_mask;
    uint8_t protocol;
    uint16_t ports[2][2]; /* the first and the last, of the source and the destination; or zeros */
    bool l3mdev;
    bool never_forwarded; /* it selects by oif, tunnel or user what no forwarded frame has */
    const char *unknown;  /* the name of a selector that is not described here, or NULL */
};

typedef VEC(struct policy_rule) policy_rule_list;

/* Replaces the list. A kernel without policy routing gives local and main. Returns 0 or -errno. */
int policy_rules_read(struct netlink *route, int family, policy_rule_list *rules);
/* It looks up every packet in this table. */
bool policy_rule_is_lookup(const struct policy_rule *rule, uint32_t table);
bool policy_rules_equal(const policy_rule_list *a, const policy_rule_list *b);
