/*
 * IPv6 routes with lifetimes. The kernel skips one from the moment its time is up, and removes it
 * much later. An advertisement shortens, extends or revives one. No message tells of any of that,
 * so the kernel is asked about these routes, each alone.
 */
#include <errno.h>

#include "linux/mirror/route_reader.h"

#define POLL_INTERVAL (200 * MSEC)
/* In each poll. Routes that an advertisement may change at any time are asked about besides. */
#define ROUTES_ASKED_IN_TURN 32
/* Lifetimes come in hundredths of a second, and one that has only just ended reads as none. */
#define EXPIRY_MARGIN (30 * MSEC)
#define MAX_PROBE_ATTEMPTS 32

/* An address of the prefix that no longer prefix has, if there is one near its start. */
static struct ip_addr probe_address(const struct rib *rib, const struct prefix *prefix)
{
    struct ip_addr address = prefix->addr, next;
    struct prefix found;
    for (int attempt = 0; attempt < MAX_PROBE_ATTEMPTS; attempt++) {
        if (ip_is_zero(&address))
            address.bytes[15] = prefix->len < 127 ? 2 : 0;
        if (!rib_match(rib, &address, &found) || found.len <= prefix->len ||
            !prefix_address_after(&found, &next) || !prefix_contains(prefix, &next))
            break;
        address = next;
    }
    return address;
}

struct answer {
    struct route_parser *parser;
    struct kernel_route route;
    bool parsed;
};

static void read_answer(void *context, struct nlmsghdr *message)
{
    struct answer *answer = context;
    answer->parsed = route_parse(answer->parser, message, &answer->route);
}

static int ask(struct route_reader *reader, const struct indexed_route *route,
               struct answer *answer)
{
    const struct route_paths *paths = &route->set->paths;
    struct ip_addr address =
        probe_address(kernel_table(reader->kernel, paths->table), &route->prefix);
    struct rtmsg header = {
        .rtm_family = AF_INET6, .rtm_dst_len = 128, .rtm_flags = RTM_F_FIB_MATCH};
    struct nl_msg *request = netlink_message(RTM_GETROUTE, 0, &header, sizeof(header));
    nla_put(request, RTA_DST, sizeof(address.bytes), address.bytes);
    if (paths->group->action == ACTION_FORWARD && paths->group->hop_count == 1)
        nla_put_u32(request, RTA_OIF, paths->group->hops[0].ifindex);
    return netlink_ask(&reader->queries, request, read_answer, answer);
}

/* Tells the routes to one prefix apart, across a resync. */
static void *mark_of(const struct indexed_route *route)
{
    static char marks[251]; /* a prime, as metrics are round numbers */
    return &marks[route->route.metric % sizeof(marks)];
}

/*
 * Its lifetime may have been cut short and have ended unseen, or a rule may stand in the way, and
 * only a dump tells which. The first time, the message of its removal may still be to come.
 */
static void skipped_early(struct route_reader *reader, struct indexed_route *route)
{
    if (route->times_skipped++ == 0 || prefix_table_get(&reader->skipped_early, &route->prefix))
        return;
    prefix_table_set(&reader->skipped_early, &route->prefix, mark_of(route));
    route_reader_request_resync(reader);
}

/* The route may be replaced by its like, which then stands at the end of the list. */
static void poll_route(struct route_reader *reader, struct indexed_route *route, bool is_due)
{
    struct answer answer = {.parser = &reader->parser};
    int result = ask(reader, route, &answer);
    const struct kernel_route *match = &answer.route;
    bool in_table = answer.parsed && match->paths.table == route->set->paths.table;
    bool skipped = in_table ? match->prefix.len < route->prefix.len ||
                                  (match->prefix.len == route->prefix.len &&
                                   match->route.metric > route->route.metric)
                            : result == -ENETUNREACH && route->set->paths.table == RT_TABLE_MAIN;
    if (in_table && route_index_find(&reader->index, match) == route) {
        if (prefix_table_get(&reader->skipped_early, &route->prefix) == mark_of(route))
            prefix_table_remove(&reader->skipped_early, &route->prefix);
        /* Just as it ends, it reads as having no lifetime. The next poll will tell. */
        if (match->lifetime != 0 || llabs(route->expires_at - clock_monotonic()) > POLL_INTERVAL)
            route_reader_offer(reader, match);
    } else if (is_due) {
        route->expired = true;
        route_reader_restate(reader, route);
        if (!skipped) /* another route or a rule stands in the way, and it may have been extended */
            route_reader_request_resync(reader);
    } else if (skipped && route->expires_at && !route->expired &&
               !group_is_dead(route->set->paths.group)) {
        skipped_early(reader, route);
    }
    if (answer.parsed)
        kernel_route_release(&answer.route);
}

void route_lifetimes_poll(void *context)
{
    struct route_reader *reader = context;
    usec_t now = clock_monotonic(), next = now + POLL_INTERVAL;
    VEC(struct indexed_route *) asked = {0};
    size_t in_turn = 0;
    LIST_FOR_EACH (route, &reader->index.timed, struct indexed_route, in_timed) {
        usec_t end =
            route->expires_at && !route->expired ? route->expires_at + EXPIRY_MARGIN : TIME_NEVER;
        bool advertised = route->route.protocol == RTPROT_RA ||
                          (route->route.protocol == RTPROT_KERNEL && route->expires_at);
        if (end > now)
            next = MIN(next, end);
        if (end <= now || advertised || in_turn++ < ROUTES_ASKED_IN_TURN)
            VEC_PUSH(&asked, route);
    }
    VEC_FOR_EACH (place, &asked) {
        struct indexed_route *route = *place;
        list_remove(&route->in_timed);
        list_append(&reader->index.timed, &route->in_timed);
        poll_route(reader, route,
                   route->expires_at && !route->expired &&
                       route->expires_at + EXPIRY_MARGIN <= now);
    }
    if (asked.count > 0)
        timer_start_within(&reader->lifetimes, next - now);
    VEC_FREE(&asked);
}

void route_lifetimes_watch(struct route_reader *reader, const struct kernel_route *route)
{
    usec_t left = route->lifetime > 0 ? route->lifetime + EXPIRY_MARGIN : POLL_INTERVAL;
    timer_start_within(&reader->lifetimes, MIN(left, POLL_INTERVAL));
}
