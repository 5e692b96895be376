/*
 * OSPF engines of one version, joined in virtual time. Routers and subnets are small numbers, so a
 * test reads the same for both families: router R has the id 198.19.0.R, and on subnet S the
 * address 198.18.S.R/24 or 2001:2:0:S::R/64. Its interface to that subnet has the index S.
 */
#pragma once

#include "ospf/inspect.h"
#include "ospf/ospf.h"
#include "ospf/wire/packet.h"

#define DOMAIN_MAX_ROUTERS 64
#define LOOPBACK_SUBNET 255

struct ospf_port {
    struct ospf_router *router;
    struct link_info link;
    struct ospf_link_params params;
    unsigned wire; /* ports on the same wire hear each other; at first it is the subnet */
};

struct ospf_router {
    struct ospf_domain *domain;
    unsigned number;
    struct engine_host host;
    struct ospf_params params;
    struct engine *engine; /* NULL while it is stopped */
    struct engine_restart restart;
    VEC(struct ospf_port *) ports;
    struct rib_listener listener;
    size_t route_changes;
    size_t neighbor_changes;
};

struct ospf_domain {
    enum protocol protocol;
    int family;
    const struct ospf_format *format;
    struct timer_queue timers;
    struct rng rng;
    struct ospf_router *routers[DOMAIN_MAX_ROUTERS];
    struct list in_flight;

    double loss;
    usec_t jitter; /* on top of a delay of 1 ms */
    /* Sees each packet that is sent, and returns false to lose it. May be NULL. */
    bool (*tap)(struct ospf_router *sender, const struct datagram *datagram);
    void *tap_state;
};

struct ospf_domain *domain_new(enum protocol protocol, uint64_t seed);
void domain_free(struct ospf_domain *domain);

/* ---- Building. Ports and settings may be changed freely, and then take effect at a commit. */

/* Finds or makes it. */
struct ospf_router *domain_router(struct ospf_domain *domain, unsigned number);
/* Finds or makes a port on a LAN in area 0, with cost 1, a hello of 1 s and a dead time of 4 s. */
struct ospf_port *domain_port(struct ospf_domain *domain, unsigned router, unsigned subnet);
/* A point-to-point link. */
void domain_join(struct ospf_domain *domain, unsigned a, unsigned b, unsigned subnet, uint32_t cost,
                 uint32_t area);
/* A subnet with no other router on it. */
void domain_stub(struct ospf_domain *domain, unsigned router, unsigned subnet, uint32_t cost,
                 uint32_t area);
struct ospf_area_params *domain_area(struct ospf_domain *domain, unsigned router, uint32_t area);
void domain_virtual_link(struct ospf_domain *domain, unsigned a, unsigned b, uint32_t transit);

/* Starts the router if it is stopped, and hands it its settings and ports. */
void domain_commit(struct ospf_domain *domain, unsigned router);
void domain_commit_all(struct ospf_domain *domain);
/* A new engine, with the routes of the last; its ports come with the next commit. */
void domain_boot(struct ospf_domain *domain, unsigned router);
/* Between domain_boot() and the commit. */
void domain_begin_restart(struct ospf_domain *domain, unsigned router, usec_t grace_period,
                          bool is_planned);
bool domain_is_restarting(const struct ospf_domain *domain, unsigned router);
/* Without a word to its neighbours. */
void domain_kill(struct ospf_domain *domain, unsigned router);
/* Takes the carrier from all ports of a subnet, or gives it back. */
void domain_set_carrier(struct ospf_domain *domain, unsigned subnet, bool up);
/* NULL withdraws it. */
void domain_export(struct ospf_domain *domain, unsigned router, struct prefix prefix,
                   const struct exported_route *route);

void domain_run(struct ospf_domain *domain, usec_t duration);
/* Runs until all engines have been settled for 2 s on end. False if that takes over `limit`. */
bool domain_settle(struct ospf_domain *domain, usec_t limit);

/* ---- Names */

uint32_t domain_router_id(unsigned router);
struct ip_addr domain_address(const struct ospf_domain *domain, unsigned subnet, unsigned router);
struct prefix domain_subnet(const struct ospf_domain *domain, unsigned subnet);
/* The prefix that holds 2^`bits` subnets, from `first` on. */
struct prefix domain_block(const struct ospf_domain *domain, unsigned first, unsigned bits);
struct prefix domain_default(const struct ospf_domain *domain);
/* One of 131,072 host prefixes. */
struct prefix domain_host(const struct ospf_domain *domain, uint32_t index);

/* ---- Forging: these come from a port's address and router, and arrive at once. */

struct datagram domain_envelope(const struct ospf_port *from);
void domain_inject(const struct ospf_port *from, const struct datagram *datagram);
void domain_inject_packet(const struct ospf_port *from, struct packet *packet);
/* The type comes from the content, unless the header has one. */
void domain_inject_lsa(const struct ospf_port *from, struct lsa_header header,
                       const struct lsa_content *content);
