/* The router's state, and what its files ask of each other. Private to ctrl/router. */
#pragma once

#include "router/links.h"
#include "router/restart.h"
#include "router/router.h"

enum shutdown_state {
    SHUTDOWN_NONE,
    SHUTDOWN_AWAITING_QUIET,     /* before asking for help: a spreading change would end it */
    SHUTDOWN_AWAITING_HELPERS,   /* they have yet to acknowledge the request, and to act on it */
    SHUTDOWN_AWAITING_LISTENERS, /* they would miss a goodbye just now */
};

struct shutdown {
    enum shutdown_state state;
    usec_t deadline; /* of the state */
    struct timer timer;
    struct handover handover;
};

struct router {
    const struct router_host *host;
    const struct config *config;
    struct engine_host engine_host;
    struct router_links links;
    struct engine *engines[PROTOCOL_COUNT];
    struct exporter *exporters[PROTOCOL_COUNT];
    struct timer refresh; /* of what depends on all links, once for a burst of changes */
    struct prefix_table uplink_prefixes; /* where a copy has met a kernel route that we advertise */

    struct list neighbors;
    bool has_bfd;
    struct router_restart restart;
    struct shutdown shutdown;
};

/* One address on one link, whichever protocols know it. */
struct router_neighbor {
    struct list node;
    struct router *router;
    unsigned two_way;        /* a bit for each protocol that hears it and is heard */
    unsigned restarting;     /* and for each that is helping it to restart */
    struct bfd_order order;  /* the last one given; its peer names the neighbour */
    struct ip_addr borrowed; /* as in struct neighbor_info */
    struct bfd_status status;
    usec_t gateway_bfd;              /* the interval that static routes ask for, or 0 */
    bool is_alive;                   /* its session has come up, and has not failed since */
    struct timer hold_down;          /* runs while it is marked as down */
    usec_t round_trip[SOURCE_COUNT]; /* of an echo since that protocol's last measurement, or 0 */
};

#define FOR_EACH_ENGINE(engine, router) \
    for (struct engine *const *slot = (router)->engines, *engine; \
         slot < (router)->engines + PROTOCOL_COUNT; slot++) \
        if ((engine = *slot) != NULL)

#define FOR_EACH_NEIGHBOR(item, router) \
    LIST_FOR_EACH (item, (struct list *)&(router)->neighbors, struct router_neighbor, node)

/* ---- router.c */

/* Gives the link, with its present settings and costs, to the engines that run on it. */
void router_apply_link(struct router *router, const struct router_link *link);

/* ---- neighbors.c */

struct router_neighbor *router_neighbors_find(const struct router *router,
                                              const struct bfd_peer *peer);
void router_neighbors_follow(struct router *router, const struct neighbor_info *info);
/* After the link's settings have changed, or it has gone. */
void router_neighbors_review_link(struct router *router, uint32_t ifindex);
/* Carries on the predecessor's BFD sessions until router_neighbors_end_restart(). */
void router_neighbors_begin_restart(struct router *router, const struct handover *handover);
void router_neighbors_end_restart(struct router *router);
/* Closes all sessions. With an `absence` their peers are to wait, and `handover` lists them. */
void router_neighbors_close_sessions(struct router *router, usec_t absence,
                                     struct handover *handover);
/* Between begin and end, name each static route's gateway. True while it may be used. */
void router_neighbors_begin_gateways(struct router *router);
bool router_neighbors_watch_gateway(void *context, const struct nexthop *hop, usec_t interval);
void router_neighbors_end_gateways(struct router *router);
void router_neighbors_free(struct router *router);

/* ---- import.c. The last two are the engines' hooks, with the router as their context. */

void import_configure(struct router *router);
bool import_accepts(void *context, enum route_source source, const struct prefix *prefix,
                    uint32_t tag, uint32_t ifindex);
void import_offer(void *context, const struct prefix *prefix, const struct route *route);

/* ---- link_costs.c */

/* Starts, changes or ends what the link's settings ask to be measured. */
void link_costs_configure(struct router *router, struct router_link *link);
void link_costs_free(struct router_link *link);
/* 0 where the protocol's cost is not measured. */
uint32_t link_costs_get(const struct router_link *link, enum protocol protocol);
void link_costs_show(const struct router_link *link, json_t *row);

/* ---- preference.c */

/* The rib's hook, with the router as its context. */
rib_yield_rule preference_yields;
/* After a link has lost or regained its carrier, of which the rib may hear nothing. */
void preference_review_uplinks(struct router *router);
