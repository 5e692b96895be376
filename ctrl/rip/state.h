/* The engine's state, and what its files ask of each other. Private to ctrl/rip. */
#pragma once

#include "base/log.h"
#include "base/prefix_table.h"
#include "rip/packet.h"
#include "rip/rip.h"

enum rip_counter {
    RIP_PACKETS_RECEIVED,
    RIP_PACKETS_SENT,
    RIP_TRIGGERED_UPDATES,
    RIP_MALFORMED_PACKETS,
    RIP_WRONG_VERSION,
    RIP_WRONG_SOURCE,
    RIP_AUTH_FAILURES,
    RIP_REPLAYS,
    RIP_INVALID_ENTRIES,
    RIP_OVER_LIMIT,
    RIP_COUNTER_COUNT,
};

struct rip_restart {
    struct engine_restart *router; /* while we hold its lock `confirming`; else NULL */
    struct prefix_table awaited;   /* the stale routes that their gateways have yet to speak of */
    usec_t deadline;
    struct timer timer;
};

struct rip {
    struct engine engine;
    const struct engine_host *host;
    enum protocol protocol;
    int family;
    struct rip_params params;
    struct rip_restart restart;
    struct list links;
    struct prefix_table routes;

    /* Each change of a route takes the next number: RFC 2453's route change flag. */
    uint64_t last_change;
    uint64_t last_announced;
    bool wants_offers; /* a route got worse, and only the best offers had been kept */
    struct timer periodic;
    struct timer trigger;
    usec_t trigger_allowed_at;

    uint32_t sequence;
    struct log_limit warning;
    uint64_t counters[RIP_COUNTER_COUNT];
};

struct rip_link {
    struct list node;
    struct rip *rip;
    struct link_info info;
    struct rip_link_params params;
    struct list neighbors;
    struct list transfers;
    struct timer initial_update;
    struct timer request_timer; /* repeats the initial request until someone responds */
    unsigned requests_repeated;
};

struct rip_neighbor {
    struct list node;
    struct rip_link *link;
    struct ip_addr address;
    char *problem; /* why it is refused; NULL when it is up */
    uint32_t sequence;
    usec_t since;
    struct timer expiry;
    struct log_limit warning;
};

struct rip_path {
    struct rip_neighbor *neighbor;
    struct ip_addr gateway;
    uint16_t tag;
    uint32_t heard; /* the neighbour's metric, before the link's cost */
    usec_t expires;
};

/* A metric of 0 stands for "none". */
struct rip_origin {
    uint32_t metric;
    uint16_t tag;
};

struct rip_route {
    struct rip *rip;
    struct prefix prefix;
    /* Where it comes from. The first of these that is there gets advertised. */
    struct rip_origin connected;
    struct rip_origin exported;
    VEC(struct rip_path) paths; /* the cheapest offers, all equal */

    struct rip_origin advertised; /* none while it waits for garbage collection */
    uint32_t learnt_metric;       /* of the paths, as the rib has it; or 0 */
    uint64_t change;
    struct timer timer; /* the next timeout of a path, or garbage collection */
};

static inline usec_t rip_now(const struct rip *rip)
{
    return rip->host->timers->now;
}

/* link.c */
struct rip_link *rip_find_link(const struct rip *rip, uint32_t ifindex);
void rip_set_link(struct engine *engine, const struct link_info *info, const void *link_params,
                  uint32_t measured_cost);
void rip_remove_link(struct engine *engine, uint32_t ifindex);
void rip_free_link(struct rip_link *link);
bool rip_link_listens(const struct rip_link *link);
bool rip_link_speaks(const struct rip_link *link);
/* Our address for talking to `neighbor`, or NULL when that is not on the link. */
const struct link_address *rip_link_facing(const struct rip_link *link,
                                           const struct ip_addr *neighbor);
/* Updates go out from this address: the own one, or the best of another IPv4 subnet. */
bool rip_sends_from(const struct link_info *info, const struct link_address *own,
                    const struct link_address *address);

/* neighbor.c */
struct rip_neighbor *rip_find_neighbor(const struct rip_link *link, const struct ip_addr *address);
/* NULL when the link has too many. */
struct rip_neighbor *rip_accept_neighbor(struct rip_link *link, const struct ip_addr *address);
void rip_refuse_neighbor(struct rip_link *link, const struct ip_addr *address, const char *problem);
void rip_drop_neighbor(struct rip_neighbor *neighbor, const char *cause);
void rip_free_neighbor(struct rip_neighbor *neighbor);
struct neighbor_info rip_describe_neighbor(const struct rip_neighbor *neighbor);

/* table.c */
void rip_learn(struct rip_neighbor *neighbor, const struct rip_entry *entry);
uint32_t rip_path_metric(const struct rip_path *path);
void rip_reconsider(struct rip *rip, const struct prefix *prefix);
/* Forgets its paths, advertises infinity unless it is our own, and asks for new offers. */
void rip_poison(struct rip *rip, const struct prefix *prefix);
void rip_offer_again(const struct rip *rip);
void rip_forget_paths(const struct rip_neighbor *neighbor);
void rip_export(struct engine *engine, const struct prefix *prefix,
                const struct exported_route *exported);
/* After a change of links, costs or infinity. */
void rip_review_table(struct rip *rip);
void rip_free_table(struct rip *rip);

/* restart.c */
void rip_begin_restart(struct engine *engine, struct engine_restart *router);
/* The route from before our restart, of any source, if that is still in use. */
const struct route *rip_stale_route(const struct rip *rip, const struct prefix *prefix);
/* Drops such a route if this offer, even one of infinity, is from its gateway. */
void rip_hear_of_stale_route(const struct rip_path *offer, const struct prefix *prefix);
bool rip_drop_stale_route(struct engine *engine, const struct prefix *prefix);
void rip_lose_stale_gateway(struct rip *rip, uint32_t ifindex, const struct ip_addr *gateway);
/* After a change of links. */
void rip_review_restart_soon(struct rip *rip);

/* input.c */
void rip_receive(struct engine *engine, const struct datagram *datagram);

/* output.c */
void rip_start_output(struct rip *rip);
void rip_restart_periodic(struct rip *rip);
void rip_trigger(struct rip *rip);
void rip_hasten_trigger(struct rip *rip);
void rip_send_initial(void *context);
void rip_repeat_request(void *context);
void rip_answer(struct rip_link *link, const struct datagram *request, struct rip_packet *packet);
void rip_poison_all(struct rip_link *link);
/* From each address that the link keeps in `next`, but will no longer speak from. */
void rip_poison_former_sources(struct rip_link *link, const struct link_info *next);
void rip_cancel_transfers(struct rip_link *link);
