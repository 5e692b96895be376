/*
 * Keeps the kernel's routes in the rib: by events, and by a dump whenever those do not tell all.
 * A dump runs in slices, and events go on meanwhile.
 */
#include <errno.h>
#include <linux/filter.h>

#include "base/log.h"
#include "linux/kernel_state.h"
#include "linux/route_message.h"

#define EVENT_QUEUE_SIZE (16 << 20)
/* Lets a failover go first, and a burst of changes share one dump. */
#define RESYNC_DELAY (20 * MSEC)
#define MAX_PASSES 3
#define LOOPBACK_INDEX 1

struct route_reader {
    struct kernel *kernel;
    struct route_parser parser;
    struct netlink events;
    struct watch events_watch;
    struct netlink dumps;
    struct route_dump dump;
    struct timer timer; /* for the next slice of a dump, or the start of one */

    struct prefix_table shared;  /* prefixes with a place that holds several routes */
    struct prefix_table touched; /* prefixes with an event since this pass began */
    int family;                  /* being dumped, or AF_UNSPEC */
    unsigned passes;
    bool doubtful;   /* this pass may have missed a route */
    bool distrusted; /* another resync is due */
    bool loaded;
};

static void offer(struct route_reader *reader, const struct kernel_route *route)
{
    struct rib *rib = reader->kernel->rib;
    const struct route *old = route_in_rib(rib, route);
    enum route_source old_source = old ? old->source : route->route.source;
    if (!route->dead)
        rib_offer(rib, &route->prefix, &route->route);
    if (route->dead || old_source != route->route.source)
        rib_withdraw(rib, &route->prefix, old_source, route->route.metric);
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
    const struct route *old = route_in_rib(reader->kernel->rib, route);
    const struct nexthop_group *group = route->route.group;
    if (!old || old->group == group)
        return true;
    if (!added)
        return old->group->hop_count <= group->hop_count;
    return old->group->hop_count > 0 && group->hop_count > 1 &&
           group_includes(group, &old->group->hops[0]);
}

static void apply_event(struct route_reader *reader, const struct nlmsghdr *message,
                        struct kernel_route *route)
{
    if (!tells_all(reader, message, route)) {
        /* The kernel is right whatever it holds, so it takes over until the dump. */
        route->route.group = group_leave_to_kernel(route->route.group);
        route->dead = false;
        route->shared = true;
        route_reader_distrust(reader);
    } else if (message->nlmsg_type == RTM_DELROUTE) {
        route->dead = true;
    }
    offer(reader, route);
    if (reader->family != AF_UNSPEC)
        prefix_table_set(&reader->touched, &route->prefix, reader);
}

static void handle_event(void *context, struct nlmsghdr *message)
{
    struct route_reader *reader = context;
    struct kernel_route route;
    if (message->nlmsg_type == RTM_NEWNEXTHOP || message->nlmsg_type == RTM_DELNEXTHOP) {
        if (route_parser_knows(&reader->parser, message))
            route_reader_distrust(reader);
    } else if (route_parse(&reader->parser, message, &route)) {
        bool own = route.route.source == SOURCE_STALE, added = message->nlmsg_type == RTM_NEWROUTE;
        if (!own)
            apply_event(reader, message, &route);
        if (route.route.metric == RIB_KERNEL_METRIC)
            route_writer_repair(reader->kernel->writer, &route.prefix,
                                own && added ? &route.route : NULL);
        if (!added)
            route_reader_note_removal(reader, route.prefix.addr.family);
        group_release(route.route.group);
    }
}

static void read_events(void *context, __attribute__((unused)) uint32_t events)
{
    struct route_reader *reader = context;
    usec_t until = clock_monotonic() + KERNEL_SLICE;
    int result;
    do
        result = netlink_receive(&reader->events, handle_event, reader);
    while (result == 0 && clock_monotonic() < until);
    if (result == -ENOBUFS)
        reader->kernel->counters.overruns++;
    if (result == -ENOBUFS || reader->parser.missed_object)
        route_reader_distrust(reader);
}

/* The kernel drops the echoes of Spry's own writes before they take room in the queue. */
static void ignore_sender(const struct netlink *events, uint32_t port)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(port), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog filter = {ARRAY_SIZE(code), code};
    setsockopt(netlink_fd(events), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
}

static void close_events(struct route_reader *reader)
{
    if (reader->events.socket)
        loop_unwatch(reader->kernel->loop, &reader->events_watch);
    netlink_close(&reader->events);
}

/* A new socket is the quickest way to be rid of queued events, which the dump makes obsolete. */
static bool renew_events(struct route_reader *reader, struct error *error)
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
    close_events(reader);
    reader->events = events;
    reader->events_watch = (struct watch){netlink_fd(&events), read_events, reader};
    loop_watch(reader->kernel->loop, &reader->events_watch, EPOLLIN);
    return true;
}

static void found_in_dump(void *context, const struct kernel_route *route)
{
    struct route_reader *reader = context;
    if (route->route.source == SOURCE_STALE) {
        route_writer_found(reader->kernel->writer, &route->prefix, &route->route);
        return;
    }
    if (prefix_table_get(&reader->touched, &route->prefix)) {
        /* Where an event and the dump disagree, there is no telling which is the newer. */
        const struct route *old = route_in_rib(reader->kernel->rib, route);
        if (!old || !route_same(old, &route->route)) {
            reader->doubtful = true;
            return;
        }
    }
    offer(reader, route);
}

