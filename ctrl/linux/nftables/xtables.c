/* The matches and targets of xtables, which iptables-nft wraps in nftables expressions. */
#include <netinet/in.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_nat.h>
#include <linux/netfilter/xt_CT.h>
#include <linux/netfilter/xt_addrtype.h>
#include <linux/netfilter/xt_conntrack.h>
#include <linux/netfilter/xt_devgroup.h>
#include <linux/netfilter/xt_dscp.h>
#include <linux/netfilter/xt_iprange.h>
#include <linux/netfilter/xt_length.h>
#include <linux/netfilter/xt_mark.h>
#include <linux/netfilter/xt_multiport.h>
#include <linux/netfilter/xt_rpfilter.h>
#include <linux/netfilter/xt_tcpudp.h>
#include <linux/netfilter_ipv4/ipt_ttl.h>
#include <linux/rtnetlink.h>

#include "linux/nftables/translate.h"

#define TCP_FLAGS_OFFSET 13
#define ANY_ICMP_TYPE 0xff

/* As struct ipt_icmp and struct ip6t_icmp, whose headers clash with the C library's. */
struct icmp_info {
    uint8_t type, codes[2], inverted;
};

union xt_info {
    struct xt_tcp tcp;
    struct xt_udp udp;
    struct icmp_info icmp;
    struct xt_multiport_v1 multiport;
    struct xt_conntrack_mtinfo2 conntrack; /* revision 3 only adds to it */
    struct xt_addrtype_info_v1 addrtype;
    struct xt_mark_mtinfo1 mark;
    struct xt_iprange_mtinfo iprange;
    struct xt_length_info length;
    struct xt_dscp_info dscp;
    struct ipt_ttl_info ttl;
    struct xt_devgroup_info devgroup;
    struct xt_rpfilter_info rpfilter;
    struct xt_mark_tginfo2 set_mark;
    struct xt_ct_target_info ct;
    struct nf_nat_ipv4_multi_range_compat old_nat;
    struct nf_nat_range nat;
};

struct extension {
    const char *name;
    uint8_t first_revision, last_revision;
    void (*translate)(struct translation *translation, const union xt_info *info);
};

static int family_of(const struct translation *translation)
{
    return translation->scope->family;
}

static struct key masked(struct key key, const void *mask)
{
    for (unsigned i = 0; i < key.size; i++)
        key.bytes[i].mask = ((const uint8_t *)mask)[i];
    return key;
}

static void add_number_range(struct translation *translation, struct key key, uint16_t low,
                             uint16_t high, bool inverted)
{
    add_range(translation, key, &(uint16_t){htons(low)}, &(uint16_t){htons(high)}, inverted);
}

/* ---- The transport header */

static void add_ports(struct translation *translation, const uint16_t *sources,
                      const uint16_t *destinations, uint8_t inverted)
{
    add_statement(translation, STATEMENT_NEEDS_HEADER);
    add_number_range(translation, key_of(KEY_TRANSPORT, 0, 2), sources[0], sources[1],
                     inverted & XT_TCP_INV_SRCPT);
    add_number_range(translation, key_of(KEY_TRANSPORT, 2, 2), destinations[0], destinations[1],
                     inverted & XT_TCP_INV_DSTPT);
}

static void match_udp(struct translation *translation, const union xt_info *info)
{
    add_ports(translation, info->udp.spts, info->udp.dpts, info->udp.invflags);
}

static void match_tcp(struct translation *translation, const union xt_info *info)
{
    const struct xt_tcp *tcp = &info->tcp;
    add_ports(translation, tcp->spts, tcp->dpts, tcp->invflags);
    add_range(translation, masked(key_of(KEY_TRANSPORT, TCP_FLAGS_OFFSET, 1), &tcp->flg_mask),
              &tcp->flg_cmp, &tcp->flg_cmp, tcp->invflags & XT_TCP_INV_FLAGS);
    if (tcp->option) {
        add_statement(translation, STATEMENT_EFFECT); /* it drops what has a wrong data offset */
        add_undecided(translation, KEY_UNKNOWN);
    }
}

static void match_icmp(struct translation *translation, const union xt_info *info)
{
    const struct icmp_info *icmp = &info->icmp;
    bool any = family_of(translation) == AF_INET && icmp->type == ANY_ICMP_TYPE;
    add_statement(translation, STATEMENT_NEEDS_HEADER);
    add_number_range(translation, key_of(KEY_TRANSPORT, 0, 2),
                     any ? 0 : icmp->type << 8 | icmp->codes[0],
                     any ? UINT16_MAX : icmp->type << 8 | icmp->codes[1], icmp->inverted & 1);
}

