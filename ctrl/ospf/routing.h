/*
 * From the database to routes, redoing only what a change can have touched:
 *
 *     LSA -> vertex (Dijkstra) -> claim -> destination -> rib, and our summaries of it
 *
 * Each LSA hangs on the vertex or boundary router that made it, and has a claim on each destination
 * that it names. When an LSA or what it hangs on changes, its destinations are queued.
 */
#pragma once

#include "graph/alternates.h"
#include "ospf/database.h"
#include "ospf/params.h"

struct vertex {
    struct hash_node node;
    struct vertex_id id;
    uint32_t index; /* in the area's graph */
    uint32_t cost;  /* NO_PATH when it cannot be reached */
    uint8_t router_flags;
    bool has_virtual_links;
    const struct nexthop_group *group; /* NULL for the root, and when it cannot be reached */
    struct list describers;            /* the LSAs that give its edges */
    struct list dependents;            /* the other LSAs that hang on it */
};

/* An area's graph, and the shortest paths in it. */
struct topology {
    struct graph graph;
    struct hash_table by_id;
    VEC(struct vertex *) vertices; /* by index; NULL where there is none */
    struct vertex *root;
    struct paths paths;
    VEC(const struct nexthop_group *) hop_groups; /* for each of paths.hops */
    struct alternates alternates;
    struct timer alternates_timer;
    size_t border_count; /* of other routers */
    bool is_stale;
    bool is_transit; /* a virtual link runs through it */
    bool has_virtual_links;
};

/* The best way to a destination. Its kind is KIND_PLAIN when there is none. */
struct path {
    const struct nexthop_group *group; /* held; NULL for a prefix of our own */
    uint32_t cost;
    uint32_t type_2_cost;
    uint32_t tag;
    uint32_t area;
    uint8_t kind;         /* enum route_kind */
    bool is_translatable; /* from an NSSA-LSA that asks to be passed on */
};

struct claim {
    struct claim *next;
    struct destination *destination;
    struct lsa *lsa;
    uint32_t metric;
    uint8_t options;
};

/* Boundary routers come first, and external routes last, as each depends on those before. */
enum stage { STAGE_ROUTERS, STAGE_INTERNAL, STAGE_EXTERNAL, STAGE_COUNT };

struct destination {
    struct claim *claims;
    struct exported_route *exported;
    struct path path;
    struct prefix prefix;
    bool is_router; /* it is in a `struct boundary`, and its prefix is the router's id */
    bool is_queued;
    bool is_offered;    /* to the rib */
    bool is_advertised; /* in some LSA of ours */
};

/* A forwarding address, and how many LSAs name it. */
struct forwarder {
    struct prefix host;
    size_t references;
};

struct boundary {
    struct destination destination;
    struct list externals;
};

struct routing {
    struct prefix_table prefixes;
    struct prefix_table boundaries;
    struct prefix_table forwarding_addresses; /* to `struct forwarder` */
    size_t export_count;
    struct {
        VEC(struct destination *) waiting;
        size_t done;
    } queues[STAGE_COUNT];
    struct timer route_timer;
    struct timer spf_timer;
    struct backoff spf_backoff;
    bool has_yielded; /* the last slice gave way to Dijkstra */
    bool all_is_stale;
    bool exports_are_stale;
    bool forwarding_is_stale;
    bool borders_are_stale;
    bool ranges_are_stale;
    uint64_t spf_runs;
    usec_t spf_last;
    usec_t spf_total;
};

/* A path, and what an external one was made from. */
struct choice {
    struct path path;
    struct ip_addr forwarding_address;
    uint32_t metric;
    uint32_t router;
    bool stays_in_area; /* to the boundary router, within an area other than the backbone */
    bool is_nssa;
};

static inline bool path_is_internal(const struct path *path)
{
    return path->kind == KIND_INTRA_AREA || path->kind == KIND_INTER_AREA;
}

/* ---- topology.c */

void ospf_init_topology(struct area *area);
/* The area's LSAs must be gone. */
void ospf_free_topology(struct area *area);
struct vertex *ospf_find_vertex(const struct area *area, const struct vertex_id *id);
/* Frees it if nothing refers to it. */
void ospf_release_vertex(struct area *area, struct vertex *vertex);
struct vertex *ospf_vertex(struct area *area, const struct vertex_id *id);
/* Reads its edges and flags from its describers again. */
void ospf_rebuild_vertex(struct area *area, struct vertex *vertex);
/* Our own edges come from the interfaces, so that they never wait for our LSA. */
void ospf_set_own_edges(struct area *area, const struct graph_edge *edges, size_t count);

/* ---- spf.c */

void ospf_init_spf(struct ospf *ospf);
void ospf_init_alternates(struct area *area);
void ospf_schedule_spf(struct area *area);

/* ---- claims.c */

