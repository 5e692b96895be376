/* Builds the messages that write Spry's routes. */
#include "linux/mirror/route_message.h"

static struct nl_msg *request_for(int type, int flags, const struct prefix *prefix, uint32_t metric,
                                  struct rtmsg header)
{
    header.rtm_family = prefix->addr.family;
    header.rtm_dst_len = prefix->len;
    header.rtm_table = RT_TABLE_MAIN;
    struct nl_msg *request = netlink_message(type, flags, &header, sizeof(header));
    nla_put(request, RTA_DST, (int)ip_size(prefix->addr.family), prefix->addr.bytes);
    nla_put_u32(request, RTA_PRIORITY, metric);
    return request;
}

static void put_gateway(struct nl_msg *request, int family, const struct ip_addr *gateway)
{
    size_t size = ip_size(gateway->family);
    if (gateway->family == family) {
        nla_put(request, RTA_GATEWAY, (int)size, gateway->bytes);
    } else if (gateway->family != AF_UNSPEC) {
        struct {
            sa_family_t family;
            uint8_t bytes[16];
        } via = {.family = gateway->family};
        memcpy(via.bytes, gateway->bytes, size);
        nla_put(request, RTA_VIA, (int)(sizeof(via.family) + size), &via);
    }
}

static unsigned flags_of(const struct nexthop *hop)
{
    return hop->flags & NEXTHOP_ONLINK ? RTNH_F_ONLINK : 0;
}

static void put_multipath(struct nl_msg *request, int family, const struct nexthop_group *group)
{
    struct nlattr *list = nla_nest_start(request, RTA_MULTIPATH);
    for (const struct nexthop *hop = group->hops; hop < group->hops + group->hop_count; hop++) {
        struct rtnexthop *entry = nlmsg_reserve(request, sizeof(*entry), NLMSG_ALIGNTO);
        *entry = (struct rtnexthop){
            .rtnh_flags = flags_of(hop),
            .rtnh_hops = hop->weight - 1,
            .rtnh_ifindex = (int)hop->ifindex,
        };
        put_gateway(request, family, &hop->gateway);
        entry->rtnh_len = (char *)nlmsg_tail(nlmsg_hdr(request)) - (char *)entry;
    }
    nla_nest_end(request, list);
}

struct nl_msg *route_write_request(const struct prefix *prefix, const struct route *route,
                                   const struct ip_addr *source, bool may_replace)
{
    const struct nexthop_group *group = route->group;
    struct rtmsg header = {.rtm_protocol = route->protocol, .rtm_type = RTN_UNICAST};
    if (group->action != ACTION_FORWARD)
        header.rtm_type = group->action == ACTION_BLACKHOLE ? RTN_BLACKHOLE : RTN_UNREACHABLE;
    if (group->hop_count == 1) {
        header.rtm_flags = flags_of(&group->hops[0]);
        if (group->hops[0].gateway.family == AF_UNSPEC)
            header.rtm_scope = RT_SCOPE_LINK;
    }
    struct nl_msg *request =
        request_for(RTM_NEWROUTE, NLM_F_CREATE | (may_replace ? NLM_F_REPLACE : NLM_F_EXCL), prefix,
                    route->metric, header);
    if (source->family && group->action == ACTION_FORWARD)
        nla_put(request, RTA_PREFSRC, (int)ip_size(source->family), source->bytes);
    if (group->hop_count == 1) {
        nla_put_u32(request, RTA_OIF, group->hops[0].ifindex);
        put_gateway(request, prefix->addr.family, &group->hops[0].gateway);
    } else if (group->hop_count > 1) {
        put_multipath(request, prefix->addr.family, group);
    }
    return request;
}

struct nl_msg *route_delete_request(const struct prefix *prefix, uint8_t protocol, uint32_t metric)
{
    struct rtmsg header = {.rtm_protocol = protocol, .rtm_scope = RT_SCOPE_NOWHERE};
    return request_for(RTM_DELROUTE, 0, prefix, metric, header);
}
