/* A neighbour, and the exchange that makes it adjacent. */
#pragma once

#include "ospf/iface.h"

/* Retransmissions after which a neighbour may no longer hold flushed LSAs in our database. */
#define MAX_SILENT_ROUNDS 12

enum neighbor_state {
    NEIGHBOR_DOWN,
    NEIGHBOR_INIT,
    NEIGHBOR_TWO_WAY,
    NEIGHBOR_EXSTART,
    NEIGHBOR_EXCHANGE,
    NEIGHBOR_LOADING,
    NEIGHBOR_FULL,
};

enum neighbor_event {
    EVENT_HELLO_RECEIVED,
    EVENT_TWO_WAY_RECEIVED,
    EVENT_ONE_WAY_RECEIVED,
    EVENT_ADJACENCY_OK,
    EVENT_NEGOTIATION_DONE,
    EVENT_EXCHANGE_DONE,
    EVENT_LOADING_DONE,
    EVENT_EXCHANGE_FAILED, /* SeqNumberMismatch and BadLSReq */
};

/* The exchange of database descriptions (RFC 2328 sections 10.6 and 10.8). */
struct exchange {
    bool is_master;
    uint32_t sequence;
    struct description last_heard;
    uint32_t heard_options;
    /* Until then `last_heard`, which opened an exchange before we were ready, still holds. */
    usec_t opening_until;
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

    struct timer grace_timer; /* runs while we help it restart */
};

static inline uint32_t neighbor_lan_name(const struct neighbor *neighbor)
{
    return neighbor->iface->ospf->version->lan_name(neighbor->router_id, &neighbor->address);
}

static inline bool neighbor_is_helped(const struct neighbor *neighbor)
{
    return timer_is_running(&neighbor->grace_timer);
}

/* Our LSAs list it. */
static inline bool neighbor_is_adjacent(const struct neighbor *neighbor)
{
    return neighbor->state == NEIGHBOR_FULL || neighbor_is_helped(neighbor);
}

/* ---- neighbor.c */

struct neighbor *ospf_new_neighbor(struct iface *iface, uint32_t router_id,
                                   const struct ip_addr *address);
struct neighbor *ospf_find_neighbor(const struct iface *iface, uint32_t router_id);
void ospf_neighbor_event(struct neighbor *neighbor, enum neighbor_event event);
void ospf_kill_neighbor(struct neighbor *neighbor);
void ospf_set_problem(struct neighbor *neighbor, const char *problem);
/* Leaves as its problem only what differs although its hellos are accepted. */
void ospf_review_problem(struct neighbor *neighbor);
/* Any authentic packet shows that it is alive (RFC 4222 section 2). */
void ospf_keep_neighbor(struct neighbor *neighbor);
struct neighbor_info ospf_neighbor_info(const struct neighbor *neighbor);
void ospf_report_change(const struct neighbor *neighbor);

/* These three serve refused routers too. The first is true when the text has changed. */
bool ospf_replace_problem(char **held, const char *problem);
void ospf_warn_of_problem(const struct iface *iface, const struct neighbor_info *info,
                          struct log_limit *limit);
void ospf_report_neighbor(const struct ospf *ospf, const struct neighbor_info *info);

/* ---- exchange.c */

void ospf_init_exchange(struct neighbor *neighbor);
void ospf_start_exchange(struct neighbor *neighbor);
void ospf_list_database(struct neighbor *neighbor);
void ospf_stop_exchange(struct neighbor *neighbor);
void ospf_receive_description(struct neighbor *neighbor, const struct packet *packet);

/* ---- request.c */

void ospf_init_requests(struct neighbor *neighbor);
void ospf_stop_requests(struct neighbor *neighbor);
/* Asks for the LSA, if that instance is newer than ours. */
void ospf_consider_request(struct neighbor *neighbor, const struct lsa_header *header);
/* The instance that is to be asked for, or NULL. */
const struct lsa_header *ospf_find_request(const struct neighbor *neighbor,
                                           const struct lsa_key *key);
void ospf_drop_request(struct neighbor *neighbor, const struct lsa_key *key);
void ospf_receive_request(struct neighbor *neighbor, const struct packet *packet);

/* ---- helper.c */

void ospf_init_helping(struct neighbor *neighbor);
/* Starts or ends help, as this newly installed LSA asks. */
void ospf_review_helping(const struct lsa *lsa);
void ospf_stop_all_helping(struct ospf *ospf, const char *reason);
void ospf_stop_helping(struct neighbor *neighbor, const char *reason);
