/* Reads a route and its next hops, be they inline or next-hop objects. */
#include <linux/nexthop.h>
#include <unistd.h>

#include "base/vec.h"
#include "linux/mirror/route_message.h"

struct hops {
    struct route_parser *parser;
    size_t count;
    bool kernel_only; /* encapsulation, or more hops than a group holds */
    bool blackhole;
    struct nexthop items[GROUP_MAX_HOPS];
};

struct nexthop_object {
    struct hash_node node; /* its hash is the id */
    struct nexthop hop;
    bool blackhole;
    bool encapsulates;
    VEC(struct nexthop_grp) members;
};

static void add_hop(struct hops *hops, struct nexthop hop, unsigned kernel_flags)
{
    *route_parser_link_used(hops->parser, hop.ifindex) = true;
    if (kernel_flags & RTNH_F_DEAD)
        return;
    if (kernel_flags & RTNH_F_ONLINK)
        hop.flags |= NEXTHOP_ONLINK;
    for (struct nexthop *same = hops->items; same < hops->items + hops->count; same++) {
        if (same->ifindex == hop.ifindex && ip_equal(&same->gateway, &hop.gateway)) {
            same->weight = MIN(same->weight + hop.weight, UINT16_MAX);
            return;
        }
    }
    if (hops->count < GROUP_MAX_HOPS)
        hops->items[hops->count++] = hop;
    else
        hops->kernel_only = true;
}

static void add_inline_hop(struct hops *hops, int family, struct nlattr **attrs, struct nexthop hop,
                           unsigned kernel_flags)
{
    hop.gateway = attr_address(attrs[RTA_GATEWAY], family);
    if (attrs[RTA_VIA]) {
        const struct rtvia *via = nla_data(attrs[RTA_VIA]);
        if ((size_t)nla_len(attrs[RTA_VIA]) == sizeof(*via) + ip_size(AF_INET6))
            hop.gateway = ip_from_bytes(AF_INET6, via->rtvia_addr);
        else
            hops->kernel_only = true;
    }
    hops->kernel_only |= attrs[RTA_ENCAP] || attrs[RTA_ENCAP_TYPE];
    add_hop(hops, hop, kernel_flags);
}

static void add_multipath(struct hops *hops, int family, const struct nlattr *list)
{
    struct rtnexthop *entry = nla_data(list);
    int left = nla_len(list);
    while (left >= (int)sizeof(*entry) && RTNH_OK(entry, left)) {
        struct nlattr *attrs[RTA_MAX + 1];
        nla_parse(attrs, RTA_MAX, (struct nlattr *)(entry + 1),
                  entry->rtnh_len - (int)sizeof(*entry), NULL);
        struct nexthop hop = {.ifindex = entry->rtnh_ifindex, .weight = entry->rtnh_hops + 1};
        add_inline_hop(hops, family, attrs, hop, entry->rtnh_flags);
        left -= RTNH_ALIGN(entry->rtnh_len);
        entry = RTNH_NEXT(entry);
    }
}

static void read_object(void *context, struct nlmsghdr *message)
{
    struct nexthop_object *object = context;
    struct nlattr *attrs[NHA_MAX + 1];
    const struct nhmsg *header = netlink_parse(message, sizeof(*header), attrs, NHA_MAX);
    if (!header)
        return;
    object->blackhole = attrs[NHA_BLACKHOLE];
    object->encapsulates = attrs[NHA_ENCAP];
    object->hop.ifindex = attr_u32(attrs[NHA_OIF]);
    object->hop.gateway = attr_address(attrs[NHA_GATEWAY], header->nh_family);
    object->hop.flags = header->nh_flags & RTNH_F_ONLINK ? NEXTHOP_ONLINK : 0;
    if (!attrs[NHA_GROUP])
        return;
    const struct nexthop_grp *members = nla_data(attrs[NHA_GROUP]);
    for (size_t i = 0; i < nla_len(attrs[NHA_GROUP]) / sizeof(*members); i++)
        VEC_PUSH(&object->members, members[i]);
}

static const struct nexthop_object *find_object(struct route_parser *parser, uint32_t id)
{
    struct hash_node *node = hash_match(&parser->objects, id, NULL);
    if (node)
        return CONTAINER_OF(node, struct nexthop_object, node);

    struct nexthop_object *object = NEW(struct nexthop_object);
    struct nl_msg *request =
        netlink_message(RTM_GETNEXTHOP, 0, &(struct nhmsg){0}, sizeof(struct nhmsg));
    nla_put_u32(request, NHA_ID, id);
    if (netlink_ask(parser->requests, request, read_object, object) < 0)
        parser->missed_object = object->encapsulates = true;
    hash_insert(&parser->objects, &object->node, id);
    return object;
}

static void add_object_hop(struct hops *hops, const struct nexthop_object *object, unsigned weight)
{
    struct nexthop hop = object->hop;
    hop.weight = MIN(weight, UINT16_MAX);
    hops->blackhole |= object->blackhole;
    hops->kernel_only |= object->encapsulates;
    add_hop(hops, hop, 0);
}

static void add_object(struct hops *hops, uint32_t id)
{
    const struct nexthop_object *object = find_object(hops->parser, id);
    if (object->members.count == 0)
        add_object_hop(hops, object, 1);
    VEC_FOR_EACH (member, &object->members) {
        /* Since Linux 6.12 the byte after the weight holds its upper half. */
        const uint8_t *weight = (const uint8_t *)member + offsetof(struct nexthop_grp, weight);
        add_object_hop(hops, find_object(hops->parser, member->id),
                       (weight[1] << 8 | weight[0]) + 1);
    }
}