/* The key is both ports, as two fields, so that one set can ask for either. */
static void match_multiport(struct translation *translation, const union xt_info *info)
{
    const struct xt_multiport_v1 *list = &info->multiport;
    uint16_t bounds[2 * XT_MULTI_PORTS][2][2];
    struct key_set shape = {.field_starts = 1 | 1 << 2, .key_size = 4};
    for (unsigned i = 0, count = MIN(list->count, XT_MULTI_PORTS); i < count; i++) {
        uint16_t low = htons(list->ports[i]);
        uint16_t high = list->pflags[i] && i + 1 < count ? htons(list->ports[++i]) : low;
        if (list->flags != XT_MULTIPORT_DESTINATION)
            memcpy(bounds[shape.count++], (uint16_t[]){low, 0, high, UINT16_MAX}, sizeof(*bounds));
        if (list->flags != XT_MULTIPORT_SOURCE)
            memcpy(bounds[shape.count++], (uint16_t[]){0, low, UINT16_MAX, high}, sizeof(*bounds));
    }
    struct ruleset *ruleset = translation->scope->ruleset;
    struct key key = key_of(KEY_TRANSPORT, 0, 4);
    add_statement(translation, STATEMENT_NEEDS_HEADER);
    add_match(translation,
              ruleset_add_match(ruleset, &key, ruleset_add_set(ruleset, &shape, (uint8_t *)bounds),
                                list->invert));
}

/* ---- The IP header */

static void match_iprange(struct translation *translation, const union xt_info *info)
{
    const struct xt_iprange_mtinfo *range = &info->iprange;
    if (range->flags & IPRANGE_SRC)
        add_range(translation, key_of_address(family_of(translation), false), &range->src_min,
                  &range->src_max, range->flags & IPRANGE_SRC_INV);
    if (range->flags & IPRANGE_DST)
        add_range(translation, key_of_address(family_of(translation), true), &range->dst_min,
                  &range->dst_max, range->flags & IPRANGE_DST_INV);
}

static void match_length(struct translation *translation, const union xt_info *info)
{
    struct key key = key_of(KEY_LENGTH, 0, 4);
    for (unsigned i = 0; i < key.size; i++)
        key.bytes[i].offset = htons(1) == 1 ? i : key.size - 1 - i;
    add_range(translation, key, &(uint32_t){htonl(info->length.min)},
              &(uint32_t){htonl(info->length.max)}, info->length.invert);
}

static void match_dscp(struct translation *translation, const union xt_info *info)
{
    unsigned shift = family_of(translation) == AF_INET ? 2 : 6;
    uint16_t mask = htons(XT_DSCP_MAX << shift), value = info->dscp.dscp << shift;
    add_number_range(translation, masked(key_of(KEY_NETWORK, 0, 2), &mask), value, value,
                     info->dscp.invert);
}

/* The modes of `hl` are numbered as those of `ttl`. */
static void match_ttl(struct translation *translation, const union xt_info *info)
{
    uint8_t mode = info->ttl.mode;
    add_range(translation, key_of(KEY_NETWORK, family_of(translation) == AF_INET ? 8 : 7, 1),
              &(uint8_t){mode == IPT_TTL_GT ? 0 : info->ttl.ttl},
              &(uint8_t){mode == IPT_TTL_LT ? UINT8_MAX : info->ttl.ttl}, mode != IPT_TTL_EQ);
}

/* ---- What the kernel knows of the packet */

static void match_mark(struct translation *translation, const union xt_info *info)
{
    add_range(translation, masked(key_of(KEY_MARK, 0, 4), &info->mark.mask), &info->mark.mark,
              &info->mark.mark, info->mark.invert);
}

static void match_devgroup(struct translation *translation, const union xt_info *info)
{
    const struct xt_devgroup_info *group = &info->devgroup;
    uint32_t source = group->src_group & group->src_mask;
    uint32_t destination = group->dst_group & group->dst_mask;
    if (group->flags & XT_DEVGROUP_MATCH_SRC)
        add_range(translation, masked(key_of_link(KEY_INGRESS, LINK_GROUP), &group->src_mask),
                  &source, &source, group->flags & XT_DEVGROUP_INVERT_SRC);
    if (group->flags & XT_DEVGROUP_MATCH_DST)
        add_range(translation, masked(key_of_link(KEY_EGRESS, LINK_GROUP), &group->dst_mask),
                  &destination, &destination, group->flags & XT_DEVGROUP_INVERT_DST);
}

