/* Applies the kernel's route messages, and decides when they do not tell all. */
#include <errno.h>
#include <linux/filter.h>

#include "linux/mirror/route_reader.h"

#define EVENT_QUEUE_SIZE (16 << 20)

static void put_in_rib(struct route_reader *reader, const struct kernel_route *route, bool usable)
{
    struct rib *rib = kernel_table(reader->kernel, route->paths.table);
    const struct route *old = route_in_rib(reader->kernel, route);
    enum route_source old_source = old ? old->source : route->route.source;
    if (usable)
        rib_offer(rib, &route->prefix, &route->route);
    if (!usable || old_source != route->route.source)
        rib_withdraw(rib, &route->prefix, old_source, route->route.metric);
}

struct path_set *route_reader_offer(struct route_reader *reader, const struct kernel_route *route)
{
    put_in_rib(reader, route, kernel_route_is_usable(route));
    if (route->shared)
        prefix_table_set(&reader->shared, &route->prefix, reader);
    else if (kernel_route_is_timed(route))
        route_lifetimes_watch(reader, route);
    return route_index_put(&reader->index, route);
}

void route_reader_restate(struct route_reader *reader, const struct indexed_route *listed)
{
    struct kernel_route route = {
        .paths = listed->set->paths, .prefix = listed->prefix, .route = listed->route};
    route.route.group = group_of_live_hops(route.paths.group);
    put_in_rib(reader, &route, !listed->expired && !group_is_dead(route.paths.group));
    group_release(route.route.group);
}

/* During a dump, the index may not yet know that another link has the same address. */
static bool stays_local(struct route_reader *reader, const struct prefix *prefix,
                        const struct route *route, const struct route_paths *paths)
{
    if (reader->family == AF_UNSPEC || !route_is_for_address(route, paths))
        return false;
    KERNEL_FOR_EACH_LINK (link, reader->kernel) {
        if (link->info.ifindex != paths->group->hops[0].ifindex &&
            link_has_address(&link->info, &prefix->addr)) {
            route_reader_request_resync(reader); /* as the other may be going too */
            return true;
        }
    }
    return false;
}

void route_reader_remove_set(struct route_reader *reader, struct path_set *set)
{
    uint32_t table = set->paths.table;
    struct rib *rib = kernel_table(reader->kernel, table);
    LIST_FOR_EACH (listed, &set->routes, struct indexed_route, in_set) {
        struct indexed_route gone = *listed;
        route_index_unlist(&reader->index, listed);
        if (prefix_table_get(&reader->shared, &gone.prefix) && gone.route.source == SOURCE_LOCAL)
            route_reader_request_resync(reader);
        else if (!route_index_at(&reader->index, &gone.prefix, table, gone.route.metric) &&
                 !stays_local(reader, &gone.prefix, &gone.route, &set->paths))
            rib_withdraw(rib, &gone.prefix, gone.route.source, gone.route.metric);
    }
    if (path_set_has_unlisted_routes(&reader->index, set))
        route_reader_request_resync(reader);
    route_reader_note_removal(reader, set->paths.family);
    path_set_remove(&reader->index, set);
}

static bool group_includes(const struct nexthop_group *group, const struct nexthop *hop)
{
    for (size_t i = 0; i < group->hop_count; i++)
        if (group->hops[i].ifindex == hop->ifindex &&
            ip_equal(&group->hops[i].gateway, &hop->gateway))
            return true;
    return false;
}

static bool group_includes_all(const struct nexthop_group *group, const struct nexthop_group *other)
{
    for (size_t i = 0; i < other->hop_count; i++)
        if (!group_includes(group, &other->hops[i]))
            return false;
    return true;
}

/* Whether the event alone says what its place now holds. */
static bool tells_all(const struct route_reader *reader, const struct nlmsghdr *message,
                      const struct kernel_route *route)
{
    if (route->shared || prefix_table_get(&reader->shared, &route->prefix))
        return false;
    bool added = message->nlmsg_type == RTM_NEWROUTE;
    const struct indexed_route *there =
        route_index_at(&reader->index, &route->prefix, route->paths.table, route->route.metric);
    bool is_address = route_is_for_address(&route->route, &route->paths);
    if (there && route_is_for_address(&there->route, &there->set->paths))
        return is_address && !(message->nlmsg_flags & NLM_F_REPLACE);
    if (added && (message->nlmsg_flags & NLM_F_EXCL))
        return true;
    if (added && (message->nlmsg_flags & NLM_F_REPLACE))
        return !is_address;
    if (route->prefix.addr.family == AF_INET || route->paths.object)
        return !added;
    /* IPv6 announces all hops when it adds one, but removes them one by one. */
    const struct indexed_route *listed = route_index_find(&reader->index, route);
    const struct route *old = listed ? &listed->route : route_in_rib(reader->kernel, route);
    if (!old)
        return true;
    const struct nexthop_group *had = listed ? listed->set->paths.group : old->group;
    const struct nexthop_group *group = route->paths.group;
    if (had == group)
        return true;
    if (!added)
        return group_includes_all(group, had);
    return old->protocol == route->route.protocol && had->hop_count > 0 && group->hop_count > 1 &&
           !had->tag && group_includes(group, &had->hops[0]);
}

