/*
 * The routing table: every source's route to each prefix, and which of them wins.
 *
 * Among Spry's own sources, static beats OSPF beats RIP, and the winner goes to the kernel at
 * RIB_KERNEL_METRIC, unless the prefix is connected or local. Between that one and other programs'
 * routes the lowest kernel metric wins, as it does in the kernel.
 */
#pragma once

#include "base/list.h"
#include "rib/nexthop.h"

/* Above the 256 of connected IPv6 routes, and clear of the round numbers that others use. */
#define RIB_KERNEL_METRIC 277

enum route_source {
    /* Read from the kernel. Each may have several routes to a prefix, told apart by metric. */
    SOURCE_LOCAL,
    SOURCE_CONNECTED,
    SOURCE_KERNEL,
    /* Spry's own, best first. Each has one route to a prefix. */
    SOURCE_STATIC,
    SOURCE_SUMMARY, /* the discard route behind a redistributed summary */
    SOURCE_OSPF,
    /* Left by the daemon before a restart. It beats RIP, whose first offers may be its echoes. */
    SOURCE_STALE,
    SOURCE_RIP,
    SOURCE_COUNT,
};

enum route_kind {
    KIND_PLAIN,
    KIND_INTRA_AREA,
    KIND_INTER_AREA,
    KIND_EXTERNAL_1,
    KIND_EXTERNAL_2,
    KIND_DISCARD, /* behind an area range */
};

struct route {
    const struct nexthop_group *group;
    uint32_t metric; /* the protocol's cost, or the kernel's metric */
    uint32_t tag;
    uint8_t source;   /* enum route_source */
    uint8_t kind;     /* enum route_kind */
    uint8_t protocol; /* RTPROT_*, of a route read from the kernel */
    uint8_t former;   /* enum route_source, that a stale route came from */
    uint32_t epoch;   /* the rib's own, for rib_mark() */
};

/* The routes to one prefix that matter. Either may be NULL, and they may be the same. */
struct rib_choice {
    const struct route *best; /* packets follow this one */
    const struct route *own;  /* Spry keeps this one in the kernel */
};

/*
 * Hears at once of each change of choice, and of each change behind a summary's discard route,
 * which may end the need for it. It may read the rib but not change it.
 */
struct rib_listener {
    void (*changed)(void *context, const struct prefix *prefix, const struct rib_choice *before,
                    const struct rib_choice *after);
    void *context;
    struct list node;
};

struct rib *rib_new(void);
void rib_free(struct rib *rib);
struct group_set *rib_groups(struct rib *rib);

void rib_listen(struct rib *rib, struct rib_listener *listener);
void rib_unlisten(struct rib_listener *listener);

/* Adds or replaces a route, with a reference of its own to the group. An equal route is ignored. */
void rib_offer(struct rib *rib, const struct prefix *prefix, const struct route *route);
/* `metric` matters only for the sources read from the kernel. */
void rib_withdraw(struct rib *rib, const struct prefix *prefix, enum route_source source,
                  uint32_t metric);

/* For a resync: mark a source's routes, offer again those that still hold, and sweep the rest. */
void rib_mark(struct rib *rib, int family, enum route_source source);
void rib_sweep(struct rib *rib, int family, enum route_source source);
/* The same in slices, from a zeroed cursor: looks at `limit` prefixes at most. True when done. */
bool rib_sweep_some(struct rib *rib, int family, enum route_source source, struct prefix *cursor,
                    size_t limit);
void rib_withdraw_all(struct rib *rib, int family, enum route_source source);

/* A prefix's routes, in order of preference. These pointers last until the rib next changes. */
const struct route *rib_routes(const struct rib *rib, const struct prefix *prefix);
const struct route *route_next(const struct route *route);
struct rib_choice rib_choose(const struct route *routes);
const struct route *rib_find(const struct rib *rib, const struct prefix *prefix,
                             enum route_source source, uint32_t metric);
/* The routes of the longest prefix that holds `addr`. `found` may be NULL. */
const struct route *rib_match(const struct rib *rib, const struct ip_addr *addr,
                              struct prefix *found);
/* The same for a prefix, which covers itself. */
const struct route *rib_cover(const struct rib *rib, const struct prefix *prefix,
                              struct prefix *found);
/* The routes of the prefix after `cursor`, as prefix_table_next(). */
const struct route *rib_next(const struct rib *rib, struct prefix *cursor);

size_t rib_prefix_count(const struct rib *rib);
size_t rib_route_count(const struct rib *rib, int family, enum route_source source);

static inline bool source_is_own(enum route_source source)
{
    return source >= SOURCE_STATIC;
}

const char *route_source_name(enum route_source source);
/* NULL for KIND_PLAIN. */
const char *route_kind_name(enum route_kind kind);
