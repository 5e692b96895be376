/* The kernel can hold several routes to a prefix at one metric; the rib holds what they come to. */
#include "linux/mirror/kernel.h"
#include "linux/mirror/route_message.h"

const struct nexthop_group *group_leave_to_kernel(const struct nexthop_group *group)
{
    if (group->action == ACTION_LOCAL)
        return group;
    struct group_spec spec = {
        .action = ACTION_KERNEL, .hops = group->hops, .hop_count = group->hop_count};
    const struct nexthop_group *left = group_intern(group->set, &spec);
    group_release(group);
    return left;
}

bool route_same(const struct route *a, const struct route *b)
{
    return a->protocol == b->protocol && a->group && b->group &&
           group_same_primaries(a->group, b->group);
}

const struct route *route_in_rib(struct kernel *kernel, const struct kernel_route *route)
{
    const struct rib *rib = kernel_table(kernel, route->paths.table);
    bool local = route->route.source == SOURCE_LOCAL;
    for (const struct route *at = rib_routes(rib, &route->prefix); at; at = route_next(at))
        if (!source_is_own(at->source) && at->metric == route->route.metric &&
            (at->source == SOURCE_LOCAL) == local)
            return at;
    return NULL;
}

struct nl_msg *route_dump_request(int family)
{
    return netlink_dump_request(RTM_GETROUTE, family, sizeof(struct rtmsg));
}

static bool same_place(const struct kernel_route *a, const struct kernel_route *b)
{
    return prefix_equal(&a->prefix, &b->prefix) && a->route.metric == b->route.metric &&
           a->paths.table == b->paths.table;
}

/* After a change, an IPv6 dump may resume with the route that it sent last. */
static bool is_repeated(const struct kernel_route *held, const struct kernel_route *next)
{
    return next->paths.family == AF_INET6 && !next->shared && same_place(held, next) &&
           memcmp(&held->paths, &next->paths, sizeof(next->paths)) == 0 &&
           held->route.protocol == next->route.protocol;
}

static bool may_expire(const struct kernel_route *route)
{
    return route->lifetime != 0 || route->route.protocol == RTPROT_RA;
}

/* IPv4 takes the first that lives. IPv6 weighs preference, reachability and lifetime each time. */
static void fold(struct route_dump *dump, struct kernel_route *next)
{
    struct kernel_route *held = &dump->held;
    if (held->dead) {
        struct kernel_route dead = *held;
        *held = *next;
        *next = dead;
    }
    if (held->prefix.addr.family == AF_INET6 &&
        (may_expire(held) || may_expire(next) ||
         (!next->dead && !group_same_primaries(held->route.group, next->route.group))))
        held->route.group = group_leave_to_kernel(held->route.group);
    if (held->shared || !route_is_for_address(&held->route, &held->paths) ||
        !route_is_for_address(&next->route, &next->paths))
        held->shared = next->shared = true;
    if (dump->folded)
        dump->folded(dump->context, next);
    kernel_route_release(next);
}

void route_dump_feed(void *context, struct nlmsghdr *message)
{
    struct route_dump *dump = context;
    struct kernel_route next;
    if (message->nlmsg_type != RTM_NEWROUTE || !route_parse(dump->parser, message, &next))
        return;
    if (source_is_own(next.route.source)) {
        dump->found(dump->context, &next);
        kernel_route_release(&next);
    } else if (dump->held.route.group && is_repeated(&dump->held, &next)) {
        kernel_route_release(&next);
    } else if (dump->held.route.group && same_place(&dump->held, &next)) {
        fold(dump, &next);
    } else {
        route_dump_end(dump);
        dump->held = next;
    }
}

void route_dump_end(struct route_dump *dump)
{
    if (dump->held.route.group)
        dump->found(dump->context, &dump->held);
    kernel_route_release(&dump->held);
}
