#include "linux/rules/policy_rules.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <stdio.h>

/* Newer kernels have selectors that the headers do not know. */
enum { ATTRIBUTE_DSCP = 25, ATTRIBUTE_SPORT_MASK = 28, ATTRIBUTE_DPORT_MASK, MAX_ATTRIBUTE = 63 };

/* NULL if struct policy_rule says all that the attribute means for forwarding. */
static const char *unknown_selector(int type, const struct nlattr *attr)
{
    switch (type) {
    case FRA_UID_RANGE:
        return attr_u32(attr) == 0 ? "uidrange" : NULL;
    case ATTRIBUTE_DSCP:
        return "dscp";
    case ATTRIBUTE_SPORT_MASK:
    case ATTRIBUTE_DPORT_MASK:
        return attr_u16(attr) == UINT16_MAX ? NULL : "a port mask";
    default:
        return type > FRA_DPORT_RANGE ? "a selector that Spry does not know" : NULL;
    }
}

static struct prefix prefix_of(const struct nlattr *attr, int family, unsigned len)
{
    struct ip_addr address = attr_address(attr, family);
    address.family = family;
    return prefix_make(&address, MIN(len, ip_bits(family)));
}

static void read_selectors(const struct fib_rule_hdr *header, struct nlattr **attrs,
                           struct policy_rule *rule)
{
    rule->inverted = header->flags & FIB_RULE_INVERT;
    rule->source = prefix_of(attrs[FRA_SRC], header->family, header->src_len);
    rule->destination = prefix_of(attrs[FRA_DST], header->family, header->dst_len);
    snprintf(rule->iif, sizeof(rule->iif), "%s", attr_text(attrs[FRA_IIFNAME]));
    rule->iif_detached = header->flags & FIB_RULE_IIF_DETACHED;
    rule->mark = attr_u32(attrs[FRA_FWMARK]);
    rule->mark_mask = attr_u32(attrs[FRA_FWMASK]);
    rule->protocol = attr_u8(attrs[FRA_IP_PROTO]);
    /* With a mask, the range means something else. */
    for (int end = 0; end < 2; end++) {
        const struct nlattr *mask = attrs[ATTRIBUTE_SPORT_MASK + end];
        if (!mask || attr_u16(mask) == UINT16_MAX)
            nla_memcpy(rule->ports[end], attrs[FRA_SPORT_RANGE + end], sizeof(rule->ports[end]));
    }
    rule->l3mdev = attr_u8(attrs[FRA_L3MDEV]);
    /* The kernel routes a forwarded packet as root's, and without an outgoing interface. */
    rule->never_forwarded =
        attrs[FRA_OIFNAME] || attrs[FRA_TUN_ID] || attr_u32(attrs[FRA_UID_RANGE]) > 0;
    rule->unknown = header->tos ? "tos" : NULL;
    for (int type = 1; type <= MAX_ATTRIBUTE && !rule->unknown; type++)
        if (attrs[type])
            rule->unknown = unknown_selector(type, attrs[type]);
}

/* Zeroed whole, so that lists compare as bytes. */
static struct policy_rule *append(policy_rule_list *rules)
{
    VEC_PUSH(rules, (struct policy_rule){0});
    struct policy_rule *rule = memset(&rules->items[rules->count - 1], 0, sizeof(*rule));
    rule->action = FR_ACT_TO_TBL;
    rule->suppress_prefixlength = -1;
    return rule;
}

struct rule_dump {
    int family;
    policy_rule_list *rules;
};

static void read_rule(void *context, struct nlmsghdr *message)
{
    const struct rule_dump *dump = context;
    struct nlattr *attrs[MAX_ATTRIBUTE + 1];
    const struct fib_rule_hdr *header =
        netlink_parse(message, sizeof(*header), attrs, MAX_ATTRIBUTE);
    if (!header || header->family != dump->family)
        return;
    struct policy_rule *rule = append(dump->rules);
    rule->priority = attr_u32(attrs[FRA_PRIORITY]);
    rule->action = header->flags & FIB_RULE_UNRESOLVED ? FR_ACT_NOP : header->action;
    rule->table = attr_u32(attrs[FRA_TABLE]);
    rule->target = attr_u32(attrs[FRA_GOTO]);
    if (attrs[FRA_SUPPRESS_PREFIXLEN])
        rule->suppress_prefixlength = (int32_t)attr_u32(attrs[FRA_SUPPRESS_PREFIXLEN]);
    rule->suppresses_ifgroup = attrs[FRA_SUPPRESS_IFGROUP];
    read_selectors(header, attrs, rule);
}

int policy_rules_read(struct netlink *route, int family, policy_rule_list *rules)
{
    rules->count = 0;
    struct nl_msg *request = netlink_dump_request(RTM_GETRULE, family, sizeof(struct fib_rule_hdr));
    int result = netlink_ask(route, request, read_rule, &(struct rule_dump){family, rules});
    if (result != -EAFNOSUPPORT && result != -EOPNOTSUPP)
        return result;
    append(rules)->table = RT_TABLE_LOCAL;
    append(rules)->table = RT_TABLE_MAIN;
    return 0;
}

bool policy_rule_is_lookup(const struct policy_rule *rule, uint32_t table)
{
    return rule->action == FR_ACT_TO_TBL && rule->table == table &&
           rule->suppress_prefixlength < 0 && !rule->suppresses_ifgroup && !rule->inverted &&
           !rule->source.len && !rule->destination.len && !rule->iif[0] && !rule->mark_mask &&
           !rule->protocol && !rule->ports[0][0] && !rule->ports[1][0] && !rule->l3mdev &&
           !rule->never_forwarded && !rule->unknown;
}

bool policy_rules_equal(const policy_rule_list *a, const policy_rule_list *b)
{
    return a->count == b->count &&
           (a->count == 0 || memcmp(a->items, b->items, a->count * sizeof(*a->items)) == 0);
}
