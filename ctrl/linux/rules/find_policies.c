/* Policy rules and IPsec policies, which can send a packet elsewhere than the main table does. */
#include <errno.h>
#include <netinet/in.h>

#include <linux/fib_rules.h>
#include <linux/xfrm.h>

#include "linux/rules/findings.h"

/* Newer kernels have selectors that the headers do not know. */
#define MAX_RULE_ATTRIBUTE 63

struct rule_walk {
    finding_list *findings;
    int family;
    bool local_seen;
    bool decided;
};

static bool selects_all(const struct fib_rule_hdr *rule, struct nlattr **attrs)
{
    for (int type = 1; type <= MAX_RULE_ATTRIBUTE; type++) {
        bool neutral = type == FRA_PRIORITY || type == FRA_TABLE || type == FRA_PROTOCOL ||
                       (type == FRA_SUPPRESS_PREFIXLEN && attr_u32(attrs[type]) == UINT32_MAX);
        if (attrs[type] && !neutral)
            return false;
    }
    return rule->action == FR_ACT_TO_TBL && rule->tos == 0 && !(rule->flags & FIB_RULE_INVERT);
}

/* XDP forwards only on a match in the main table, so rules that come after it do not matter. */
static void read_rule(void *context, struct nlmsghdr *message)
{
    struct rule_walk *walk = context;
    struct nlattr *attrs[MAX_RULE_ATTRIBUTE + 1];
    const struct fib_rule_hdr *rule =
        netlink_parse(message, sizeof(*rule), attrs, MAX_RULE_ATTRIBUTE);
    /* The rule for VRFs matches only their members, which are left to the kernel anyway. */
    if (!rule || walk->decided || (attrs[FRA_L3MDEV] && !(rule->flags & FIB_RULE_INVERT)))
        return;
    uint32_t table = selects_all(rule, attrs) ? attr_u32(attrs[FRA_TABLE]) : RT_TABLE_UNSPEC;
    if (table == RT_TABLE_LOCAL) {
        walk->local_seen = true;
        return;
    }
    walk->decided = true;
    if (table != RT_TABLE_MAIN || !walk->local_seen)
        findings_add(walk->findings,
                     (struct finding){.kind = FINDING_POLICY_RULE, .family = walk->family},
                     "policy rule %u comes before the %s table", attr_u32(attrs[FRA_PRIORITY]),
                     table == RT_TABLE_MAIN ? "local" : "main");
}

static void find_rules_of(struct netlink *route, int family, finding_list *findings)
{
    struct rule_walk walk = {.findings = findings, .family = family};
    struct nl_msg *request = netlink_dump_request(RTM_GETRULE, family, sizeof(struct fib_rule_hdr));
    int result = netlink_ask(route, request, read_rule, &walk);
    if (!walk.decided && result != -EAFNOSUPPORT && result != -EOPNOTSUPP)
        findings_add(findings, (struct finding){.kind = FINDING_POLICY_RULE, .family = family},
                     "no policy rule leads to the main table");
}

void find_policy_rules(struct netlink *route, finding_list *findings)
{
    find_rules_of(route, AF_INET, findings);
    find_rules_of(route, AF_INET6, findings);
}

struct policy_count {
    unsigned ipv4;
    unsigned ipv6;
    bool blocks_by_default;
};

/* Forwarding checks `fwd` policies and then applies `out`. Those of xfrm devices follow routes. */
static void count_policy(void *context, struct nlmsghdr *message)
{
    struct policy_count *count = context;
    struct nlattr *attrs[XFRMA_MAX + 1];
    struct xfrm_userpolicy_info policy; /* a copy, as the message aligns it to only 4 bytes */
    const void *header = netlink_parse(message, sizeof(policy), attrs, XFRMA_MAX);
    if (!header)
        return;
    memcpy(&policy, header, sizeof(policy));
    if ((policy.dir != XFRM_POLICY_OUT && policy.dir != XFRM_POLICY_FWD) ||
        attr_u32(attrs[XFRMA_IF_ID]))
        return;
    count->ipv4 += policy.sel.family != AF_INET6;
    count->ipv6 += policy.sel.family != AF_INET;
}

static void read_default(void *context, struct nlmsghdr *message)
{
    const struct xfrm_userpolicy_default *policy = nlmsg_data(message);
    if (nlmsg_datalen(message) >= (int)sizeof(*policy))
        ((struct policy_count *)context)->blocks_by_default =
            policy->fwd == XFRM_USERPOLICY_BLOCK || policy->out == XFRM_USERPOLICY_BLOCK;
}

void find_ipsec_policies(struct netlink *xfrm, finding_list *findings)
{
    if (!xfrm->socket)
        return;
    struct policy_count count = {0};
    struct xfrm_userpolicy_default none = {0};
    netlink_ask(xfrm, netlink_message(XFRM_MSG_GETDEFAULT, 0, &none, sizeof(none)), read_default,
                &count);
    int result =
        netlink_ask(xfrm, netlink_dump_request(XFRM_MSG_GETPOLICY, 0, 0), count_policy, &count);

    struct finding finding = {.kind = FINDING_IPSEC};
    if (!count.ipv4 != !count.ipv6 && !count.blocks_by_default)
        finding.family = count.ipv4 ? AF_INET : AF_INET6;
    if (result < 0)
        findings_add(findings, (struct finding){.kind = FINDING_IPSEC},
                     "the IPsec policies cannot be read: %s", strerror(-result));
    else if (count.ipv4 || count.ipv6 || count.blocks_by_default)
        findings_add(findings, finding, "IPsec policies apply to forwarded traffic");
}
