/* Keeps in the maps the routing tables, besides main itself, that policy rules lead to. */
#pragma once

#include "dataplane/routes.h"
#include "fib/policy.h"

/*
 * A table as one rule sees it. To a rule with suppress_prefixlength, a route that is too short is a
 * throw route, so main has such copies too.
 */
struct table_copy {
    struct table_sync *sync;
    uint32_t id;
    int32_t suppress_prefixlength; /* or -1 */
    struct rib *rib;
    struct fib_table *table;
    struct rib_listener listener;
    struct prefix cursor; /* how far it is loaded */
    bool loaded;
    bool used; /* since the last sweep */
};

struct table_sync {
    struct route_sync *routes;
    void (*loaded)(void *context); /* table_sync_find() has a table that it lacked */
    void *context;

    VEC(struct table_copy *) copies;
    const struct nexthop_group *throw;
    struct kernel_listener kernel_listener;
    struct timer load;
};

/* The members up to `context` are filled in. */
void table_sync_open(struct table_sync *sync, struct loop *loop);
void table_sync_close(struct table_sync *sync);
/* Starts to keep it, if that is new. NULL until a large one has loaded, in slices. */
struct fib_table *table_sync_find(void *context, uint32_t id, int32_t suppress_prefixlength);
/* Drops those that were not asked for since the last sweep. */
void table_sync_sweep(struct table_sync *sync);
/* What the copy should hold for a prefix whose best route this is. */
const struct nexthop_group *table_copy_group(const struct table_copy *copy,
                                             const struct prefix *prefix, const struct route *best);
