/* One RIP engine in virtual time, whose neighbours the test plays. */
#pragma once

#include "rip/packet.h"
#include "rip/rip.h"

struct rip_sent {
    struct datagram datagram;
    usec_t at;
};

/* Link N is 198.18.N.1/24, 2001:2:0:N::1/64 and fe80::1. Its neighbour M is .M, or fe80::M. */
struct rip_rig {
    enum protocol protocol;
    int family;
    struct timer_queue timers;
    struct rng rng;
    struct engine_host host;
    struct engine *engine;
    VEC(struct rip_sent) sent;
    char neighbor_news[256]; /* the last change: "STATE" or "STATE: PROBLEM" */
};

/* With links 1 to `link_count`, and their greetings already sent. */
struct rip_rig *rip_rig_new(enum protocol protocol, const struct rip_params *params,
                            unsigned link_count);
void rip_rig_free(struct rip_rig *rig);

/* To be changed as the test likes, and handed to rip_rig_set_link(), which frees it. */
struct link_info rip_rig_link(unsigned link);
void rip_rig_set_link(struct rip_rig *rig, struct link_info info, struct rip_link_params params);
void rip_rig_wait(struct rip_rig *rig, usec_t time);
void rip_rig_forget_sent(struct rip_rig *rig);

struct ip_addr rip_rig_neighbor(const struct rip_rig *rig, unsigned link, unsigned neighbor);
/* Far network N: 198.19.0.N/32, or 2001:2:0:ffff::N/128. */
struct prefix rip_rig_far(const struct rip_rig *rig, unsigned number);
/* A valid multicast datagram from that neighbour, with no data yet. */
struct datagram rip_rig_datagram(const struct rip_rig *rig, unsigned link, unsigned neighbor);
void rip_rig_deliver(struct rip_rig *rig, struct datagram datagram, enum rip_command command,
                     struct rip_entry entry);
/* The neighbour advertises far network `far`. */
void rip_rig_hear(struct rip_rig *rig, unsigned link, unsigned neighbor, unsigned far,
                  uint32_t metric);

/* The rib's route to a far network, or NULL; and its metric, or 0. */
const struct route *rip_rig_route(const struct rip_rig *rig, unsigned far);
uint32_t rip_rig_metric(const struct rip_rig *rig, unsigned far);
/* The last entry for the prefix that went out on the link; its metric is 0 if none did. */
struct rip_entry rip_rig_told(const struct rip_rig *rig, unsigned link, struct prefix prefix);
uint64_t rip_rig_counter(const struct rip_rig *rig, const char *name);
