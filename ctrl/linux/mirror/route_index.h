/*
 * Which of other programs' routes depend on a link, an address, an object or a lifetime. Routes are
 * filed by their paths. Where very many share theirs, as in a BGP table, only the paths are kept:
 * listing those routes would cost much memory, and reading them all again is in proportion.
 */
#pragma once

#include "linux/mirror/route_message.h"

struct path_set {
    struct hash_node node;
    struct list in_index;
    struct route_paths paths;
    struct list routes;
    size_t route_count;
    bool partial;        /* it has routes that are not listed */
    bool shared;         /* some of those share their place with another route */
    size_t dumped_after; /* a dump brought one of its routes after this many link events */
};

struct indexed_route {
    struct hash_node node;
    struct list in_set;
    struct list in_timed;
    struct path_set *set;
    struct prefix prefix;
    bool expired;
    uint8_t times_skipped; /* by the kernel, in polls in a row, with time still left */
    struct route route;    /* without its group */
    usec_t expires_at;     /* by clock_monotonic(), or 0 */
};

struct route_index {
    struct list sets;
    struct hash_table sets_by_paths;
    struct hash_table routes;
    struct list timed; /* the routes whose lifetimes may change; these are always listed */
};

void route_index_init(struct route_index *index);
void route_index_clear(struct route_index *index);

/* Any listed route in this place, or NULL. Only those for an address can be several. */
struct indexed_route *route_index_at(const struct route_index *index, const struct prefix *prefix,
                                     uint32_t table, uint32_t metric);
/* The listed route that this one stands for or replaces, or NULL. */
struct indexed_route *route_index_find(const struct route_index *index,
                                       const struct kernel_route *route);
/* Files the route, instead of the one that had its place. */
struct path_set *route_index_put(struct route_index *index, const struct kernel_route *route);
/* Leaves its set in the index, even if that is empty. */
void route_index_unlist(struct route_index *index, struct indexed_route *route);
/* A set goes with its last route, unless it is partial. NULL is allowed. */
void route_index_remove(struct route_index *index, struct indexed_route *route);

/* Takes over the reference to `group`. */
void path_set_change(struct route_index *index, struct path_set *set,
                     const struct nexthop_group *group);
void path_set_remove(struct route_index *index, struct path_set *set);
bool path_set_has_unlisted_routes(const struct route_index *index, const struct path_set *set);
