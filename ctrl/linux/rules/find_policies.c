/* IPsec policies, which can send a packet elsewhere than its route does. */
#include <netinet/in.h>

#include <linux/xfrm.h>

#include "linux/rules/findings.h"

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
