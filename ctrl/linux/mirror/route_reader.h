/*
 * Keeps the kernel's routes in the rib: by their messages (route_events.c), by working out what
 * changes without one (link_events.c, object_events.c, route_lifetimes.c), and by a dump when that
 * is not enough (route_reader.c). A dump runs in slices, and events go on meanwhile.
 */
#pragma once

#include "linux/mirror/dump_gaps.h"
#include "linux/mirror/kernel_state.h"
#include "linux/mirror/route_index.h"

struct ipv4_address {
    uint32_t ifindex;
    uint32_t local; /* in network order, as is the peer */
    uint32_t peer;
    uint32_t len;
};

struct link_event {
    enum { EVENT_LINK_STATE, EVENT_LINK_REMOVED, EVENT_ADDRESS_REMOVED } kind;
    uint32_t ifindex;
    uint32_t flags; /* IFF_* */
    char name[LINK_NAME_SIZE];
    bool was_last;   /* the link has no IPv4 address left */
    uint32_t source; /* an IPv4 address that is no longer local, or 0 */
    uint32_t table;  /* whose routes go if they prefer that source; 0 if it is not known */
};

struct route_reader {
    struct kernel *kernel;
    struct route_parser parser;
    struct netlink events;
    struct watch events_watch;
    struct netlink dumps;
    struct route_dump dump;
    struct timer timer; /* for the next slice of a dump, or the start of one */

    struct route_index index;
    VEC(struct ipv4_address) addresses; /* as of the last event that was read */
    VEC(struct link_event) link_events; /* since this pass began */
    struct netlink queries;
    struct timer lifetimes;
    struct prefix_table skipped_early; /* a resync has looked into why the kernel skips these */

    struct prefix_table shared;  /* prefixes with a place that holds several routes */
    struct prefix_table touched; /* prefixes with an event since this pass began */
    int family;                  /* being dumped, or AF_UNSPEC */
    unsigned sweeps_left;        /* after the dump: one for each table, source and family */
    struct prefix sweep_cursor;
    unsigned passes;
    struct dump_gaps gaps;
    bool has_gaps;   /* a removal may have made this IPv6 dump skip another route */
    bool doubtful;   /* this pass may have missed a route */
    bool resync_due; /* another resync is due */
    bool loaded;
};

/* Makes the rib hold this in its place; nothing, if it is dead. */
struct path_set *route_reader_offer(struct route_reader *reader, const struct kernel_route *route);
/* Brings the rib in line with a listed route whose paths have changed, or which has expired. */
void route_reader_restate(struct route_reader *reader, const struct indexed_route *listed);
/* The kernel has removed every route with these paths. */
void route_reader_remove_set(struct route_reader *reader, struct path_set *set);

/* Starts listening, or starts again with an empty queue. */
bool route_events_renew(struct route_reader *reader, struct error *error);
void route_events_close(struct route_reader *reader);
/* For one slice of time. */
void route_events_read(struct route_reader *reader);

/* The two resets read the state to which later events are applied. */
void link_events_reset(struct route_reader *reader);
void link_events_handle(struct route_reader *reader, struct nlmsghdr *message);
/* The dump has brought a route as it was before an event that had already been applied. */
bool link_events_overtook_dump(const struct route_reader *reader);

void object_events_reset(struct route_reader *reader);
void object_events_handle(struct route_reader *reader, struct nlmsghdr *message);
/* The kernel has removed the objects on this link. */
void object_events_flush_link(struct route_reader *reader, uint32_t ifindex);

void route_lifetimes_watch(struct route_reader *reader, const struct kernel_route *route);
/* For the timer. */
void route_lifetimes_poll(void *context);
