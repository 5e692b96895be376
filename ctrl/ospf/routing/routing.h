/*
 * From the database to routes, redoing only what a change can have touched:
 *
 *     LSA -> vertex (Dijkstra) -> candidate -> destination -> rib, and our summaries of it
 *
 * Each LSA hangs on the vertex or ASBR that made it, and is a candidate for each destination
 * that it names. When an LSA or what it hangs on changes, its destinations are queued.
 */
#pragma once

#include "ospf/database/database.h"

struct vertex {
    struct hash_node node;
    struct vertex_id id;
    uint32_t index; /* in the area's graph */
    uint32_t cost;  /* NO_PATH when it cannot be reached */
    uint8_t router_flags;
    bool has_virtual_links;
    const struct nexthop_group *group; /* NULL for the root, and when it cannot be reached */
    struct list edge_lsas;             /* the LSAs that give its edges */
    struct list dependents;            /* the other LSAs that hang on it */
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

struct candidate {
    struct candidate *next;
    struct destination *destination;
    struct lsa *lsa;
    uint32_t metric;
    uint8_t options;
};

struct destination {
    struct candidate *candidates;
    struct exported_route *exported;
    struct path path;
    struct prefix prefix;
    bool is_asbr; /* it is in a `struct boundary`, and its prefix is the router's id */
    bool is_queued;
    bool is_offered;    /* to the rib */
    bool is_advertised; /* in some LSA of ours */
};

/* A forwarding address, and how many LSAs name it. */
struct forwarding_address {
    struct prefix host;
    size_t references;
};

struct asbr {
    struct destination destination;
    struct list externals;
};

/* A path, and what an external one was made from. */
struct choice {
    struct path path;
    struct ip_addr forwarding_address;
    uint32_t metric;
    uint32_t router;
    bool stays_in_area; /* to the ASBR, within an area other than the backbone */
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
/* Reads its edges and flags from its LSAs again. */
void ospf_rebuild_vertex(struct area *area, struct vertex *vertex);
/* Our own edges come from the interfaces, so that they never wait for our LSA. */
void ospf_set_own_edges(struct area *area, const struct graph_edge *edges, size_t count);

/* ---- spf.c */

void ospf_init_spf(struct ospf *ospf);
void ospf_init_lfas(struct area *area);
void ospf_schedule_spf(struct area *area);
/* The addresses of this router in the area have changed; 0 stands for ours. */
void ospf_review_virtual_ends(struct area *transit, uint32_t router_id);
/* The far end in the transit area, if it can be reached there. */
const struct vertex *ospf_virtual_peer(const struct iface *iface);

/* ---- candidates.c */

/* Brings the routes in line with the LSA's new instance, which may be a flushed one. */
void ospf_update_candidates(struct lsa *lsa);
void ospf_queue_destinations(struct ospf *ospf, const struct lsa *lsa);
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
struct asbr *ospf_asbr(struct ospf *ospf, uint32_t router_id);
struct asbr *ospf_find_asbr(const struct ospf *ospf, uint32_t router_id);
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

/* ---- lfa.c */

/* A zeroed one is none. */
struct lfa {
    struct nexthop hop;
    uint32_t cost;
};

bool ospf_lacks_lfa(const struct ospf *ospf, const struct destination *destination,
                    const struct path *best);
/* RFC 5286 section 6.3: a neighbour's way to this external route may differ from our graph's. */
bool ospf_may_detour(const struct ospf *ospf, const struct destination *destination,
                     const struct path *best);
void ospf_drop_lfa(const struct ospf *ospf, struct path *best);
/* Takes a hop of the other path, if it is a better backup for `best`. */
void ospf_weigh_lfa(const struct ospf *ospf, struct lfa *lfa, const struct path *best,
                    const struct path *other);
void ospf_add_lfa(const struct ospf *ospf, struct path *best, const struct lfa *lfa);

/* ---- external.c */

struct choice ospf_choose_external(struct ospf *ospf, const struct destination *destination);

/* ---- advertise.c */

/* Originates and withdraws our summaries and external LSAs for it. True if any is left. */
bool ospf_advertise(struct ospf *ospf, const struct destination *destination,
                    const struct choice *choice);

/* ---- abr.c */

void ospf_init_translator(struct area *area);
/* After a change to the area's routers, or to ours. */
void ospf_review_abrs(struct ospf *ospf);
/* A configured cost does not rise with our links' when we are drained, so this raises it. */
uint32_t ospf_fixed_cost(const struct ospf *ospf, uint32_t cost);
/* Of the default route that we send into a stub area or an NSSA. */
uint32_t ospf_default_cost(const struct area *area, const struct destination *destination);
/* As an ABR, we follow this default route of another. */
bool ospf_takes_abr_default(const struct candidate *candidate);

/* ---- ranges.c */

/* The narrowest range of the area that holds the prefix, or NULL. */
struct range *ospf_find_range(const struct area *area, const struct prefix *prefix, bool external);
/* The area's active range of just this prefix, or NULL. */
const struct range *ospf_active_range(const struct area *area, const struct prefix *prefix,
                                      bool external);
void ospf_configure_ranges(struct area *area, const struct ospf_area_params *params);
/* The path to this prefix is coming or going. */
void ospf_touch_range(struct ospf *ospf, const struct prefix *prefix, const struct path *path);
void ospf_update_ranges(struct ospf *ospf);
