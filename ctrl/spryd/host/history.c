#include "spryd/host/history.h"

#include <linux/if.h>

#include "spryd/host/interfaces.h"

#define MAX_LOST_NEIGHBORS 1000
/* The dataplane changes modes by itself, for many reasons, and tells nobody. */
#define XDP_POLL SEC

struct link_record {
    uint32_t ifindex;
    bool up;
    enum xdp_mode mode;
};

struct history {
    struct daemon *daemon;
    struct event events[EVENT_KIND_COUNT][EVENTS_PER_KIND];
    uint64_t counts[EVENT_KIND_COUNT];
    uint64_t total;
    VEC(struct neighbor_record) neighbors;
    VEC(struct link_record) links;
    struct rib_listener routes;
    struct timer xdp_poll;
};

static struct event *next_event(struct history *history, enum event_kind kind)
{
    struct event *event = &history->events[kind][history->counts[kind]++ % EVENTS_PER_KIND];
    free(event->what);
    free(event->cause);
    *event = (struct event){
        .number = history->total++, .time = daemon_now(history->daemon), .kind = kind};
    return event;
}

void history_note(struct daemon *daemon, enum event_kind kind, char *what, const char *cause)
{
    struct event *event = next_event(daemon->history, kind);
    event->what = what;
    event->cause = xstrdup(cause);
}

static void follow_route(void *context, const struct prefix *prefix,
                         const struct rib_choice *before, const struct rib_choice *after)
{
    struct history *history = context;
    const struct route *old = before->best, *new = after->best;
    if (old == new || !history->daemon->ready || (old ?: new)->source == SOURCE_LOCAL)
        return;
    struct event *event = next_event(history, EVENT_ROUTE);
    event->prefix = *prefix;
    event->source_before = old ? route_source_name(old) : NULL;
    event->source_after = new ? route_source_name(new) : NULL;
}

/* NULL while it is up. */
static const char *why_link_is_down(const struct daemon *daemon, uint32_t ifindex)
{
    const struct kernel_link *link = kernel_link(daemon->kernel, ifindex);
    if (!link || link->info.up)
        return NULL;
    return link->device.flags & IFF_UP ? "the carrier was lost" : "the interface was set down";
}

void history_follow_link(struct daemon *daemon, const struct link_info *link, bool present)
{
    struct history *history = daemon->history;
    size_t at = 0;
    while (at < history->links.count && history->links.items[at].ifindex != link->ifindex)
        at++;
    if (at == history->links.count)
        VEC_PUSH(&history->links, (struct link_record){link->ifindex, link->up, XDP_OFF});
    bool changed = !present || history->links.items[at].up != link->up;
    history->links.items[at].up = link->up;
    if (!present)
        VEC_REMOVE(&history->links, at);
    if (!changed || !router_link_config(daemon->router, link->ifindex))
        return;
    const char *cause = !present ? "the interface was removed" : why_link_is_down(daemon, link->ifindex) ?: "it has a carrier";
    char *what = xasprintf("%s is %s", link->name, !present ? "gone" : link->up ? "up" : "down");
    log_info("%s: %s", what, cause);
    history_note(daemon, EVENT_INTERFACE, what, cause);
}

static void poll_xdp(void *context)
{
    struct history *history = context;
    struct daemon *daemon = history->daemon;
    timer_start(&history->xdp_poll, XDP_POLL);
    VEC_FOR_EACH (link, &history->links) {
        if (!daemon->ready ||
            (link->mode == XDP_OFF && !router_link_config(daemon->router, link->ifindex)))
            continue;
        struct dataplane_status status = dataplane_status(daemon->dataplane, link->ifindex);
        if (status.mode != link->mode)
            history_note(daemon, EVENT_XDP,
                         xasprintf("XDP on %s is %s", interface_name(daemon, link->ifindex),
                                   xdp_mode_names[status.mode]),
                         status.reason ?: "the configuration asks for it");
        link->mode = status.mode;
    }
}

static struct neighbor_record *find_neighbor(const struct history *history,
                                             const struct neighbor_info *neighbor)
{
    VEC_FOR_EACH (record, &history->neighbors) {
        if (record->protocol == neighbor->protocol && record->ifindex == neighbor->ifindex &&
            record->router_id == neighbor->router_id &&
            ip_equal(&record->address, &neighbor->address))
            return record;
    }
    return NULL;
}

