/*
 * What the kernel does to routes, without a message, when a link or an address changes. These
 * events come on the routes' own socket, and so in order with them. Each is applied to the index as
 * the kernel applies it to its table. Where the outcome cannot be told, the table is read again.
 */
#include <linux/if.h>
#include <linux/netconf.h>

#include "linux/mirror/route_reader.h"
#include "linux/netlink/sysctl.h"

#define CARRIER_FLAGS (IFF_LOWER_UP | IFF_RUNNING)

enum hop_fate { HOP_UNCHANGED, HOP_LIVES, HOP_IGNORED, HOP_DIES, HOP_UNKNOWN };
enum outcome { PATHS_UNCHANGED, PATHS_CHANGED, PATHS_REMOVED, PATHS_UNKNOWN };

static bool has_ipv4_address(const struct route_reader *reader, uint32_t ifindex)
{
    VEC_FOR_EACH (address, &reader->addresses)
        if (address->ifindex == ifindex)
            return true;
    return false;
}

static bool ignores_linkdown(int family, const char *name)
{
    const char *setting = "ignore_routes_with_linkdown";
    return sysctl_get(family, name, setting) > 0 ||
           (family == AF_INET && sysctl_get(family, "all", setting) > 0);
}

/* As fib_sync_up() and fib_sync_down_dev(), or rt6_sync_up() and rt6_sync_down_dev(). */
static enum hop_fate fate_on_running_link(const struct route_reader *reader,
                                          const struct route_paths *paths,
                                          const struct nexthop *hop, const struct link_event *event)
{
    bool ipv6 = paths->family == AF_INET6;
    unsigned carrier = event->flags & CARRIER_FLAGS;
    if (paths->group->action != ACTION_FORWARD && paths->group->action != ACTION_KERNEL)
        return HOP_UNCHANGED;
    if (ipv6 && (event->flags & IFF_DORMANT))
        return HOP_UNKNOWN;
    if (carrier == IFF_RUNNING || (ipv6 && carrier == IFF_LOWER_UP))
        return HOP_UNCHANGED; /* the kernel has yet to act on the carrier, and will say so */
    if (!carrier && ignores_linkdown(paths->family, event->name))
        return HOP_IGNORED;
    /* One of several hops may be dead for another cause, which a message does not tell apart. */
    if (!(hop->flags & NEXTHOP_DEAD) || paths->group->hop_count == 1)
        return HOP_LIVES;
    if (ipv6 ? !carrier || sysctl_get(AF_INET6, event->name, "disable_ipv6") != 0
             : !has_ipv4_address(reader, event->ifindex))
        return HOP_UNKNOWN;
    return HOP_LIVES;
}

static enum hop_fate fate_of(const struct route_reader *reader, const struct route_paths *paths,
                             const struct nexthop *hop, const struct link_event *event)
{
    switch (event->kind) {
    case EVENT_LINK_REMOVED:
        return HOP_DIES;
    case EVENT_ADDRESS_REMOVED:
        return event->was_last && paths->family == AF_INET ? HOP_DIES : HOP_UNCHANGED;
    default:
        if (paths->host_scope)
            return HOP_UNCHANGED;
        return event->flags & IFF_UP ? fate_on_running_link(reader, paths, hop, event) : HOP_DIES;
    }
}

/* With PATHS_CHANGED, `hops` are the new ones. */
static enum outcome predict(const struct route_reader *reader, const struct route_paths *paths,
                            const struct link_event *event, struct nexthop *hops)
{
    /* As fib_sync_down_addr(). */
    if (event->source && paths->source == event->source && paths->table != RT_TABLE_LOCAL &&
        (!event->table || paths->table == event->table))
        return event->table ? PATHS_REMOVED : PATHS_UNKNOWN;
    if (paths->object)
        return PATHS_UNCHANGED;

    size_t count = paths->group->hop_count, dying = 0, dead = 0;
    bool changed = false;
    for (size_t i = 0; i < count; i++) {
        const struct nexthop *hop = &paths->group->hops[i];
        enum hop_fate fate =
            hop->ifindex == event->ifindex ? fate_of(reader, paths, hop, event) : HOP_UNCHANGED;
        if (fate == HOP_UNKNOWN)
            return PATHS_UNKNOWN;
        hops[i] = *hop;
        if (fate != HOP_UNCHANGED)
            hops[i].flags = (hop->flags & ~NEXTHOP_DEAD) | (fate == HOP_LIVES ? 0 : NEXTHOP_DEAD);
        changed |= hops[i].flags != hop->flags;
        dying += fate == HOP_DIES;
        dead += (hops[i].flags & NEXTHOP_DEAD) != 0;
    }
    if (dying > 0 && dying == count)
        return PATHS_REMOVED;
    if (dying > 0 && event->kind == EVENT_LINK_REMOVED)
        return paths->family == AF_INET ? PATHS_REMOVED : PATHS_UNKNOWN;
    if (dying > 0 && dead == count)
        return PATHS_UNKNOWN; /* it stays if another of its hops only lacks a carrier */
    return changed ? PATHS_CHANGED : PATHS_UNCHANGED;
}

