/* A neighbour (RFC 2328 section 10). */
#pragma once

#include "ospf/state/iface.h"

enum neighbor_state {
    NEIGHBOR_DOWN,
    NEIGHBOR_INIT,
    NEIGHBOR_TWO_WAY,
    NEIGHBOR_EXSTART,
    NEIGHBOR_EXCHANGE,
    NEIGHBOR_LOADING,
    NEIGHBOR_FULL,
};

/* The exchange of database descriptions (RFC 2328 sections 10.6 and 10.8). */
struct exchange {
    bool is_master;
    uint32_t sequence;
    struct description last_heard;
    uint32_t heard_options;
    /* Until then `last_heard`, which opened an exchange before we were ready, still holds. */
    usec_t initial_until;
    uint8_t sent_flags;
    VEC(struct lsa *) summary;
    size_t described;      /* so many of `summary` have been sent */
    uint8_t *sent_headers; /* those of the last packet */
    size_t sent_size;
    unsigned silent_rounds;
    struct timer timer;
};

struct requests {
    struct hash_table by_key;
    struct list queue;
    size_t in_flight; /* the first so many have been asked for */
    unsigned silent_rounds;
    struct timer timer;
};

struct neighbor {
    struct iface *iface;
    uint32_t router_id;
    struct ip_addr address;
    enum neighbor_state state;
    usec_t since;
    struct hello hello; /* its last */
    bool described_since_hello;
    bool elects_no_dr; /* it has started an exchange without one */
    uint32_t options;  /* from its descriptions */
    uint16_t mtu;      /* likewise, or 0 */
    uint64_t auth_sequences[PACKET_TYPE_END];
    struct timer dead_timer;
    char *problem;
    struct log_limit problem_warning;

    struct exchange exchange;
    struct requests requests;
    struct list unacked[2]; /* to be sent again after the retransmit interval; and sooner */
    struct timer retransmit_timer;
    bool missed_lsas; /* the database had no room for some */

    struct timer helper_timer; /* runs while we help it restart */
    bool is_back;              /* from that restart */
};

static inline uint32_t neighbor_lan_id(const struct neighbor *neighbor)
{
    return neighbor->iface->ospf->version->lan_id(neighbor->router_id, &neighbor->address);
}

static inline bool neighbor_is_helped(const struct neighbor *neighbor)
{
    return timer_is_running(&neighbor->helper_timer);
}

/* Our LSAs list it. */
static inline bool neighbor_is_adjacent(const struct neighbor *neighbor)
{
    return neighbor->state == NEIGHBOR_FULL || neighbor_is_helped(neighbor);
}

struct neighbor *ospf_find_neighbor(const struct iface *iface, uint32_t router_id);
/* The neighbour with this LAN id, or NULL. */
struct neighbor *ospf_find_lan_neighbor(const struct iface *iface, uint32_t lan_id);
/* We have an adjacency with its DR, or are that router and have one. */
bool ospf_is_transit(const struct iface *iface);