static void match_rpfilter(struct translation *translation, const union xt_info *info)
{
    bool loose = info->rpfilter.flags & XT_RPFILTER_LOOSE;
    uint32_t none = 0;
    add_range(translation,
              key_of_link(loose ? KEY_ROUTE_TO_SOURCE : KEY_STRICT_ROUTE_TO_SOURCE, LINK_EXISTS),
              &none, &none, !(info->rpfilter.flags & XT_RPFILTER_INVERT));
}

/* With several types, IPv6's match_type6() asks for all of some and for any of others. */
static void add_address_types(struct translation *translation, enum key_source source,
                              uint16_t types, bool inverted)
{
    uint16_t plain = XT_ADDRTYPE_LOCAL | XT_ADDRTYPE_ANYCAST;
    uint32_t bounds[RTN_MAX + 1][2];
    struct key_set shape = {.key_size = sizeof(uint32_t)};
    if (family_of(translation) == AF_INET6 && types & ~plain && types != XT_ADDRTYPE_MULTICAST) {
        add_undecided(translation, KEY_UNKNOWN);
        return;
    }
    for (uint32_t type = 0; type <= RTN_MAX; type++)
        if (types >> type & 1)
            memcpy(bounds[shape.count++], (uint32_t[]){type, type}, sizeof(*bounds));
    struct ruleset *ruleset = translation->scope->ruleset;
    struct key key = key_of(source, 0, shape.key_size);
    add_match(translation,
              ruleset_add_match(ruleset, &key, ruleset_add_set(ruleset, &shape, (uint8_t *)bounds),
                                inverted));
}

static void match_addrtype(struct translation *translation, const union xt_info *info)
{
    const struct xt_addrtype_info_v1 *types = &info->addrtype;
    if (types->source)
        add_address_types(translation, KEY_SOURCE_TYPE, types->source,
                          types->flags & XT_ADDRTYPE_INVERT_SOURCE);
    if (types->dest)
        add_address_types(translation, KEY_DESTINATION_TYPE, types->dest,
                          types->flags & XT_ADDRTYPE_INVERT_DEST);
}

/* conntrack_mt() lets the state alone decide for a packet without a connection. */
static void match_conntrack(struct translation *translation, const union xt_info *info)
{
    const struct xt_conntrack_mtinfo2 *test = &info->conntrack;
    uint32_t of_tracked = XT_CONNTRACK_STATE_BIT(IP_CT_NEW) |
                          XT_CONNTRACK_STATE_BIT(IP_CT_RELATED) |
                          XT_CONNTRACK_STATE_BIT(IP_CT_ESTABLISHED);
    uint32_t states =
        (test->state_mask & (of_tracked | XT_CONNTRACK_STATE_INVALID)) |
        (test->state_mask & XT_CONNTRACK_STATE_UNTRACKED ? NF_CT_STATE_UNTRACKED_BIT : 0);
    bool inverted = test->invert_flags & XT_CONNTRACK_STATE;
    bool asks_nat = test->state_mask & (XT_CONNTRACK_STATE_SNAT | XT_CONNTRACK_STATE_DNAT);
    uint32_t none = 0;
    if (asks_nat && !inverted)
        states |= of_tracked;
    if (test->match_flags & XT_CONNTRACK_STATE)
        add_range(translation, masked(key_of(KEY_CT_STATE, 0, 4), &states), &none, &none,
                  !inverted);
    else
        add_needs_connection(translation);
    if (asks_nat || test->match_flags & ~(XT_CONNTRACK_STATE | XT_CONNTRACK_STATE_ALIAS))
        add_undecided(translation, KEY_CT_OTHER);
}

static void match_connection(struct translation *translation, const union xt_info *info)
{
    add_undecided(translation, KEY_CT_OTHER);
}

/* It counts, labels or shares out connections, and so must see them from start to end. */
static void keep_connection_state(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_TRACK);
    add_statement(translation, STATEMENT_UNKNOWN);
}

static void match_undecided(struct translation *translation, const union xt_info *info)
{
    add_undecided(translation, KEY_UNKNOWN);
}

static void match_with_effect(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_EFFECT);
    add_undecided(translation, KEY_UNKNOWN);
}

/* A packet that has one is never classified. */
static void match_extension_header(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_CONTINUE);
}

static void match_always(struct translation *translation, const union xt_info *info)
{
}

