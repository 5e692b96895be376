/* A read-only view of an OSPF engine, for `show`, metrics and the simulator. */
#pragma once

#include "engine/engine.h"
#include "ospf/wire/lsa.h"

struct ospf_lsa_info {
    enum lsa_scope scope;
    uint32_t area;            /* unless the scope is the domain */
    uint32_t ifindex;         /* when the scope is a link */
    struct lsa_header header; /* with its present age */
    struct lsa_content content;
};

/*
 * A walk through the database by area, type, router and id. It holds only keys, so the engine may
 * run between two steps: LSAs that have gone are skipped, and new ones are not seen.
 */
struct ospf_walk *ospf_walk_start(const struct engine *engine);
/* NULL at the end. The result lasts until the next call. */
const struct ospf_lsa_info *ospf_walk_next(struct ospf_walk *walk, const struct engine *engine);
/* The memory that it holds. */
size_t ospf_walk_size(const struct ospf_walk *walk);
void ospf_walk_free(struct ospf_walk *walk);

struct ospf_link_status {
    uint32_t area;
    uint32_t cost;
    /* down, loopback, passive, standby, waiting, point-to-point, other, backup or dr */
    const char *state;
    /* "broadcast", "point-to-point", "point-to-multipoint" or "non-broadcast" */
    const char *network;
    const char *problem; /* why it is down, or NULL */
    uint32_t dr;         /* router ids, or 0 */
    uint32_t backup_dr;
    size_t neighbors;
    size_t full_neighbors;
};

/* False when the interface does not run this engine. */
bool ospf_link_status(const struct engine *engine, uint32_t ifindex,
                      struct ospf_link_status *status);

struct ospf_status {
    uint32_t router_id;
    bool border_router;
    bool boundary_router;
    bool database_full; /* LSAs have been refused, and there is still no room */
    size_t lsa_count;
    uint64_t spf_runs; /* runs of Dijkstra for primary paths, one for each area that changed */
    usec_t spf_last;   /* by the host's stopwatch */
    usec_t spf_total;
};

struct ospf_status ospf_status(const struct engine *engine);

struct ospf_router_route {
    uint32_t router_id;
    uint32_t area;
    uint32_t cost;
    uint8_t router_flags;              /* enum router_flag */
    bool inter_area;                   /* a boundary router that is known from a summary */
    const struct nexthop_group *group; /* with its backup, if it has one */
};

typedef void ospf_router_visitor(void *context, const struct ospf_router_route *route);

/*
 * Each other router that is reachable within an attached area, once for each such area, and each
 * boundary router beyond. Other routers of other areas are known only by their prefixes.
 */
void ospf_visit_routers(const struct engine *engine, ospf_router_visitor *visit, void *context);
