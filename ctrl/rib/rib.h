/*
 * The routing table: every source's route to each prefix, and which of them wins.
 *
 * Among Spry's own sources the lowest distance wins, and the winner goes to the kernel at
 * RIB_KERNEL_METRIC, unless the prefix is connected or local. Between that one and other programs'
 * routes the lowest kernel metric wins, as it does in the kernel.
 */
#pragma once

#include "base/list.h"
#include "base/timer.h"
#include "rib/nexthop.h"
#include "rib/source.h"

/* Above the 256 of connected IPv6 routes, and clear of the round numbers that others use. */
#define RIB_KERNEL_METRIC 277

#define ROUTE_EPOCH_BITS 10
#define ROUTE_SINCE_BITS 28 /* eight years of seconds */

enum route_kind {
    KIND_PLAIN,
    KIND_INTRA_AREA,
    KIND_INTER_AREA,
    KIND_EXTERNAL_1,
    KIND_EXTERNAL_2,
    KIND_DISCARD, /* behind an area range */
};

/* There may be a million of these, so each bit counts. */
struct route {
    const struct nexthop_group *group;
    uint32_t metric; /* the protocol's cost, or the kernel's metric */
    uint32_t tag;
    uint64_t source : 4;   /* enum route_source */
    uint64_t kind : 3;     /* enum route_kind */
    uint64_t protocol : 8; /* RTPROT_*, of a route read from the kernel */
    uint64_t distance : 8; /* offered as 0, it gets its source's */
    uint64_t stale : 1;    /* left by the daemon before; its source may have a fresh one too */
    /* The rib's own: */
    uint64_t by_cost : 1; /* see rib_set_metric_by_cost(); a stale route brings its own */
    uint64_t yields : 1;  /* see rib_set_yield_rule() */
    uint64_t epoch : ROUTE_EPOCH_BITS; /* for rib_mark() */
    uint64_t since : ROUTE_SINCE_BITS; /* for rib_route_age() */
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
/* Without one, all routes have the age 0. */
void rib_set_clock(struct rib *rib, const struct timer_queue *clock);
/* For the routes that are offered from now on. */
void rib_set_distance(struct rib *rib, enum route_source source, uint8_t distance);
/* Likewise: a learnt route's kernel metric is then RIB_KERNEL_METRIC plus its cost. */
void rib_set_metric_by_cost(struct rib *rib, bool by_cost);

void rib_listen(struct rib *rib, struct rib_listener *listener);
void rib_unlisten(struct rib_listener *listener);

/* Says whether a learnt route must stand back for one of those after it. It may not change the rib.
 */
typedef bool rib_yield_rule(void *context, const struct prefix *prefix, const struct route *route);
/* The rule, or NULL, is asked at each change of a prefix's routes. */
void rib_set_yield_rule(struct rib *rib, rib_yield_rule *rule, void *context);
/* Asks it again about every prefix. */
void rib_review(struct rib *rib);
void rib_review_prefix(struct rib *rib, const struct prefix *prefix);

/* Adds or replaces a route, with a reference of its own to the group. An equal route is ignored. */
void rib_offer(struct rib *rib, const struct prefix *prefix, const struct route *route);
/* `metric` matters only for the sources read from the kernel. */
void rib_withdraw(struct rib *rib, const struct prefix *prefix, enum route_source source,
                  uint32_t metric);
void rib_withdraw_stale(struct rib *rib, const struct prefix *prefix);

/* For a resync: mark a source's fresh routes, offer again those that still hold, and sweep the
 * rest. */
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
const struct route *rib_find_stale(const struct rib *rib, const struct prefix *prefix);
/* The routes of the longest prefix that holds `addr`. `found` may be NULL. */
const struct route *rib_match(const struct rib *rib, const struct ip_addr *addr,
                              struct prefix *found);
/* The same for a prefix, which covers itself. */
const struct route *rib_cover(const struct rib *rib, const struct prefix *prefix,
                              struct prefix *found);
/* The routes of the prefix after `cursor`, as prefix_table_next(). */
const struct route *rib_next(const struct rib *rib, struct prefix *cursor);

size_t rib_prefix_count(const struct rib *rib);
/* Of the fresh ones. */
size_t rib_route_count(const struct rib *rib, int family, enum route_source source);
size_t rib_stale_count(const struct rib *rib, int family);

uint32_t route_kernel_metric(const struct route *route);
/* Seconds since it last changed. */
uint32_t rib_route_age(const struct rib *rib, const struct route *route);
/* As users see it: a stale route's is "stale". */
const char *route_source_name(const struct route *route);
/* NULL for KIND_PLAIN. */
const char *route_kind_name(enum route_kind kind);