static void change_set(struct route_reader *reader, struct path_set *set,
                       const struct nexthop *hops)
{
    const struct nexthop_group *old = set->paths.group;
    struct group_spec spec = {
        .action = old->action, .mtu = old->mtu, .hops = hops, .hop_count = old->hop_count};
    if (path_set_has_unlisted_routes(&reader->index, set))
        route_reader_request_resync(reader);
    else
        set->partial = false;
    path_set_change(&reader->index, set, group_intern(old->set, &spec));
    LIST_FOR_EACH (route, &set->routes, struct indexed_route, in_set)
        route_reader_restate(reader, route);
}

static void apply(struct route_reader *reader, const struct link_event *event)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    if (reader->family != AF_UNSPEC)
        VEC_PUSH(&reader->link_events, *event);
    LIST_FOR_EACH (set, &reader->index.sets, struct path_set, in_index) {
        enum outcome outcome = predict(reader, &set->paths, event, hops);
        if (outcome == PATHS_CHANGED)
            change_set(reader, set, hops);
        else if (outcome == PATHS_REMOVED)
            route_reader_remove_set(reader, set);
        else if (outcome == PATHS_UNKNOWN)
            route_reader_request_resync(reader);
    }
}

bool link_events_overtook_dump(const struct route_reader *reader)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    LIST_FOR_EACH (set, &reader->index.sets, struct path_set, in_index) {
        for (size_t i = 0; i < MIN(set->dumped_after, reader->link_events.count); i++) {
            enum outcome outcome =
                predict(reader, &set->paths, &reader->link_events.items[i], hops);
            if (outcome != PATHS_UNCHANGED)
                return true;
        }
    }
    return false;
}

static void apply_link(struct route_reader *reader, const struct kernel_link *link, bool removed)
{
    struct link_event event = {.kind = removed ? EVENT_LINK_REMOVED : EVENT_LINK_STATE,
                               .ifindex = link->info.ifindex,
                               .flags = link->device.flags};
    memcpy(event.name, link->info.name, sizeof(event.name));
    apply(reader, &event);
}

/* For a change that may revive or silence hops on a link that itself stays as it is. */
static void review_link(struct route_reader *reader, uint32_t ifindex)
{
    struct kernel_link link;
    if (kernel_link_fetch(&reader->kernel->requests, ifindex, &link) &&
        (link.device.flags & IFF_UP))
        apply_link(reader, &link, false);
}

static void handle_link(struct route_reader *reader, struct nlmsghdr *message)
{
    struct kernel_link link;
    if (!kernel_link_parse(message, &link))
        return;
    bool removed = message->nlmsg_type == RTM_DELLINK;
    /* As nh_netdev_event(): objects do not outlast a carrier. */
    if (removed || !(link.device.flags & IFF_UP) || !(link.device.flags & CARRIER_FLAGS))
        object_events_flush_link(reader, link.info.ifindex);
    apply_link(reader, &link, removed);
}

static void handle_setting(struct route_reader *reader, struct nlmsghdr *message)
{
    struct nlattr *attrs[NETCONFA_MAX + 1];
    /* A message that has all the settings merely describes a new link. */
    if (!netlink_parse(message, sizeof(struct netconfmsg), attrs, NETCONFA_MAX) ||
        !attrs[NETCONFA_IGNORE_ROUTES_WITH_LINKDOWN] || attrs[NETCONFA_FORWARDING])
        return;
    int32_t ifindex = (int32_t)attr_u32(attrs[NETCONFA_IFINDEX]);
    if (ifindex > 0) {
        review_link(reader, ifindex);
        return;
    }
    KERNEL_FOR_EACH_LINK (link, reader->kernel)
        review_link(reader, link->info.ifindex);
}

/* ---- Addresses */

static bool parse_address(struct nlmsghdr *message, struct ipv4_address *address)
{
    struct nlattr *attrs[IFA_MAX + 1];
    const struct ifaddrmsg *header = netlink_parse(message, sizeof(*header), attrs, IFA_MAX);
    if (!header)
        return false;
    *address = (struct ipv4_address){.ifindex = header->ifa_index,
                                     .local = attr_u32(attrs[IFA_LOCAL]),
                                     .peer = attr_u32(attrs[IFA_ADDRESS]),
                                     .len = header->ifa_prefixlen};
    return true;
}

