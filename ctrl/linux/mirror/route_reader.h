/*
 * Keeps the kernel's routes in the rib: by events (route_events.c), and by a dump whenever those do
 * not tell all (route_reader.c). A dump runs in slices, and events go on meanwhile.
 */
#pragma once

#include "linux/mirror/kernel_state.h"
#include "linux/mirror/route_message.h"

struct route_reader {
    struct kernel *kernel;
    struct route_parser parser;
    struct netlink events;
    struct watch events_watch;
    struct netlink dumps;
    struct route_dump dump;
    struct timer timer; /* for the next slice of a dump, or the start of one */

    struct timer expiry; /* of the route whose lifetime ends first */

    struct prefix_table shared;  /* prefixes with a place that holds several routes */
    struct prefix_table touched; /* prefixes with an event since this pass began */
    int family;                  /* being dumped, or AF_UNSPEC */
    unsigned sweeps_left;        /* after the dump: one for each table, source and family */
    struct prefix sweep_cursor;
    unsigned passes;
    bool doubtful;   /* this pass may have missed a route */
    bool resync_due; /* another resync is due */
    bool loaded;
};

/* Makes the rib hold this in its place; nothing, if it is dead. */
void route_reader_offer(struct route_reader *reader, const struct kernel_route *route);

/* Starts listening, or starts again with an empty queue. */
bool route_events_renew(struct route_reader *reader, struct error *error);
void route_events_close(struct route_reader *reader);
/* For one slice of time. */
void route_events_read(struct route_reader *reader);
