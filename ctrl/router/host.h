/* What a router needs of the machine that it runs on: sockets, samples, storage and time. */
#pragma once

#include "bfd/agent.h"
#include "engine/engine.h"

/* A BFD session that was up, and whose peer was asked to wait for the successor. */
struct handover_session {
    struct bfd_peer peer;
    usec_t detection;
    bool point_to_point;
};

/* What a router leaves for its successor at a planned restart. It is zeroed otherwise. */
struct handover {
    usec_t deadline; /* when the neighbours stop waiting, in time since 1970 */
    VEC(struct handover_session) sessions;
};

static inline void handover_copy(struct handover *copy, const struct handover *handover)
{
    copy->deadline = handover->deadline;
    copy->sessions.count = 0;
    VEC_FOR_EACH (session, &handover->sessions)
        VEC_PUSH(&copy->sessions, *session);
}

/* Outlives the router. No call may call back into it, unless it says so. */
struct router_host {
    struct timer_queue *timers;
    struct rng *rng;
    struct rib *rib; /* the host offers connected routes here, and a predecessor's as stale */
    uint32_t boot_count;
    usec_t wall_clock_offset;
    void *context;

    /* As in struct engine_host. */
    void (*send)(void *context, const struct datagram *datagram);
    void (*neighbor_changed)(void *context, const struct neighbor_info *neighbor);
    void (*note_spf)(void *context, enum protocol protocol, uint32_t area, const char *cause);
    usec_t (*stopwatch)(void);

    /* For the host's BFD agent, whose reports go to router_hear_bfd(). */
    void (*order_bfd)(void *context, const struct bfd_order *order);
    /* While a neighbour is down, its traffic takes the other paths or the backups. */
    void (*set_neighbor_down)(void *context, const struct bfd_peer *peer, bool down);

    /* The reply goes to router_hear_echo(), now or later. */
    void (*send_echo)(void *context, uint32_t ifindex, const struct ip_addr *to);
    /* The share of this speed that was in use since the last call; negative when unknown. */
    double (*link_load)(void *context, uint32_t ifindex, uint32_t speed_mbps);
    /* In Mbit/s; 0 when the driver does not say. */
    uint32_t (*link_speed)(void *context, uint32_t ifindex);
    /* A store for measured costs that outlasts the router. 0 stands for no cost. */
    uint32_t (*recall_cost)(void *context, const char *name);
    void (*store_cost)(void *context, const char *name, uint32_t cost);

    void (*store_handover)(void *context, const struct handover *handover);
    /* Ends router_shut_down(). Comes from a timer, and may free the router. */
    void (*may_exit)(void *context);
};