bool route_parser_knows(const struct route_parser *parser, struct nlmsghdr *message)
{
    uint32_t id = attr_u32(nlmsg_find_attr(message, sizeof(struct nhmsg), NHA_ID));
    return hash_match(&parser->objects, id, NULL);
}

void route_parser_reset(struct route_parser *parser)
{
    HASH_FOR_EACH (object, &parser->objects, struct nexthop_object, node) {
        hash_remove(&parser->objects, &object->node);
        VEC_FREE(&object->members);
        free(object);
    }
    hash_free(&parser->objects);
    parser->missed_object = false;
}

static void read_hops(struct route_parser *parser, const struct rtmsg *header,
                      struct nlattr **attrs, struct hops *hops)
{
    hops->parser = parser;
    hops->count = 0;
    hops->kernel_only = hops->blackhole = false;
    /* An object can turn a route into a blackhole and back, so it is read for those too. */
    if (attrs[RTA_NH_ID])
        add_object(hops, attr_u32(attrs[RTA_NH_ID]));
    else if (attrs[RTA_MULTIPATH])
        add_multipath(hops, header->rtm_family, attrs[RTA_MULTIPATH]);
    else
        add_inline_hop(hops, header->rtm_family, attrs,
                       (struct nexthop){.ifindex = attr_u32(attrs[RTA_OIF]), .weight = 1},
                       header->rtm_flags);
}

static enum route_action action_of(const struct rtmsg *header, const struct hops *hops)
{
    uint8_t type = header->rtm_type;
    if (type == RTN_LOCAL || type == RTN_BROADCAST || type == RTN_ANYCAST)
        return ACTION_LOCAL;
    /* It shares the rib with main, where the rest of its routes would be taken for main's. */
    if (header->rtm_table == RT_TABLE_LOCAL)
        return ACTION_KERNEL;
    switch (type) {
    case RTN_UNICAST:
        if (hops->blackhole)
            return ACTION_BLACKHOLE;
        return hops->kernel_only ? ACTION_KERNEL : ACTION_FORWARD;
    case RTN_BLACKHOLE:
        return ACTION_BLACKHOLE;
    case RTN_UNREACHABLE:
    case RTN_PROHIBIT:
        return ACTION_UNREACHABLE;
    case RTN_THROW:
        return ACTION_THROW;
    default:
        return ACTION_KERNEL;
    }
}

static enum route_source source_of(const struct rtmsg *header, uint32_t metric,
                                   const struct hops *hops)
{
    uint8_t protocol = header->rtm_protocol;
    if (header->rtm_table == RT_TABLE_LOCAL)
        return SOURCE_LOCAL;
    if (header->rtm_table == RT_TABLE_MAIN && metric == RIB_KERNEL_METRIC &&
        source_is_own(source_with_protocol(protocol)))
        return source_with_protocol(protocol);
    bool direct = hops->count == 1 && hops->items[0].gateway.family == AF_UNSPEC;
    return protocol == RTPROT_KERNEL && header->rtm_type == RTN_UNICAST && direct ? SOURCE_CONNECTED
                                                                                  : SOURCE_KERNEL;
}

static bool read_prefix(const struct rtmsg *header, struct nlattr **attrs, struct prefix *prefix)
{
    int family = header->rtm_family;
    if ((family != AF_INET && family != AF_INET6) || header->rtm_dst_len > ip_bits(family) ||
        (header->rtm_flags & RTM_F_CLONED))
        return false;
    struct ip_addr address = attr_address(attrs[RTA_DST], family);
    address.family = family;
    *prefix = prefix_make(&address, header->rtm_dst_len);
    /* Every interface has these two, and the XDP program never looks them up. */
    return family == AF_INET || !(ip_is_link_local(&address) || ip_is_multicast(&address));
}

/* Negative once it has run out: the kernel then skips the route, long before it removes it. */
static usec_t lifetime_of(const struct nlattr *cache_info)
{
    struct rta_cacheinfo info = {0};
    nla_memcpy(&info, cache_info, sizeof(info));
    return info.rta_expires ? info.rta_expires * SEC / sysconf(_SC_CLK_TCK) : 0;
}

bool route_parse(struct route_parser *parser, struct nlmsghdr *message, struct kernel_route *route)
{
    struct nlattr *attrs[RTA_MAX + 1];
    const struct rtmsg *header = netlink_parse(message, sizeof(*header), attrs, RTA_MAX);
    if (!header || !read_prefix(header, attrs, &route->prefix))
        return false;
    route->table = attrs[RTA_TABLE] ? attr_u32(attrs[RTA_TABLE]) : header->rtm_table;
    struct hops hops;
    read_hops(parser, header, attrs, &hops);

    /* A route for one TOS or one source comes before the others, and only the kernel can tell. */
    route->shared = header->rtm_tos != 0 || header->rtm_src_len != 0;
    uint32_t metric = route->shared ? 0 : attr_u32(attrs[RTA_PRIORITY]);
    route->lifetime = lifetime_of(attrs[RTA_CACHEINFO]);
    bool unsure = route->shared || route->lifetime < 0;
    struct group_spec spec = {.action = unsure ? ACTION_KERNEL : action_of(header, &hops)};
    if (spec.action == ACTION_FORWARD || spec.action == ACTION_KERNEL) {
        spec.mtu = attr_u32(attr_child(attrs[RTA_METRICS], RTAX_MTU));
        spec.hops = hops.items;
        spec.hop_count = hops.count;
    }
    route->dead = spec.action == ACTION_FORWARD && hops.count == 0;
    route->route = (struct route){
        .group = group_intern(parser->groups, &spec),
        .metric = metric,
        .source = source_of(header, metric, &hops),
        .protocol = header->rtm_protocol,
    };
    return true;
}
