/*
 * What the classifier does not cover of nftables: that it is in use at all, Docker's chains, and
 * the chains of a trunk, which see its sub-interfaces' frames with their tags.
 */
#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "linux/rules/findings.h"

#define DEVICE_PREFIX 2 /* NFTA_DEVICE_PREFIX, since Linux 6.17 */

struct chain {
    uint8_t family; /* NFPROTO_* */
    char *table;
    char *name;
    bool drops;
    finding_list places; /* where it acts */
};

struct ruleset {
    VEC(struct chain) chains;
    finding_list *findings;
};

static struct nl_msg *dump_request(int type, uint8_t family)
{
    struct nfgenmsg header = {.nfgen_family = family, .version = NFNETLINK_V0};
    return netlink_message(NFNL_SUBSYS_NFTABLES << 8 | type, NLM_F_DUMP, &header, sizeof(header));
}

static int address_family(uint8_t family)
{
    return family == NFPROTO_IPV4 ? AF_INET : family == NFPROTO_IPV6 ? AF_INET6 : AF_UNSPEC;
}

static const char *family_name(uint8_t family)
{
    static const char *const names[] = {[NFPROTO_INET] = "inet",
                                        [NFPROTO_IPV4] = "ip",
                                        [NFPROTO_IPV6] = "ip6",
                                        [NFPROTO_NETDEV] = "netdev"};
    return family < ARRAY_SIZE(names) ? names[family] : NULL;
}

static void add_device(struct chain *chain, enum finding_scope scope, const struct nlattr *name,
                       bool is_prefix)
{
    struct finding place = {.kind = FINDING_FIREWALL, .scope = scope, .only_beneath = true};
    snprintf(place.device, sizeof(place.device), "%.15s%s", attr_text(name), is_prefix ? "*" : "");
    VEC_PUSH(&chain->places, place);
}

static void add_devices(struct chain *chain, enum finding_scope scope, const struct nlattr *hook)
{
    struct nlattr *list = attr_child(hook, NFTA_HOOK_DEVS), *name;
    int left;
    if (list)
        nla_for_each_nested(name, list, left)
            add_device(chain, scope, name, nla_type(name) == DEVICE_PREFIX);
    else if ((name = attr_child(hook, NFTA_HOOK_DEV)))
        add_device(chain, scope, name, false);
}

static void add_places(struct chain *chain, const struct nlattr *hook, uint32_t number)
{
    if (chain->family == NFPROTO_NETDEV)
        add_devices(chain, number == NF_NETDEV_INGRESS ? SCOPE_INGRESS : SCOPE_EGRESS, hook);
    else if (number == NF_INET_INGRESS)
        add_devices(chain, SCOPE_INGRESS, hook);
}

static void read_chain(void *context, struct nlmsghdr *message)
{
    struct ruleset *ruleset = context;
    struct nlattr *attrs[NFTA_CHAIN_MAX + 1];
    const struct nfgenmsg *header = netlink_parse(message, sizeof(*header), attrs, NFTA_CHAIN_MAX);
    if (!header || !family_name(header->nfgen_family))
        return;
    struct chain chain = {.family = header->nfgen_family};
    int family = address_family(chain.family);
    const char *name = attr_text(attrs[NFTA_CHAIN_NAME]);
    if (strcmp(name, "DOCKER") == 0)
        findings_add(ruleset->findings, (struct finding){.kind = FINDING_DOCKER, .family = family},
                     "%s", family == AF_INET6 ? "ip6tables" : "iptables");
    if (!attrs[NFTA_CHAIN_HOOK])
        return;

    uint32_t hook = ntohl(attr_u32(attr_child(attrs[NFTA_CHAIN_HOOK], NFTA_HOOK_HOOKNUM)));
    chain.table = xstrdup(attr_text(attrs[NFTA_CHAIN_TABLE]));
    chain.name = xstrdup(name);
    chain.drops = ntohl(attr_u32(attrs[NFTA_CHAIN_POLICY])) != NF_ACCEPT;
    add_places(&chain, attrs[NFTA_CHAIN_HOOK], hook);
    VEC_PUSH(&ruleset->chains, chain);
    VEC_PUSH(ruleset->findings, (struct finding){.kind = FINDING_REASSEMBLY, .family = family});
    if (chain.drops && chain.family != NFPROTO_NETDEV && hook == NF_INET_FORWARD)
        VEC_PUSH(ruleset->findings,
                 (struct finding){.kind = FINDING_FORWARD_DROP, .family = family});
}

static bool may_have_rules(struct netlink *netfilter, const struct chain *chain)
{
    struct nl_msg *request = dump_request(NFT_MSG_GETRULE, chain->family);
    nla_put_string(request, NFTA_RULE_TABLE, chain->table);
    nla_put_string(request, NFTA_RULE_CHAIN, chain->name);
    return netlink_may_list_any(netfilter, request);
}

static void judge_chain(struct netlink *netfilter, const struct chain *chain,
                        finding_list *findings)
{
    if (chain->places.count == 0 || !(chain->drops || may_have_rules(netfilter, chain)))
        return;
    VEC_FOR_EACH (place, &chain->places)
        findings_add(findings, *place, "nftables chain %s %.48s %.48s %s",
                     family_name(chain->family), chain->table, chain->name,
                     chain->drops ? "drops by default" : "has rules");
}

void find_nftables(struct netlink *netfilter, finding_list *findings)
{
    if (!netfilter->socket)
        return;
    struct ruleset ruleset = {.findings = findings};
    int result = netlink_ask(netfilter, dump_request(NFT_MSG_GETCHAIN, NFPROTO_UNSPEC), read_chain,
                             &ruleset);
    /* EINVAL: a kernel without nftables. After an interruption, an event follows. */
    if ((result < 0 && result != -EINVAL) || netfilter->interrupted)
        findings_add(findings, (struct finding){.kind = FINDING_FIREWALL},
                     "the nftables rules cannot be read: %s",
                     result < 0 ? strerror(-result) : "they are changing");
    VEC_FOR_EACH (chain, &ruleset.chains) {
        judge_chain(netfilter, chain, findings);
        free(chain->table);
        free(chain->name);
        VEC_FREE(&chain->places);
    }
    VEC_FREE(&ruleset.chains);
}
