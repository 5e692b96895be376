/*
 * What a routing protocol's engine and its host say to each other. An engine does no I/O and reads
 * no clock: the daemon, the simulator and the tests are all hosts of the same code.
 */
#pragma once

#include "base/link.h"
#include "base/prefix_table.h"
#include "base/report.h"
#include "base/rng.h"
#include "base/timer.h"
#include "rib/rib.h"

enum protocol { PROTOCOL_OSPF2, PROTOCOL_OSPF3, PROTOCOL_RIP, PROTOCOL_RIPNG, PROTOCOL_COUNT };

struct protocol_info {
    const char *name;
    int family;
    enum route_source source;
    uint8_t ip_protocol;
    uint16_t port;               /* for UDP, else 0 */
    struct ip_addr multicast[2]; /* the groups it listens to; AF_UNSPEC where there is no second */
};

extern const struct protocol_info protocols[PROTOCOL_COUNT];

/* The payload above IP, or above UDP. OSPF makes and checks its own checksums in both versions. */
struct datagram {
    enum protocol protocol;
    uint32_t ifindex; /* to send, 0 lets the routing table choose, as a virtual link needs */
    struct ip_addr source;
    struct ip_addr destination;
    uint16_t peer_port; /* UDP: where it came from, or goes to */
    uint8_t ttl;
    const uint8_t *data;
    size_t size;
};

struct neighbor_info {
    enum protocol protocol;
    uint32_t ifindex;
    struct ip_addr address;
    struct ip_addr borrowed; /* our address, where the link has none of its own; else AF_UNSPEC */
    uint32_t router_id;      /* 0 where the protocol has none */
    const char *state;       /* in lower case: "full", "2-way", "up", "down", "refused" */
    const char *role;        /* "dr", "backup", "other", or NULL */
    const char *problem;     /* why it is not up, with both sides' values; or NULL */
    const char *cause;       /* of this very change, if it is a setback; or NULL */
    bool point_to_point;     /* the link can have no other neighbour */
    bool two_way;            /* each hears the other, so BFD and probes may run */
    bool settled;            /* in the state that it is meant to stay in */
    bool restarting;         /* we are helping it through a graceful restart */
    bool is_back;            /* that restart is known to be over, if only from another link */
    usec_t since;            /* when it entered this state */
    usec_t expires;          /* when it is given up, unless heard again */
};

/* A route from elsewhere that the engine is to advertise. */
struct exported_route {
    uint32_t metric;
    uint32_t tag;
    bool type_1;        /* OSPF: the metric adds to the cost of the path */
    struct nexthop hop; /* its first next hop, for a forwarding address; zeroed when it has none */
};

/* Stands for the routes within it, which are then not advertised themselves. */
struct prefix_range {
    struct prefix prefix; /* of either family */
    bool external;        /* it gathers an NSSA's external routes, not an area's own */
    bool hidden;          /* nor is the range */
    bool has_cost;
    uint32_t cost;
};

/* Outlives the engine. No call here may call back into an engine. */
struct engine_host {
    struct timer_queue *timers;
    struct rng *rng;
    struct rib *rib; /* the engine offers its routes here, through engine_offer_route() */
    uint32_t router_id;
    /* Sequence numbers that must rise across restarts are built from these two. */
    uint32_t boot_count;
    usec_t wall_clock_offset; /* plus timers->now gives the time since 1970 */

    void *context;
    void (*send)(void *context, const struct datagram *datagram);
    /* On each change of state or problem; the last call for a neighbour has the state "down". */
    void (*neighbor_changed)(void *context, const struct neighbor_info *neighbor);
    /* After each SPF run. May be NULL. */
    void (*note_spf)(void *context, enum protocol protocol, uint32_t area, const char *cause);
    /* The host's policy for learnt routes. Without these two, all go to the rib as they are. */
    bool (*accepts_route)(void *context, enum route_source source, const struct prefix *prefix,
                          uint32_t tag, uint32_t ifindex);
    void (*offer_route)(void *context, const struct prefix *prefix, const struct route *route);
    /* A real clock, only to report how long work took. May be NULL. */
    usec_t (*stopwatch)(void);
};