static const struct extension matches[] = {
    {"tcp", 0, 0, match_tcp},
    {"udp", 0, 0, match_udp},
    {"icmp", 0, 0, match_icmp},
    {"icmp6", 0, 0, match_icmp},
    {"multiport", 1, 1, match_multiport},
    {"iprange", 1, 1, match_iprange},
    {"length", 0, 0, match_length},
    {"dscp", 0, 0, match_dscp},
    {"ttl", 0, 0, match_ttl},
    {"hl", 0, 0, match_ttl},
    {"mark", 1, 1, match_mark},
    {"devgroup", 0, 0, match_devgroup},
    {"rpfilter", 0, 0, match_rpfilter},
    {"addrtype", 1, 1, match_addrtype},
    {"conntrack", 2, 3, match_conntrack},
    {"comment", 0, 0, match_always},
    {"state", 0, UINT8_MAX, match_connection},
    {"connmark", 0, UINT8_MAX, match_connection},
    {"connbytes", 0, UINT8_MAX, match_connection},
    {"helper", 0, UINT8_MAX, match_connection},
    {"connlimit", 0, UINT8_MAX, keep_connection_state},
    {"connlabel", 0, UINT8_MAX, keep_connection_state},
    {"cluster", 0, UINT8_MAX, keep_connection_state},
    {"set", 0, UINT8_MAX, match_undecided},
    {"mac", 0, UINT8_MAX, match_undecided},
    {"physdev", 0, UINT8_MAX, match_undecided},
    {"pkttype", 0, UINT8_MAX, match_undecided},
    {"policy", 0, UINT8_MAX, match_undecided},
    {"string", 0, UINT8_MAX, match_undecided},
    {"time", 0, UINT8_MAX, match_undecided},
    {"tos", 0, UINT8_MAX, match_undecided},
    {"u32", 0, UINT8_MAX, match_undecided},
    {"rt", 0, 0, match_extension_header},
    {"frag", 0, 0, match_extension_header},
    {"hbh", 0, 0, match_extension_header},
    {"dst", 0, 0, match_extension_header},
    {"limit", 0, UINT8_MAX, match_with_effect},
    {"hashlimit", 0, UINT8_MAX, match_with_effect},
    {"recent", 0, UINT8_MAX, match_with_effect},
    {"statistic", 0, UINT8_MAX, match_with_effect},
    {"tcpmss", 0, UINT8_MAX, match_with_effect},
};

/* ---- Targets */

static void target_mark(struct translation *translation, const union xt_info *info)
{
    uint32_t kept = ~info->set_mark.mask;
    struct key key = masked(key_of(KEY_MARK, 0, 4), &kept);
    struct statement statement = {STATEMENT_SET_MARK};
    for (unsigned i = 0; i < key.size; i++) {
        statement.mark[i] = key.bytes[i];
        statement.mark[i].flip = ((const uint8_t *)&info->set_mark.mark)[i];
    }
    VEC_PUSH(&translation->rule->statements, statement);
}

static void target_connmark(struct translation *translation, const union xt_info *info)
{
    struct statement statement = {STATEMENT_SET_MARK};
    memcpy(statement.mark, key_of(KEY_CT_OTHER, 0, 4).bytes, sizeof(statement.mark));
    add_needs_connection(translation);
    add_statement(translation, STATEMENT_TRACK);
    VEC_PUSH(&translation->rule->statements, statement);
}

static void target_ct(struct translation *translation, const union xt_info *info)
{
    bool notrack = info->ct.flags & (XT_CT_NOTRACK | XT_CT_NOTRACK_ALIAS);
    translation->scope->ruleset->assigns_helpers |= info->ct.helper[0];
    add_statement(translation, notrack ? STATEMENT_NOTRACK : STATEMENT_TRACK);
}

static void add_nat(struct translation *translation, bool destination,
                    const struct nf_nat_range *range)
{
    struct ruleset *ruleset = translation->scope->ruleset;
    struct key address = key_of_address(family_of(translation), destination);
    struct key port = key_of(KEY_TRANSPORT, 2 * destination, 2);
    struct statement nat = {destination ? STATEMENT_DNAT : STATEMENT_SNAT};
    if (range->flags & NF_NAT_RANGE_MAP_IPS)
        nat.nat.address =
            ruleset_add_range(ruleset, &address, &range->min_addr, &range->max_addr, false);
    if (range->flags & NF_NAT_RANGE_PROTO_SPECIFIED)
        nat.nat.port =
            ruleset_add_range(ruleset, &port, &range->min_proto, &range->max_proto, false);
    VEC_PUSH(&translation->rule->statements, nat);
}