static void apply_event(struct route_reader *reader, const struct nlmsghdr *message,
                        struct kernel_route *route)
{
    if (!tells_all(reader, message, route)) {
        /* The kernel is right whatever it holds, so it takes over until the dump. */
        route->route.group = group_leave_to_kernel(route->route.group);
        route->dead = false;
        route->shared = true;
        route_reader_request_resync(reader);
    }
    if (message->nlmsg_type == RTM_NEWROUTE || route->shared) {
        route_reader_offer(reader, route);
    } else {
        route_index_remove(&reader->index, route_index_find(&reader->index, route));
        if (!route_index_at(&reader->index, &route->prefix, route->paths.table,
                            route->route.metric) &&
            !stays_local(reader, &route->prefix, &route->route, &route->paths))
            put_in_rib(reader, route, false);
    }
    if (reader->family != AF_UNSPEC)
        prefix_table_set(&reader->touched, &route->prefix, reader);
}

static void handle_route(struct route_reader *reader, struct nlmsghdr *message)
{
    struct kernel_route route;
    if (!route_parse(&reader->parser, message, &route))
        return;
    bool own = source_is_own(route.route.source), added = message->nlmsg_type == RTM_NEWROUTE;
    if (!own)
        apply_event(reader, message, &route);
    if (own || (route.paths.table == RT_TABLE_MAIN && route.route.metric == RIB_KERNEL_METRIC))
        route_writer_repair(reader->kernel->writer, &route.prefix,
                            own && added ? &route.route : NULL);
    if (!added)
        route_reader_note_removal(reader, route.prefix.addr.family);
    kernel_route_release(&route);
}

static void handle_event(void *context, struct nlmsghdr *message)
{
    if (message->nlmsg_type == RTM_NEWROUTE || message->nlmsg_type == RTM_DELROUTE)
        handle_route(context, message);
    else if (message->nlmsg_type == RTM_NEWNEXTHOP || message->nlmsg_type == RTM_DELNEXTHOP)
        object_events_handle(context, message);
    else
        link_events_handle(context, message);
}

void route_events_read(struct route_reader *reader)
{
    usec_t until = clock_monotonic() + KERNEL_SLICE;
    int result;
    do
        result = netlink_receive(&reader->events, handle_event, reader);
    while (result == 0 && clock_monotonic() < until);
    if (result == -ENOBUFS)
        reader->kernel->counters.overruns++;
    if (result == -ENOBUFS || reader->parser.objects.missed)
        route_reader_request_resync(reader);
}

static void read_events(void *context, uint32_t events)
{
    route_events_read(context);
}

/* The kernel drops the echoes of Spry's own writes before they take room in the queue. */
static void ignore_sender(const struct netlink *events, uint32_t port_id)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(port_id), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog filter = {ARRAY_SIZE(code), code};
    setsockopt(netlink_fd(events), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
}

void route_events_close(struct route_reader *reader)
{
    if (reader->events.socket)
        loop_unwatch(reader->kernel->loop, &reader->events_watch);
    netlink_close(&reader->events);
}

/* A new socket is the quickest way to be rid of queued events, which the dump makes obsolete. */
bool route_events_renew(struct route_reader *reader, struct error *error)
{
    static const int groups[] = {
        RTNLGRP_IPV4_ROUTE,   RTNLGRP_IPV6_ROUTE,   RTNLGRP_NEXTHOP,
        RTNLGRP_LINK,         RTNLGRP_IPV4_IFADDR,  RTNLGRP_IPV6_IFADDR,
        RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, 0,
    };
    struct netlink events;
    if (!netlink_open(&events, NETLINK_ROUTE, error))
        return false;
    ignore_sender(&events, route_writer_port(reader->kernel->writer));
    if (!netlink_subscribe(&events, groups, EVENT_QUEUE_SIZE, error)) {
        netlink_close(&events);
        return false;
    }
    route_events_close(reader);
    reader->events = events;
    reader->events_watch = (struct watch){netlink_fd(&events), read_events, reader};
    loop_watch(reader->kernel->loop, &reader->events_watch, EPOLLIN);
    return true;
}
