/* Reads a route and its next hops, be they inline or next-hop objects. */
#include <unistd.h>

#include "linux/mirror/kernel_state.h"
#include "linux/mirror/route_message.h"

static void add_inline_hop(struct hop_list *hops, int family, struct nlattr **attrs,
                           struct nexthop hop, unsigned kernel_flags)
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
    hop.flags = (kernel_flags & RTNH_F_ONLINK ? NEXTHOP_ONLINK : 0) |
                (kernel_flags & RTNH_F_DEAD ? NEXTHOP_DEAD : 0);
    hop_list_add(hops, hop);
}

static void add_multipath(struct hop_list *hops, int family, const struct nlattr *list)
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

static void read_hops(struct route_parser *parser, const struct rtmsg *header,
                      struct nlattr **attrs, bool is_removal, struct hop_list *hops)
{
    uint32_t object = attr_u32(attrs[RTA_NH_ID]);
    hop_list_clear(hops);
    if (object && is_removal && !nexthop_object_find(&parser->objects, object))
        hops->kernel_only = true; /* the route is going with its object */
    else if (object)
        nexthop_object_expand(&parser->objects, object, hops);
    else if (attrs[RTA_MULTIPATH])
        add_multipath(hops, header->rtm_family, attrs[RTA_MULTIPATH]);
    else
        add_inline_hop(hops, header->rtm_family, attrs,
                       (struct nexthop){.ifindex = attr_u32(attrs[RTA_OIF]), .weight = 1},
                       header->rtm_flags);
}

static enum route_action action_of(const struct rtmsg *header, const struct hop_list *hops)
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

static enum route_source source_of(const struct route_parser *parser, const struct rtmsg *header,
                                   uint32_t metric, const struct hop_list *hops)
{
    uint8_t protocol = header->rtm_protocol;
    if (header->rtm_table == RT_TABLE_LOCAL)
        return SOURCE_LOCAL;
    if (header->rtm_table == RT_TABLE_MAIN && metric == RIB_KERNEL_METRIC &&
        source_is_own(source_with_protocol(protocol)))
        return source_with_protocol(protocol);
    if (header->rtm_table == RT_TABLE_MAIN && metric >= RIB_KERNEL_METRIC &&
        parser->kernel->claims_cost_protocols && source_is_own(source_with_cost_protocol(protocol)))
        return source_with_cost_protocol(protocol);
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
    struct hop_list hops;
    read_hops(parser, header, attrs, message->nlmsg_type == RTM_DELROUTE, &hops);

    /* A route for one TOS or one source comes before the others, and only the kernel can tell. */
    route->shared = header->rtm_tos != 0 || header->rtm_src_len != 0;
    uint32_t metric = route->shared ? 0 : attr_u32(attrs[RTA_PRIORITY]);
    route->preferred_source = attr_address(attrs[RTA_PREFSRC], header->rtm_family);
    route->lifetime = lifetime_of(attrs[RTA_CACHEINFO]);
    struct group_spec spec = {
        .action = route->shared ? ACTION_KERNEL : action_of(header, &hops),
        .mtu = attr_u32(attr_child(attrs[RTA_METRICS], RTAX_MTU)),
        .hops = hops.items,
        .hop_count = hops.count,
    };
    if (parser->tags_objects && spec.action == ACTION_FORWARD)
        spec.tag = attr_u32(attrs[RTA_NH_ID]);
    bool ipv4 = header->rtm_family == AF_INET;
    route->paths = (struct route_paths){
        .group = group_intern(parser->groups, &spec),
        .table = attrs[RTA_TABLE] ? attr_u32(attrs[RTA_TABLE]) : header->rtm_table,
        .object = attr_u32(attrs[RTA_NH_ID]),
        .source = ipv4 ? attr_u32(attrs[RTA_PREFSRC]) : 0,
        .family = header->rtm_family,
        .host_scope = ipv4 && header->rtm_scope == RT_SCOPE_HOST,
    };
    route->dead = !route->shared && group_is_dead(route->paths.group);
    route->route = (struct route){
        .group = group_of_live_hops(route->paths.group),
        .metric = metric,
        .source = source_of(parser, header, metric, &hops),
        .protocol = header->rtm_protocol,
    };
    return true;
}

void kernel_route_release(struct kernel_route *route)
{
    group_release(route->route.group);
    group_release(route->paths.group);
    route->route.group = route->paths.group = NULL;
}

bool kernel_route_is_usable(const struct kernel_route *route)
{
    return !route->dead && (route->shared || route->lifetime >= 0);
}

bool kernel_route_is_timed(const struct kernel_route *route)
{
    return route->paths.family == AF_INET6 &&
           (route->lifetime != 0 || route->route.protocol == RTPROT_RA ||
            route->route.source == SOURCE_CONNECTED);
}

bool route_is_for_address(const struct route *route, const struct route_paths *paths)
{
    return route->source == SOURCE_LOCAL && route->protocol == RTPROT_KERNEL &&
           paths->group->action == ACTION_LOCAL && paths->group->hop_count == 1;
}

static bool uses_hops(const struct nexthop_group *group)
{
    return group->action == ACTION_FORWARD || group->action == ACTION_KERNEL;
}

static size_t list_live_hops(const struct nexthop_group *all, struct nexthop *hops)
{
    size_t count = 0;
    for (size_t i = 0; i < all->hop_count; i++)
        if (!(all->hops[i].flags & NEXTHOP_DEAD))
            hops[count++] = all->hops[i];
    return count;
}

const struct nexthop_group *group_of_live_hops(const struct nexthop_group *all)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    struct group_spec spec = {.action = all->action, .hops = hops};
    if (uses_hops(all)) {
        spec.mtu = all->mtu;
        spec.hop_count = list_live_hops(all, hops);
        if (spec.hop_count == all->hop_count)
            return group_hold(all);
    }
    return group_intern(all->set, &spec);
}

bool group_is_dead(const struct nexthop_group *all)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    return uses_hops(all) && all->hop_count > 0 && list_live_hops(all, hops) == 0;
}