static void for_each_source(struct rib *rib, void (*act)(struct rib *, int, enum route_source))
{
    for (enum route_source source = 0; !source_is_own(source); source++) {
        act(rib, AF_INET, source);
        act(rib, AF_INET6, source);
    }
}

static void begin_family(struct route_reader *reader, int family)
{
    reader->family = family;
    int result = netlink_send(&reader->dumps, route_dump_request(family));
    if (result < 0) {
        log_error("cannot ask for the kernel's routes: %s", strerror(-result));
        reader->family = AF_UNSPEC;
        reader->distrusted = true;
    }
}

static void begin_pass(struct route_reader *reader)
{
    reader->passes++;
    reader->doubtful = false;
    prefix_table_free(&reader->touched, NULL);
    begin_family(reader, AF_INET);
}

static void begin_resync(struct route_reader *reader)
{
    struct kernel *kernel = reader->kernel;
    struct error error;
    if (!renew_events(reader, &error)) {
        log_error("%s", error.text);
        return;
    }
    /* A change is announced before it is complete. This request waits for the lock it holds. */
    kernel_link_fetch(&kernel->requests, LOOPBACK_INDEX, &(struct kernel_link){0});
    kernel->counters.resyncs += reader->loaded;
    reader->distrusted = false;
    reader->passes = 0;
    route_parser_reset(&reader->parser);
    prefix_table_free(&reader->shared, NULL);
    for_each_source(kernel->rib, rib_mark);
    route_writer_mark(kernel->writer);
    begin_pass(reader);
}

static void end_pass(struct route_reader *reader)
{
    read_events(reader, 0);
    if (reader->doubtful && reader->passes < MAX_PASSES) {
        begin_pass(reader);
        return;
    }
    bool first = !reader->loaded;
    reader->family = AF_UNSPEC;
    reader->distrusted |= reader->doubtful;
    reader->loaded = true;
    prefix_table_free(&reader->touched, NULL);
    if (!first)
        for_each_source(reader->kernel->rib, rib_sweep);
    route_writer_sweep(reader->kernel->writer);
    if (first)
        KERNEL_NOTIFY(reader->kernel, loaded);
}

static void continue_dump(struct route_reader *reader)
{
    int result = netlink_continue(&reader->dumps, route_dump_feed, &reader->dump);
    if (result == -EINPROGRESS)
        return;
    route_dump_end(&reader->dump);
    /* A kernel without IPv6 has nothing to say of it. */
    reader->doubtful |= result < 0 && result != -EOPNOTSUPP && result != -EAFNOSUPPORT;
    if (reader->family == AF_INET)
        begin_family(reader, AF_INET6);
    else
        end_pass(reader);
}

static void run_slice(void *context)
{
    struct route_reader *reader = context;
    usec_t until = clock_monotonic() + KERNEL_SLICE;
    if (reader->family == AF_UNSPEC)
        begin_resync(reader);
    while (reader->family != AF_UNSPEC && clock_monotonic() < until)
        continue_dump(reader);
    if (reader->family != AF_UNSPEC)
        timer_start(&reader->timer, 0);
    else if (reader->distrusted)
        timer_start(&reader->timer, RESYNC_DELAY);
    else
        timer_stop(&reader->timer);
}

void route_reader_distrust(struct route_reader *reader)
{
    reader->distrusted = true;
    timer_start_within(&reader->timer, RESYNC_DELAY);
}

void route_reader_note_removal(struct route_reader *reader, int family)
{
    reader->doubtful |= family == AF_INET6 && reader->family == AF_INET6;
}

void route_reader_finish(struct route_reader *reader)
{
    read_events(reader, 0);
    if (reader->distrusted)
        run_slice(reader);
    while (reader->family != AF_UNSPEC)
        run_slice(reader);
}

bool route_reader_is_idle(const struct route_reader *reader)
{
    return reader->family == AF_UNSPEC && !reader->distrusted &&
           !netlink_has_input(&reader->events);
}

bool route_reader_is_loaded(const struct route_reader *reader)
{
    return reader->loaded;
}

struct route_reader *route_reader_new(struct kernel *kernel, struct error *error)
{
    struct route_reader *reader = NEW(struct route_reader);
    reader->kernel = kernel;
    reader->parser.groups = rib_groups(kernel->rib);
    reader->parser.requests = &kernel->requests;
    reader->dump =
        (struct route_dump){.parser = &reader->parser, .found = found_in_dump, .context = reader};
    reader->distrusted = true;
    timer_init(&reader->timer, loop_timers(kernel->loop), run_slice, reader);
    timer_start(&reader->timer, 0);
    if (netlink_open(&reader->dumps, NETLINK_ROUTE, error) && renew_events(reader, error))
        return reader;
    route_reader_free(reader);
    return NULL;
}

void route_reader_free(struct route_reader *reader)
{
    if (!reader)
        return;
    timer_stop(&reader->timer);
    close_events(reader);
    netlink_close(&reader->dumps);
    group_release(reader->dump.held.route.group);
    route_parser_reset(&reader->parser);
    prefix_table_free(&reader->shared, NULL);
    prefix_table_free(&reader->touched, NULL);
    free(reader);
}