static struct nf_nat_range old_nat_range(const union xt_info *info)
{
    const struct nf_nat_ipv4_range *old = &info->old_nat.range[0];
    return (struct nf_nat_range){
        old->flags, {.ip = old->min_ip}, {.ip = old->max_ip}, old->min, old->max};
}

static void target_snat(struct translation *translation, const union xt_info *info)
{
    add_nat(translation, false, &info->nat);
}

static void target_dnat(struct translation *translation, const union xt_info *info)
{
    add_nat(translation, true, &info->nat);
}

static void target_old_snat(struct translation *translation, const union xt_info *info)
{
    target_snat(translation, &(union xt_info){.nat = old_nat_range(info)});
}

static void target_old_dnat(struct translation *translation, const union xt_info *info)
{
    target_dnat(translation, &(union xt_info){.nat = old_nat_range(info)});
}

/* Its hook decides which address it maps, so it stands for both. */
static void target_netmap(struct translation *translation, const union xt_info *info)
{
    struct nf_nat_range range = family_of(translation) == AF_INET ? old_nat_range(info) : info->nat;
    add_nat(translation, false, &range);
    add_nat(translation, true, &range);
}

static void target_local_nat(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_LOCAL_NAT);
}

static void target_reject(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_DROP);
}

static void target_notrack(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_NOTRACK);
}

static void target_effect(struct translation *translation, const union xt_info *info)
{
    add_statement(translation, STATEMENT_EFFECT);
}

static const struct extension targets[] = {
    {"MARK", 2, 2, target_mark},
    {"CONNMARK", 0, UINT8_MAX, target_connmark},
    {"CONNSECMARK", 0, UINT8_MAX, keep_connection_state},
    {"HMARK", 0, UINT8_MAX, keep_connection_state},
    {"SYNPROXY", 0, UINT8_MAX, keep_connection_state},
    {"CT", 0, 2, target_ct},
    {"NOTRACK", 0, 0, target_notrack},
    {"SNAT", 0, 0, target_old_snat},
    {"SNAT", 1, 2, target_snat},
    {"DNAT", 0, 0, target_old_dnat},
    {"DNAT", 1, 2, target_dnat},
    {"NETMAP", 0, 0, target_netmap},
    {"MASQUERADE", 0, UINT8_MAX, target_local_nat},
    {"REDIRECT", 0, UINT8_MAX, target_local_nat},
    {"REJECT", 0, UINT8_MAX, target_reject},
    {"LOG", 0, UINT8_MAX, target_effect},
    {"NFLOG", 0, UINT8_MAX, target_effect},
    {"TCPMSS", 0, UINT8_MAX, target_effect},
    {"CHECKSUM", 0, UINT8_MAX, target_effect},
    {"CLASSIFY", 0, UINT8_MAX, target_effect},
    {"DSCP", 0, UINT8_MAX, target_effect},
    {"TOS", 0, UINT8_MAX, target_effect},
    {"TTL", 0, UINT8_MAX, target_effect},
    {"HL", 0, UINT8_MAX, target_effect},
    {"SET", 0, UINT8_MAX, target_effect},
};

/* Matches and targets number their attributes alike. */
static void translate_extension(struct translation *translation,
                                const struct nftnl_expr *expression, const struct extension *known,
                                size_t count)
{
    const char *name = nftnl_expr_get_str(expression, NFTNL_EXPR_MT_NAME);
    uint32_t size = 0, revision = nftnl_expr_get_u32(expression, NFTNL_EXPR_MT_REV);
    const void *bytes = nftnl_expr_get(expression, NFTNL_EXPR_MT_INFO, &size);
    union xt_info info;
    memset(&info, 0, sizeof(info));
    if (bytes)
        memcpy(&info, bytes, MIN(size, sizeof(info)));
    for (size_t i = 0; i < count && name && family_of(translation) != AF_UNSPEC; i++) {
        if (strcmp(name, known[i].name) == 0 && revision >= known[i].first_revision &&
            revision <= known[i].last_revision) {
            known[i].translate(translation, &info);
            return;
        }
    }
    add_statement(translation, STATEMENT_UNKNOWN);
}

void translate_xt_match(struct translation *translation, const struct nftnl_expr *expression)
{
    translate_extension(translation, expression, matches, ARRAY_SIZE(matches));
}

void translate_xt_target(struct translation *translation, const struct nftnl_expr *expression)
{
    translate_extension(translation, expression, targets, ARRAY_SIZE(targets));
}
