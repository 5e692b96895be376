/* Keeps the maps' routes equal to the rib's, and their neighbours equal to the kernel's. */
#pragma once

#include "fib/fib.h"
#include "linux/mirror/kernel.h"

struct route_sync {
    struct rib *rib;
    struct kernel *kernel;
    struct fib *fib; /* NULL without BPF; then `error` says why */
    void (*error_changed)(void *context);
    void *context;

    struct error error; /* empty while the maps are in use */
    bool committing;    /* until this is set, a predecessor's maps go on forwarding */
    bool new_backup;    /* a route has got one, which must be resolved; the reader clears this */
    struct timer commit;
    struct rib_listener rib_listener;
    struct group_listener group_listener;
    struct kernel_listener kernel_listener;
    const struct nexthop_group *to_kernel;
    VEC(struct prefix) local_subnets;
};

/* The members up to `context` are filled in. */
void route_sync_open(struct route_sync *sync, struct loop *loop);
void route_sync_close(struct route_sync *sync);
void route_sync_commit_soon(struct route_sync *sync);
/* Publishes now what would else be published at the loop's next turn. */
void route_sync_commit(struct route_sync *sync);
/* What the maps should hold for a prefix whose best route this is. */
const struct nexthop_group *route_sync_group(const struct route_sync *sync,
                                             const struct prefix *prefix, const struct route *best);
