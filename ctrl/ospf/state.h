/* The engine's insides: the router and its areas. */
#pragma once

#include "base/log.h"
#include "ospf/ospf.h"
#include "ospf/routing.h"
#include "ospf/version.h"

#define BACKBONE 0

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
    bool awaits_exports;
    bool has_new_topology;
    bool has_announced_next;
    usec_t began;
    usec_t last_change; /* of any LSA that routes depend on */
    usec_t grace;
    struct timer timer;
    former_export_listener *hear_of_export;
    void *context;
};

struct ospf {
    struct engine engine;
    const struct ospf_version *version;
    const struct ospf_format *format;
    const struct engine_host *host;
    struct ospf_params params;

    VEC(struct area *) areas; /* by falling id, so that the backbone comes after transit areas */
    VEC(struct iface *) ifaces;
    bool is_border;
    bool has_backbone_neighbor;
    size_t exchanging_count; /* neighbours in Exchange or Loading */
    size_t helping_count;

    struct scope domain;
    struct database database;
    struct routing routing;
    struct restart restart;
    struct timer describe_timer;
    size_t pending_intents;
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
    enum nssa_default default_kind; /* these four count only while we are a border router */
    uint32_t default_cost;
    bool takes_our_externals;
    bool always_translates;
    VEC(struct range) ranges;

    VEC(struct iface *) ifaces;
    bool is_active; /* it has an interface that is up */
    struct scope scope;
    struct topology topology;
    struct list described; /* intents */
    bool has_other_border; /* kept only for a stub area or an NSSA */
    bool translates;       /* NSSA-LSAs into external ones */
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

/* ---- area.c */

struct area *ospf_find_area(const struct ospf *ospf, uint32_t id);
/* An area lasts as long as it has interfaces. The interface must be down. */
void ospf_join_area(struct iface *iface, uint32_t id);
void ospf_leave_area(struct iface *iface);
/* Applies the engine's settings to the areas that exist. */
void ospf_configure_areas(struct ospf *ospf);
uint32_t ospf_area_options(const struct area *area);
/* We are in an area that carries external LSAs. */
bool ospf_has_normal_area(const struct ospf *ospf);

/* ---- receive.c */

void ospf_receive(struct ospf *ospf, const struct datagram *datagram);

/* ---- describe.c */

void ospf_init_describing(struct ospf *ospf);
/* Something has changed that our own LSAs may have to tell. */
void ospf_describe_soon(struct ospf *ospf);
/* Originates an LSA that is withdrawn again when a later description leaves it out. */
void ospf_describe_with(struct scope *scope, uint32_t id, struct lsa_content *content);
/* We have an adjacency with its designated router, or are that router and have one. */
bool ospf_is_transit(const struct iface *iface);
bool ospf_is_boundary_router(const struct ospf *ospf);
/* Starts the network-LSA of a LAN whose designated router we are. */
void ospf_describe_network(const struct iface *iface, struct lsa_content *network);
/* The address is of our family, and others may be told of it. */
bool ospf_is_advertisable(const struct iface *iface, const struct link_address *address);
/* Adds the prefix that an address stands for. */
void ospf_add_stub(struct lsa_content *content, const struct iface *iface,
                   const struct link_address *address);
/* An address that we advertise in the area, the steadier the better; or AF_UNSPEC. */
struct ip_addr ospf_own_address(const struct area *area);

/* ---- restart.c */

void ospf_init_restart(struct ospf *ospf);
/* For each LSA that is installed. `sender` is NULL for our own. */
void ospf_review_restart(const struct lsa *lsa, const struct neighbor *sender);
/* Until its adjacencies are back, a virtual link might take a path that its far end does not. */
bool ospf_may_cross(const struct area *transit);
/* A hello that lists nobody makes some helpers drop their routes, so we wait to hear one first. */
bool ospf_listens_first(const struct iface *iface);

/* ---- grace.c */

/* During a restart, tells the link of it. That must come before any other packet. */
void ospf_send_grace(struct iface *iface);
/* After a crash: how long the helpers are left alone with that news. */
usec_t ospf_exchange_delay(const struct iface *iface);
/* At the end of a restart, unless the next has been announced meanwhile. */
void ospf_withdraw_grace(struct iface *iface);
/* Ends any help at once, as we leave the link. */
void ospf_revoke_grace(struct iface *iface);