/* Brings the routes in line with the LSA's new instance, which may be a flushed one. */
void ospf_update_claims(struct lsa *lsa);
void ospf_queue_claims(struct ospf *ospf, const struct lsa *lsa);
void ospf_queue_vertex(struct ospf *ospf, const struct vertex *vertex);
/* An address of the router itself that it advertises, or AF_UNSPEC. */
struct ip_addr ospf_host_address_of(const struct vertex *vertex);
/* Some LSA's forwarding address lies within the prefix. */
bool ospf_forwards_into(const struct ospf *ospf, const struct prefix *prefix);

/* ---- routes.c */

void ospf_init_routing(struct ospf *ospf);
void ospf_free_routing(struct ospf *ospf);
/* Both find or make it. It lasts until it has been through the queue and is of no more use. */
struct destination *ospf_destination(struct ospf *ospf, const struct prefix *prefix);
struct boundary *ospf_boundary(struct ospf *ospf, uint32_t router_id);
struct boundary *ospf_find_boundary(const struct ospf *ospf, uint32_t router_id);
void ospf_queue(struct ospf *ospf, struct destination *destination);
/* For a change of the rules: our role, an area's settings, the end of a restart. */
void ospf_queue_all(struct ospf *ospf);
void ospf_queue_default(struct ospf *ospf);
void ospf_queue_exports(struct ospf *ospf);
void ospf_route_soon(struct ospf *ospf);
bool ospf_routes_are_settled(const struct ospf *ospf);
/* The first value after `cursor` that lies within `outer`. A zeroed cursor starts the walk. */
void *ospf_next_within(const struct prefix_table *table, const struct prefix *outer,
                       struct prefix *cursor);

/* ---- choose.c */

/* The caller takes over the reference to the path's group. */
struct choice ospf_choose(struct ospf *ospf, const struct destination *destination);

struct hop_list {
    size_t count;
    struct nexthop hops[GROUP_MAX_HOPS];
};

/* Adds the group's primary hops, as far as there is room, with `flags` on top of their own. */
void ospf_add_hops(struct hop_list *list, const struct nexthop_group *group, uint8_t flags);
const struct nexthop_group *ospf_intern_hops(const struct ospf *ospf, const struct hop_list *list);
/* Takes the candidate when `order` is below 0, and adds its hops when `order` is 0. */
void ospf_weigh_path(struct ospf *ospf, struct path *best, const struct path *candidate, int order);

/* ---- backup.c */

/* A zeroed one is none. */
struct backup {
    struct nexthop hop;
    uint32_t cost;
};

bool ospf_lacks_backup(const struct ospf *ospf, const struct destination *destination,
                       const struct path *best);
/* RFC 5286 section 6.3: a neighbour's way to this external route may differ from our graph's. */
bool ospf_may_detour(const struct ospf *ospf, const struct destination *destination,
                     const struct path *best);
void ospf_drop_backup(const struct ospf *ospf, struct path *best);
/* Takes a hop of the other path, if it is a better backup for `best`. */
void ospf_weigh_backup(const struct ospf *ospf, struct backup *backup, const struct path *best,
                       const struct path *other);
void ospf_add_backup(const struct ospf *ospf, struct path *best, const struct backup *backup);

/* ---- external.c */

struct choice ospf_choose_external(struct ospf *ospf, const struct destination *destination);

/* ---- advertise.c */

/* Originates and withdraws our summaries and external LSAs for it. True if any is left. */
bool ospf_advertise(struct ospf *ospf, const struct destination *destination,
                    const struct choice *choice);

/* ---- borders.c */

void ospf_init_translator(struct area *area);
/* After a change to the area's routers, or to ours. */
void ospf_review_borders(struct ospf *ospf);
/* A configured cost does not rise with our links' when we are drained, so this raises it. */
uint32_t ospf_fixed_cost(const struct ospf *ospf, uint32_t cost);
/* Of the default route that we send into a stub area or an NSSA. */
uint32_t ospf_default_cost(const struct area *area, const struct destination *destination);
/* As a border router, we follow this default route of another. */
bool ospf_takes_border_default(const struct claim *claim);

/* ---- ranges.c */

struct range {
    struct ospf_range params;
    bool is_active; /* some route lies within it */
    bool is_stale;
    bool type_2; /* of an external range */
    uint32_t cost;
};

/* The narrowest range of the area that holds the prefix, or NULL. */
struct range *ospf_find_range(const struct area *area, const struct prefix *prefix, bool external);
/* The area's active range of just this prefix, or NULL. */
const struct range *ospf_active_range(const struct area *area, const struct prefix *prefix,
                                      bool external);
void ospf_configure_ranges(struct area *area, const struct ospf_area_params *params);
/* The path to this prefix is coming or going. */
void ospf_touch_range(struct ospf *ospf, const struct prefix *prefix, const struct path *path);
void ospf_update_ranges(struct ospf *ospf);
