/* The router and its areas (RFC 2328 sections 5 and 6), which all parts of the engine share. */
#pragma once

#include "base/hash.h"
#include "base/list.h"
#include "base/log.h"
#include "base/prefix_table.h"
#include "graph/alternates.h"
#include "ospf/params.h"
#include "ospf/state/backoff.h"
#include "ospf/state/version.h"

#define BACKBONE 0

struct lsa;
struct neighbor;

enum ospf_counter {
    COUNT_PACKETS_RECEIVED,
    COUNT_PACKETS_SENT,
    COUNT_MALFORMED_PACKETS,
    COUNT_BAD_CHECKSUMS,
    COUNT_AUTH_FAILURES,
    COUNT_REPLAYS,
    COUNT_MISMATCHES,
    COUNT_STRAY_PACKETS,
    COUNT_LSAS_RECEIVED,
    COUNT_LSAS_ORIGINATED,
    COUNT_LSAS_RETRANSMITTED,
    COUNT_MALFORMED_LSAS,
    COUNT_LSAS_OVER_LIMIT,
    COUNT_OWN_LSAS_CORRECTED,
    COUNT_EXCHANGE_RESTARTS,
    COUNTER_END,
};

enum restart_phase {
    RESTART_NONE,
    RESTART_LEARNING,   /* neither originating nor offering routes */
    RESTART_PUBLISHING, /* back to normal, but not all routes are offered yet */
};

struct restart {
    enum restart_phase phase;
    bool announced;
    bool has_new_topology;
    bool has_announced_next;
    usec_t began;
    usec_t last_change; /* of any LSA that routes depend on */
    usec_t grace_period;
    struct timer timer;
    VEC(uint32_t) failed_links;    /* where BFD has lost a neighbour */
    struct engine_restart *router; /* whose lock `relearning` we hold in both phases */
};

/* The LSAs that are flooded over one link, one area or the whole domain. */
struct scope {
    struct ospf *ospf;
    struct area *area;   /* NULL for the domain */
    struct iface *iface; /* NULL unless it is a link */
    struct hash_table lsas;
    struct hash_table own_lsas;
    struct prefix_table summaries; /* the own LSAs that advertise one prefix each */
    struct prefix_table externals;
};

struct database {
    VEC(struct lsa *) all;
    size_t bytes;
    struct list flushed;
    struct timer removal_timer;
    struct timer age_timer;
    size_t age_cursor;
    usec_t next_ageing;
    bool is_full;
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
    struct timer lfa_timer;
    struct vertex_id first_changed; /* by an LSA since the last SPF run; else zeroed */
    size_t abr_count;               /* of other routers */
    bool is_stale;
    bool is_transit; /* a virtual link runs through it */
    bool has_virtual_links;
};

/* ASBRs come first, and external routes last, as each depends on those before. */
enum stage { STAGE_ASBRS, STAGE_INTERNAL, STAGE_EXTERNAL, STAGE_COUNT };

struct routing {
    struct prefix_table prefixes;
    struct prefix_table asbrs;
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
    bool abrs_are_stale;
    bool ranges_are_stale;
    uint64_t spf_runs;
    usec_t spf_last;
    usec_t spf_total;
};

struct range {
    struct prefix_range params;
    bool is_active; /* some route lies within it */
    bool is_stale;
    bool type_2; /* of an external range */
    uint32_t cost;
};

/*
 * Calls run from ospf.c to adjacency/, routing/, database/ and state/, in that order. These events
 * are the only way back.
 */
struct ospf_events {
    /* As for lsdb_install(). `follows_closely` when neighbours may drop it for coming too soon. */
    bool (*lsa_installed)(struct lsa *lsa, struct neighbor *sender, bool follows_closely);
    /* It is marked as flushed, and about to be freed with its whole scope. */
    void (*lsa_discarded)(struct lsa *lsa);
    /* The database was full, and has room again. */
    void (*room_freed)(struct ospf *ospf);
    void (*spf_done)(struct ospf *ospf, uint32_t area);
};

struct ospf {
    struct engine engine;
    const struct ospf_version *version;
    const struct ospf_format *format;
    const struct ospf_events *events;
    const struct engine_host *host;
    struct ospf_params params;

    VEC(struct area *) areas; /* by falling id, so that the backbone comes after transit areas */
    VEC(struct iface *) ifaces;
    bool is_abr;
    bool has_backbone_neighbor;
    size_t exchanging_count; /* neighbours in Exchange or Loading */
    size_t helping_count;

    struct scope domain;
    struct database database;
    struct routing routing;
    struct restart restart;
    struct timer router_lsa_timer;
    size_t pending_originations;
    bool is_leaving;
    bool is_being_freed;

    uint64_t auth_sequence;
    uint64_t counters[COUNTER_END];
    struct log_limit database_warning, origin_warning, identity_warning;
    /* Kept for their memory. Each has one user at a time. */
    struct lsa_content checked, linked, rebuilt, chosen, advertised;
};

struct area {
    struct ospf *ospf;
    uint32_t id;
    enum ospf_area_type type;
    bool takes_summaries;
    enum nssa_default default_kind; /* these four count only while we are an ABR */
    uint32_t default_cost;
    bool takes_our_externals;
    bool always_translates;
    VEC(struct range) ranges;

    VEC(struct iface *) ifaces;
    bool is_active; /* it has an interface that is up */
    struct scope scope;
    struct topology topology;
    struct list topology_lsas; /* ours that describe this router and its links */
    bool has_other_abr;        /* kept only for a stub area or an NSSA */
    bool translates;           /* NSSA-LSAs into external ones */
    struct timer translator_timer;
    bool has_seen_change; /* these two count only during our restart */
    bool is_relearnt;
};

static inline struct ospf *ospf_of(const struct engine *engine)
{
    return CONTAINER_OF(engine, struct ospf, engine);
}

static inline usec_t ospf_now(const struct ospf *ospf)
{
    return ospf->host->timers->now;
}

/* Seconds since 1970, and one more for each start: so it rises also from one start to the next. */
static inline uint64_t ospf_rising_seconds(const struct ospf *ospf)
{
    return (ospf_now(ospf) + ospf->host->wall_clock_offset) / SEC + ospf->host->boot_count;
}

static inline const char *ospf_name(const struct ospf *ospf)
{
    return protocols[ospf->version->protocol].name;
}

/* Something has changed that our router-LSAs, and those that go with them, may have to tell. */
static inline void ospf_schedule_router_lsas(struct ospf *ospf)
{
    timer_start_within(&ospf->router_lsa_timer, 0);
}

struct area *ospf_find_area(const struct ospf *ospf, uint32_t id);
uint32_t ospf_area_options(const struct area *area);
/* We are in an area that carries external LSAs. */
bool ospf_has_normal_area(const struct ospf *ospf);
bool ospf_is_asbr(const struct ospf *ospf);