static void forget_old_neighbors(struct history *history)
{
    size_t lost = 0;
    for (size_t i = history->neighbors.count; i-- > 0;) {
        struct neighbor_record *record = &history->neighbors.items[i];
        if (record->loss && (++lost > MAX_LOST_NEIGHBORS ||
                             daemon_now(history->daemon) - record->lost_at > LOST_NEIGHBOR_TIME)) {
            free(record->loss);
            VEC_REMOVE(&history->neighbors, i);
        }
    }
}

static void record_neighbor(struct history *history, const struct neighbor_info *neighbor,
                            const char *cause)
{
    struct neighbor_record *record = find_neighbor(history, neighbor);
    if (neighbor->two_way && record) {
        free(record->loss);
        record->loss = NULL;
    } else if (neighbor->two_way) {
        VEC_PUSH(&history->neighbors,
                 (struct neighbor_record){neighbor->protocol, neighbor->ifindex, neighbor->address,
                                          neighbor->router_id});
    } else if (record && !record->loss && cause) {
        record->flaps++;
        record->lost_at = daemon_now(history->daemon);
        record->loss = xstrdup(cause);
        forget_old_neighbors(history);
    }
}

void history_follow_neighbor(struct daemon *daemon, const struct neighbor_info *neighbor)
{
    const char *cause =
        neighbor->cause ? why_link_is_down(daemon, neighbor->ifindex) ?: neighbor->cause : NULL;
    record_neighbor(daemon->history, neighbor, cause);
    bool is_up = neighbor->two_way && neighbor->settled;
    bool is_down = strcmp(neighbor->state, "down") == 0;
    struct addr_text name =
        neighbor->router_id ? quad_text(neighbor->router_id) : ip_text(&neighbor->address);
    AUTO_FREE char *what =
        xasprintf("%s: neighbour %s on %s is %s", protocols[neighbor->protocol].name, name.s,
                  neighbor->ifindex ? interface_name(daemon, neighbor->ifindex) : "a virtual link",
                  neighbor->state);
    /* An exchange can begin again many times a second, so only the history has that. */
    LOG_AT(is_up || is_down || (cause && !neighbor->two_way) ? LEVEL_INFO : LEVEL_DEBUG, "%s%s%s",
           what, cause ? ": " : "", cause ?: "");
    if (is_up || cause)
        history_note(daemon, EVENT_NEIGHBOR, xstrdup(what),
                     cause
                         ?: neighbor->restarting ? "it is restarting"
                                                 : "it was heard and accepted");
}

static int by_number(const void *a, const void *b)
{
    return COMPARE(((const struct event *)a)->number, ((const struct event *)b)->number);
}

void history_visit_events(struct daemon *daemon, event_visitor *visit, void *context)
{
    struct history *history = daemon->history;
    VEC(struct event) all = {0};
    poll_xdp(history);
    for (int kind = 0; kind < EVENT_KIND_COUNT; kind++)
        for (size_t i = 0; i < MIN(history->counts[kind], EVENTS_PER_KIND); i++)
            VEC_PUSH(&all, history->events[kind][i]);
    VEC_SORT(&all, by_number);
    VEC_FOR_EACH (event, &all)
        visit(context, event);
    VEC_FREE(&all);
}

const struct neighbor_record *history_neighbor(const struct history *history, size_t index)
{
    return index < history->neighbors.count ? &history->neighbors.items[index] : NULL;
}

uint32_t history_flaps(const struct history *history, const struct neighbor_info *neighbor)
{
    const struct neighbor_record *record = find_neighbor(history, neighbor);
    return record ? record->flaps : 0;
}

void history_start(struct daemon *daemon)
{
    struct history *history = daemon->history = NEW(struct history);
    history->daemon = daemon;
    history->routes = (struct rib_listener){.changed = follow_route, .context = history};
    rib_listen(daemon->rib, &history->routes);
    timer_init(&history->xdp_poll, daemon->host.timers, poll_xdp, history);
    timer_start(&history->xdp_poll, XDP_POLL);
}

void history_free(struct history *history)
{
    rib_unlisten(&history->routes);
    timer_stop(&history->xdp_poll);
    for (int kind = 0; kind < EVENT_KIND_COUNT; kind++) {
        for (size_t i = 0; i < EVENTS_PER_KIND; i++) {
            free(history->events[kind][i].what);
            free(history->events[kind][i].cause);
        }
    }
    VEC_FOR_EACH (record, &history->neighbors)
        free(record->loss);
    VEC_FREE(&history->neighbors);
    VEC_FREE(&history->links);
    free(history);
}
