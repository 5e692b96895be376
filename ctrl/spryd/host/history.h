/* What has changed, when, and why, in bounded memory. */
#pragma once

#include "spryd/host/daemon.h"

/* Each kind keeps its own last events, so that a flood of routes hides nothing else. */
#define EVENTS_PER_KIND 500
#define LOST_NEIGHBOR_TIME (3600 * SEC)

enum event_kind {
    EVENT_NEIGHBOR,
    EVENT_INTERFACE,
    EVENT_ROUTE,
    EVENT_SPF,
    EVENT_XDP,
    EVENT_RELOAD,
    EVENT_COMMAND,
    EVENT_KIND_COUNT
};

struct event {
    uint64_t number;
    usec_t time;
    enum event_kind kind;
    char *what; /* these two are NULL for a route, which is put in words only when it is shown */
    char *cause;
    struct prefix prefix;
    const char *source_before; /* NULL for no route */
    const char *source_after;
};

/* A neighbour that is, or lately was, two-way. */
struct neighbor_record {
    enum protocol protocol;
    uint32_t ifindex;
    struct ip_addr address;
    uint32_t router_id;
    uint32_t flaps;
    usec_t lost_at;
    char *loss; /* the cause; NULL while it is there */
};

/* Needs the loop and the rib. */
void history_start(struct daemon *daemon);
void history_free(struct history *history);

/* Takes over `what`. */
void history_note(struct daemon *daemon, enum event_kind kind, char *what, const char *cause);
/* These two also write the log. */
void history_follow_neighbor(struct daemon *daemon, const struct neighbor_info *neighbor);
void history_follow_link(struct daemon *daemon, const struct link_info *link, bool present);

typedef void event_visitor(void *context, const struct event *event);
/* The oldest first. */
void history_visit_events(struct daemon *daemon, event_visitor *visit, void *context);
/* Each in turn; NULL past the last. */
const struct neighbor_record *history_neighbor(const struct history *history, size_t index);
uint32_t history_flaps(const struct history *history, const struct neighbor_info *neighbor);
