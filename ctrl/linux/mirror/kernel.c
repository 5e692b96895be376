#include <errno.h>

#include "base/log.h"
#include "linux/mirror/kernel_state.h"
#include "linux/netlink/sysctl.h"

#define EVENT_QUEUE_SIZE (8 << 20)

static void announce_all(struct kernel *kernel)
{
    for (size_t i = 0; i < kernel->links.count; i++)
        links_announce(kernel, kernel->links.items[i]);
}

static void reread_addresses(void *context)
{
    struct kernel *kernel = context;
    if (addresses_read(kernel) < 0)
        timer_start(&kernel->reread_addresses, 100 * MSEC);
    announce_all(kernel);
}

static int read_everything(struct kernel *kernel)
{
    int result = links_resync(kernel);
    if (result == 0)
        result = addresses_read(kernel);
    announce_all(kernel);
    return result == 0 ? neighbors_resync(kernel) : result;
}

/* What is still queued lies before the gap, and is older than the dumps. */
static void recover_from_overrun(struct kernel *kernel)
{
    kernel->counters.overruns++;
    while (netlink_receive(&kernel->events, NULL, NULL) != -EAGAIN)
        continue;
    int result = read_everything(kernel);
    if (result < 0)
        log_error("cannot read links and neighbours again: %s", strerror(-result));
    route_reader_request_resync(kernel->reader);
    KERNEL_NOTIFY(kernel, rules_changed);
    KERNEL_NOTIFY(kernel, policy_changed);
}

static void handle_event(void *context, struct nlmsghdr *message)
{
    struct kernel *kernel = context;
    switch (message->nlmsg_type) {
    case RTM_NEWLINK:
    case RTM_DELLINK:
        links_handle_event(kernel, message);
        break;
    case RTM_NEWNEIGH:
    case RTM_DELNEIGH:
        neighbors_handle_event(kernel, message);
        break;
    case RTM_NEWADDR:
    case RTM_DELADDR:
        timer_start_within(&kernel->reread_addresses, 0);
        route_writer_retry_refused(kernel->writer);
        break;
    case RTM_NEWRULE:
    case RTM_DELRULE:
        KERNEL_NOTIFY(kernel, rules_changed);
        KERNEL_NOTIFY(kernel, policy_changed);
        break;
    default:
        KERNEL_NOTIFY(kernel, policy_changed);
    }
}

static void read_events(void *context, uint32_t events)
{
    struct kernel *kernel = context;
    usec_t until = clock_monotonic() + KERNEL_SLICE;
    int result;
    do
        result = netlink_receive(&kernel->events, handle_event, kernel);
    while (result == 0 && clock_monotonic() < until);
    if (result == -ENOBUFS)
        recover_from_overrun(kernel);
}

static bool connect_to_kernel(struct kernel *kernel, struct error *error)
{
    static const int groups[] = {
        RTNLGRP_LINK,         RTNLGRP_NEIGH,
        RTNLGRP_IPV4_IFADDR,  RTNLGRP_IPV6_IFADDR,
        RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF,
        RTNLGRP_IPV4_RULE,    RTNLGRP_IPV6_RULE,
        RTNLGRP_TC,           0,
    };
    if (!netlink_open(&kernel->requests, NETLINK_ROUTE, error) ||
        !netlink_open(&kernel->events, NETLINK_ROUTE, error) ||
        !netlink_subscribe(&kernel->events, groups, EVENT_QUEUE_SIZE, error))
        return false;
    kernel->events_watch = (struct watch){netlink_fd(&kernel->events), read_events, kernel};
    loop_watch(kernel->loop, &kernel->events_watch, EPOLLIN);

    if (!(kernel->writer = route_writer_new(kernel, error)) ||
        !(kernel->reader = route_reader_new(kernel, error)))
        return false;
    int result = read_everything(kernel);
    return result == 0 || fail(error, "cannot read the kernel's interfaces: %s",
                               netlink_explain(&kernel->requests, result));
}

struct kernel *kernel_new(struct loop *loop, struct rib *rib, struct error *error)
{
    struct kernel *kernel = NEW(struct kernel);
    kernel->loop = loop;
    kernel->rib = rib;
    list_init(&kernel->listeners);
    tables_init(kernel);
    timer_init(&kernel->reread_addresses, loop_timers(loop), reread_addresses, kernel);
    if (connect_to_kernel(kernel, error))
        return kernel;
    kernel_free(kernel);
    return NULL;
}

void kernel_free(struct kernel *kernel)
{
    if (!kernel)
        return;
    route_reader_free(kernel->reader);
    route_writer_free(kernel->writer);
    neighbors_free(kernel);
    links_free(kernel);
    tables_free(kernel);
    timer_stop(&kernel->reread_addresses);
    if (kernel->events_watch.ready)
        loop_unwatch(kernel->loop, &kernel->events_watch);
    netlink_close(&kernel->events);
    netlink_close(&kernel->requests);
    free(kernel);
}

void kernel_listen(struct kernel *kernel, struct kernel_listener *listener)
{
    list_append(&kernel->listeners, &listener->node);
}

void kernel_unlisten(struct kernel_listener *listener)
{
    list_remove(&listener->node);
}

bool kernel_is_loaded(const struct kernel *kernel)
{
    return route_reader_is_loaded(kernel->reader);
}

bool kernel_in_sync(const struct kernel *kernel)
{
    return route_reader_is_idle(kernel->reader) && route_writer_is_idle(kernel->writer) &&
           !timer_is_running(&kernel->reread_addresses) && !netlink_has_input(&kernel->events);
}

bool kernel_enable_ipv4_forwarding(struct kernel *kernel, uint32_t ifindex, struct error *error)
{
    const struct kernel_link *link = kernel_link(kernel, ifindex);
    if (!link)
        return fail(error, "there is no interface %u", ifindex);
    return sysctl_get(AF_INET, link->info.name, "forwarding") > 0 ||
           sysctl_set(AF_INET, link->info.name, "forwarding", true, error);
}

bool kernel_set_router_sysctls(const char *link_name, struct error *error)
{
    static const struct {
        const char *name;
        int family;
        bool on;
    } settings[] = {
        {"ignore_routes_with_linkdown", AF_INET, true},
        {"ignore_routes_with_linkdown", AF_INET6, true},
        {"accept_redirects", AF_INET, false},
        {"accept_redirects", AF_INET6, false},
    };
    bool done = true;
    for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
        int value = sysctl_get(settings[i].family, link_name, settings[i].name);
        if (value >= 0 && (value != 0) != settings[i].on)
            done &=
                sysctl_set(settings[i].family, link_name, settings[i].name, settings[i].on, error);
    }
    return done;
}

bool kernel_forwards_ipv6(const struct kernel *kernel)
{
    return sysctl_get(AF_INET6, "all", "forwarding") > 0;
}

const struct kernel_counters *kernel_counters(const struct kernel *kernel)
{
    return &kernel->counters;
}