static inline void engine_offer_route(const struct engine_host *host, const struct prefix *prefix,
                                      const struct route *route)
{
    if (host->offer_route)
        host->offer_route(host->context, prefix, route);
    else
        rib_offer(host->rib, prefix, route);
}

typedef void neighbor_visitor(void *context, const struct neighbor_info *neighbor);
/* Names are in snake_case, and values only rise. */
typedef void counter_visitor(void *context, const char *name, uint64_t value);

/* Keeps a stage of the restart from ending while any engine holds it. */
struct restart_lock {
    unsigned holders;
    struct timer *released; /* or NULL */
};

void restart_lock_hold(struct restart_lock *lock);
void restart_lock_release(struct restart_lock *lock);

/* The router's restart, as its engines see it. It outlives them. */
struct engine_restart {
    usec_t grace_period; /* 0: no help is asked for */
    bool is_planned;     /* the predecessor has announced it */
    const struct prefix_table *stale_prefixes;
    struct restart_lock relearning; /* keeps all stale routes */
    struct restart_lock confirming; /* keeps those that drop_stale_route() refuses to let go */

    void *context;
    /* A neighbour has returned a route that the predecessor redistributed. */
    void (*note_former_export)(void *context, enum protocol protocol, const struct prefix *prefix,
                               uint32_t tag);
    /* export_route() has been called for all that is to be advertised. */
    bool (*exports_are_settled)(void *context, enum protocol protocol);
};

enum shutdown_step { STEP_ANNOUNCE_RESTART, STEP_HAND_OVER, STEP_SAY_GOODBYE };

/* The first member of each engine. */
struct engine {
    const struct engine_ops *ops;
};

/* `params` are of the types that the protocol's header names. The engine copies what it keeps. */
struct engine_ops {
    struct engine *(*create)(enum protocol protocol, const struct engine_host *host,
                             const void *params);
    /* Applies what differs, and disturbs nothing else. Offers its routes again. */
    void (*configure)(struct engine *engine, const void *params);
    /* Sends nothing, and leaves its routes in the rib. */
    void (*free)(struct engine *engine);

    /* Adds an interface, or applies what differs. `measured_cost` is 0 where there is none. */
    void (*set_link)(struct engine *engine, const struct link_info *link, const void *params,
                     uint32_t measured_cost);
    /* The interface is gone, or no longer runs this protocol. An unknown one is ignored. */
    void (*remove_link)(struct engine *engine, uint32_t ifindex);
    void (*receive)(struct engine *engine, const struct datagram *datagram);
    /* Gives up this neighbour. During a restart, the engine may not have heard of it yet. */
    void (*lose_neighbor)(struct engine *engine, uint32_t ifindex, const struct ip_addr *address,
                          const char *cause);
    /* Starts or changes the advertising of a prefix; NULL ends it. */
    void (*export_route)(struct engine *engine, const struct prefix *prefix,
                         const struct exported_route *route);

    /* Nothing is waiting to be elected, exchanged, acknowledged, originated or computed. */
    bool (*is_settled)(const struct engine *engine);
    void (*visit_neighbors)(const struct engine *engine, neighbor_visitor *visit, void *context);
    void (*visit_counters)(const struct engine *engine, counter_visitor *visit, void *context);
    /* Appends to those of the object's arrays that it knows by name. May be NULL. */
    void (*show)(const struct engine *engine, json_t *tables);
    /* Adds its members to a row of `show interfaces`, if it runs on that interface. */
    void (*show_link)(const struct engine *engine, uint32_t ifindex, json_t *row);

    /* False while the neighbours would miss the step, or suffer from it. May be NULL. */
    bool (*is_ready_for)(const struct engine *engine, enum shutdown_step step);
    /* Asks the neighbours to wait for a successor; is_settled() once they agree. May be NULL. */
    void (*announce_restart)(struct engine *engine, usec_t grace_period);
    /* Tells the neighbours, before it returns, that this router is going away. */
    void (*say_goodbye)(struct engine *engine);
    /* In a successor, before any link is set. The engine holds the locks that it needs. */
    void (*begin_restart)(struct engine *engine, struct engine_restart *restart);
    /* The prefix's stale route, of any source, is to go. False keeps it for now. May be NULL. */
    bool (*drop_stale_route)(struct engine *engine, const struct prefix *prefix);
};
