/* Applies the kernel's route messages, and decides when they do not tell all. */
#include <errno.h>
#include <linux/filter.h>

#include "linux/mirror/route_reader.h"
#include "linux/netlink/sysctl.h"

#define EVENT_QUEUE_SIZE (16 << 20)
/* Lifetimes come in hundredths of a second, and one that has only just ended reads as none. */
#define EXPIRY_MARGIN (30 * MSEC)

void route_reader_offer(struct route_reader *reader, const struct kernel_route *route)
{
    struct rib *rib = kernel_table(reader->kernel, route->table);
    const struct route *old = route_in_rib(reader->kernel, route);
    enum route_source old_source = old ? old->source : route->route.source;
    if (!route->dead)
        rib_offer(rib, &route->prefix, &route->route);
    if (route->dead || old_source != route->route.source)
        rib_withdraw(rib, &route->prefix, old_source, route->route.metric);
    if (!route->dead && route->lifetime > 0)
        timer_start_within(&reader->expiry, route->lifetime + EXPIRY_MARGIN);
    if (route->shared)
        prefix_table_set(&reader->shared, &route->prefix, reader);
}

static bool group_includes(const struct nexthop_group *group, const struct nexthop *hop)
{
    for (size_t i = 0; i < group->hop_count; i++)
        if (group->hops[i].ifindex == hop->ifindex &&
            ip_equal(&group->hops[i].gateway, &hop->gateway))
            return true;
    return false;
}

/* Whether the event alone says what its place now holds. */
static bool tells_all(const struct route_reader *reader, const struct nlmsghdr *message,
                      const struct kernel_route *route)
{
    if (route->shared || prefix_table_get(&reader->shared, &route->prefix))
        return false;
    bool added = message->nlmsg_type == RTM_NEWROUTE;
    if (added && (message->nlmsg_flags & (NLM_F_EXCL | NLM_F_REPLACE)))
        return true;
    if (route->prefix.addr.family == AF_INET)
        return !added;
    /* IPv6 announces all hops when it adds one, but removes them one by one. */
    const struct route *old = route_in_rib(reader->kernel, route);
    const struct nexthop_group *group = route->route.group;
    if (!old || old->group == group)
        return true;
    if (!added)
        return old->group->hop_count <= group->hop_count;
    return old->protocol == route->route.protocol && old->group->hop_count > 0 &&
           group->hop_count > 1 && group_includes(group, &old->group->hops[0]);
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
    } else if (message->nlmsg_type == RTM_DELROUTE) {
        route->dead = true;
    }
    route_reader_offer(reader, route);
    if (reader->family != AF_UNSPEC)
        prefix_table_set(&reader->touched, &route->prefix, reader);
}

static void handle_event(void *context, struct nlmsghdr *message)
{
    struct route_reader *reader = context;
    struct kernel_route route;
    if (message->nlmsg_type == RTM_NEWNEXTHOP || message->nlmsg_type == RTM_DELNEXTHOP) {
        if (route_parser_knows(&reader->parser, message))
            route_reader_request_resync(reader);
    } else if (route_parse(&reader->parser, message, &route)) {
        bool own = source_is_own(route.route.source), added = message->nlmsg_type == RTM_NEWROUTE;
        if (!own)
            apply_event(reader, message, &route);
        if (route.table == RT_TABLE_MAIN && route.route.metric == RIB_KERNEL_METRIC)
            route_writer_repair(reader->kernel->writer, &route.prefix,
                                own && added ? &route.route : NULL);
        if (!added)
            route_reader_note_removal(reader, route.prefix.addr.family);
        group_release(route.route.group);
    }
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
    if (result == -ENOBUFS || reader->parser.missed_object)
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
    static const int groups[] = {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP, 0};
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

void route_reader_link_lost(struct route_reader *reader, uint32_t ifindex)
{
    route_events_read(reader); /* one of them may be the link's first route */
    if (*route_parser_link_used(&reader->parser, ifindex) || !route_reader_is_idle(reader))
        route_reader_request_resync(reader);
}

static bool ignores_routes_without_carrier(int family, const char *name)
{
    const char *setting = "ignore_routes_with_linkdown";
    return sysctl_get(family, name, setting) > 0 || sysctl_get(family, "all", setting) > 0;
}

/* Ordinary routes outlast a carrier, unless a setting says otherwise. Next-hop objects do not. */
void route_reader_carrier_changed(struct route_reader *reader, const struct link_info *link)
{
    route_events_read(reader);
    if (reader->parser.objects.count > 0 || !route_reader_is_idle(reader) ||
        ignores_routes_without_carrier(AF_INET, link->name) ||
        ignores_routes_without_carrier(AF_INET6, link->name))
        route_reader_link_lost(reader, link->ifindex);
}

void route_reader_note_link(struct route_reader *reader, uint32_t ifindex)
{
    *route_parser_link_used(&reader->parser, ifindex) = true;
}