static void add_address(void *context, struct nlmsghdr *message)
{
    struct route_reader *reader = context;
    struct ipv4_address address;
    if (parse_address(message, &address))
        VEC_PUSH(&reader->addresses, address);
}

/* The table in which the link's addresses are local sources, or 0 if that is not known. */
static uint32_t table_of_link(const struct route_reader *reader, uint32_t ifindex)
{
    const struct kernel_link *link = kernel_link(reader->kernel, ifindex);
    if (link && strcmp(link->device.kind, "vrf") == 0)
        return 0;
    return link && link->device.vrf_table ? link->device.vrf_table : RT_TABLE_MAIN;
}

static bool lies_in_local_subnet(const struct rib *rib, uint32_t local)
{
    struct ip_addr address = ip_from_bytes(AF_INET, &local);
    for (unsigned len = 0; len < 32; len++) {
        struct prefix subnet = prefix_make(&address, len);
        const struct route *route = rib_routes(rib, &subnet);
        if (route && route->group->action == ACTION_LOCAL)
            return true;
    }
    return false;
}

/* As fib_inetaddr_event(). */
static void address_removed(struct route_reader *reader, const struct ipv4_address *removed)
{
    struct link_event event = {.kind = EVENT_ADDRESS_REMOVED,
                               .ifindex = removed->ifindex,
                               .was_last = !has_ipv4_address(reader, removed->ifindex),
                               .source = removed->local,
                               .table = table_of_link(reader, removed->ifindex)};
    VEC_FOR_EACH (other, &reader->addresses)
        if (other->local == removed->local && table_of_link(reader, other->ifindex) == event.table)
            event.source = 0;
    if (lies_in_local_subnet(reader->kernel->rib, removed->local))
        event.table = 0;
    apply(reader, &event);
    if (event.was_last)
        route_writer_repair_link(reader->kernel->writer, links_find(reader->kernel, event.ifindex));
}

static void handle_ipv4_address(struct route_reader *reader, const struct ipv4_address *address,
                                bool added)
{
    bool is_first = !has_ipv4_address(reader, address->ifindex);
    for (size_t i = reader->addresses.count; i-- > 0;)
        if (memcmp(&reader->addresses.items[i], address, sizeof(*address)) == 0)
            VEC_REMOVE(&reader->addresses, i);
    if (!added) {
        address_removed(reader, address);
        return;
    }
    VEC_PUSH(&reader->addresses, *address);
    if (is_first)
        review_link(reader, address->ifindex);
}

/* IPv6 routes outlast addresses. But losing these is the only sign that IPv6 was switched off. */
static void handle_ipv6_address(struct route_reader *reader, uint32_t ifindex, bool added)
{
    struct kernel_link link;
    if (added)
        review_link(reader, ifindex);
    else if (kernel_link_fetch(&reader->kernel->requests, ifindex, &link) &&
             (link.device.flags & IFF_UP) && sysctl_get(AF_INET6, link.info.name, "disable_ipv6"))
        route_reader_request_resync(reader);
}

void link_events_handle(struct route_reader *reader, struct nlmsghdr *message)
{
    struct ipv4_address address;
    int type = message->nlmsg_type;
    if (type == RTM_NEWLINK || type == RTM_DELLINK) {
        handle_link(reader, message);
    } else if (type == RTM_NEWNETCONF) {
        handle_setting(reader, message);
    } else if ((type == RTM_NEWADDR || type == RTM_DELADDR) && parse_address(message, &address)) {
        if (((const struct ifaddrmsg *)nlmsg_data(message))->ifa_family == AF_INET)
            handle_ipv4_address(reader, &address, type == RTM_NEWADDR);
        else
            handle_ipv6_address(reader, address.ifindex, type == RTM_NEWADDR);
    }
}

void link_events_reset(struct route_reader *reader)
{
    struct netlink *requests = &reader->kernel->requests;
    reader->addresses.count = 0;
    int result =
        netlink_ask(requests, netlink_dump_request(RTM_GETADDR, AF_INET, sizeof(struct ifaddrmsg)),
                    add_address, reader);
    reader->resync_due |= result < 0 || requests->interrupted;
}

/* As rt6_mtu_change(), which adjusts the IPv6 routes that have an MTU of their own. */
void route_reader_mtu_changed(struct route_reader *reader, uint32_t ifindex)
{
    route_events_read(reader); /* one of them may bring such a route */
    LIST_FOR_EACH (set, &reader->index.sets, struct path_set, in_index)
        if (set->paths.family == AF_INET6 && set->paths.group->mtu &&
            group_uses_link(set->paths.group, ifindex))
            route_reader_request_resync(reader);
}
