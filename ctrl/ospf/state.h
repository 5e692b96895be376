/* The engine's insides: the router, its areas, their interfaces, and the neighbours on those. */
#pragma once

#include "base/log.h"
#include "ospf/routing.h"
#include "ospf/version.h"

#define BACKBONE 0
#define MAX_NEIGHBORS 1024 /* on one interface */
/* Updates leave in bursts that a neighbour's socket can hold. */
#define BURST_PACKETS 8
#define BURST_PAUSE (4 * MSEC)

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
    usec_t began;
    usec_t grace;
    struct timer timer;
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
    uint32_t default_cost;
    VEC(struct range) ranges;

    VEC(struct iface *) ifaces;
    bool is_active; /* it has an interface that is up */
    struct scope scope;
    struct topology topology;
    struct list described; /* intents */
    bool translates;       /* NSSA-LSAs into external ones */
    struct timer translator_timer;
};

enum iface_state {
    IFACE_DOWN,
    IFACE_LOOPBACK,
    IFACE_PASSIVE,
    IFACE_WAITING, /* from here on, it speaks */
    IFACE_POINT_TO_POINT,
    IFACE_OTHER,
    IFACE_BACKUP,
    IFACE_DR,
};

struct iface {
    struct ospf *ospf;
    struct area *area;
    struct link_info link; /* a virtual link has only a name, an MTU and `up` */
    struct ospf_link_params params;
    uint32_t virtual_peer;       /* or 0; then `params.area` is the transit area */
    struct binding virtual_ends; /* as last found there */

    enum iface_state state;
    enum ospf_network network; /* never AUTO */
    bool found_point_to_point; /* AUTO has met a neighbour that takes it for that */
    struct binding binding;
    const char *problem;
    bool long_keys; /* as the last neighbour heard signs */
    uint32_t dr;    /* these two by their names on the LAN */
    uint32_t backup_dr;
    VEC(struct neighbor *) neighbors;
    VEC(struct refusal *) refusals;
    struct timer hello_timer;
    struct timer election_timer; /* also the wait timer */

    struct scope scope;
    VEC(struct lsa *) to_flood;
    size_t flooded;    /* so many of them have been sent */
    size_t urgent_end; /* those before this describe the topology, and go first */
    struct timer flood_timer;
    VEC(struct lsa_header) to_acknowledge;
    struct timer ack_timer;
};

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
    usec_t
        opening_until; /* `last_heard` opened an exchange before we were ready, and still holds */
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
    uint32_t options; /* from its descriptions */
    uint16_t mtu;     /* likewise, or 0 */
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

static inline struct ospf *ospf_of(const struct engine *engine)
{
    return CONTAINER_OF(engine, struct ospf, engine);
}

static inline usec_t ospf_now(const struct ospf *ospf)
{
    return ospf->host->timers->now;
}

static inline const char *ospf_name(const struct ospf *ospf)
{
    return protocols[ospf->version->protocol].name;
}

static inline bool iface_speaks(const struct iface *iface)
{
    return iface->state >= IFACE_WAITING;
}

static inline bool network_has_dr(enum ospf_network network)
{
    return network == OSPF_NETWORK_BROADCAST || network == OSPF_NETWORK_NON_BROADCAST;
}

static inline bool iface_has_dr(const struct iface *iface)
{
    return network_has_dr(iface->network);
}

static inline usec_t iface_retransmit_interval(const struct iface *iface)
{
    return iface->params.retransmit * SEC;
}

static inline uint16_t iface_mtu(const struct iface *iface)
{
    return MIN(iface->link.mtu, UINT16_MAX);
}

static inline uint32_t iface_lan_name(const struct iface *iface)
{
    return iface->ospf->version->lan_name(iface->ospf->params.router_id, &iface->binding.address);
}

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

/* ---- iface.c */

struct iface *ospf_find_iface(const struct ospf *ospf, uint32_t ifindex);
struct iface *ospf_new_iface(struct ospf *ospf);
void ospf_free_iface(struct iface *iface);
/* Takes new facts and settings, and starts over only if it must. */
void ospf_update_iface(struct iface *iface, const struct link_info *link,
                       const struct ospf_link_params *params);
/* Brings the interface up, down or over again, as its facts and settings now ask. */
void ospf_review_iface(struct iface *iface);
void ospf_stop_iface(struct iface *iface);

/* ---- election.c */

void ospf_init_election(struct iface *iface);
/* The events NeighborChange and BackupSeen. */
void ospf_schedule_election(struct iface *iface, bool backup_seen);
/* The neighbour with this name on the LAN, or NULL. */
struct neighbor *ospf_neighbor_named(const struct iface *iface, uint32_t lan_name);

/* ---- hello.c */

void ospf_init_hellos(struct iface *iface);
void ospf_hello_soon(struct iface *iface);
void ospf_send_hello(struct iface *iface, bool lists_neighbors);
/* False, with what differs, unless the sender can be our neighbour. */
bool ospf_hello_agrees(const struct iface *iface, const struct ip_addr *source,
                       const struct packet *packet, struct error *error);
void ospf_receive_hello(struct neighbor *neighbor, const struct packet *packet);

/* ---- neighbor.c */

struct neighbor *ospf_new_neighbor(struct iface *iface, uint32_t router_id,
                                   const struct ip_addr *address);
struct neighbor *ospf_find_neighbor(const struct iface *iface, uint32_t router_id);
void ospf_neighbor_event(struct neighbor *neighbor, enum neighbor_event event);
void ospf_kill_neighbor(struct neighbor *neighbor);
void ospf_set_problem(struct neighbor *neighbor, const char *problem);
/* Leaves only a difference of MTUs as its problem, if there is one. */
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

/* ---- refusal.c */

/* Remembers, for `show neighbors` and for one warning, a router that cannot be our neighbour. */
void ospf_refuse(struct iface *iface, const struct packet *packet, const struct ip_addr *address,
                 const char *problem);
/* NULL stands for all. */
void ospf_forget_refusal(struct iface *iface, const struct ip_addr *address);
struct neighbor_info ospf_refusal_info(const struct refusal *refusal);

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

/* ---- receive.c */

void ospf_receive(struct ospf *ospf, const struct datagram *datagram);

/* ---- send.c */

/* To one neighbour; or, with NULL, to all that such a packet is for. Fills in the header. */
void ospf_send(struct iface *iface, const struct neighbor *to, struct packet *packet);
/* To every router on the link, neighbour or not. */
void ospf_send_to_all(struct iface *iface, struct packet *packet);
/* How many bytes of items fit a packet: at least one LSA header, however small the MTU. */
size_t ospf_packet_room(const struct iface *iface);

/* Packs LSAs or their headers into as few packets as it can. */
struct batch {
    struct iface *iface;
    const struct neighbor *to;
    struct packet packet;
    struct writer items;
    size_t room;
    size_t packets_sent;
    uint8_t buffer[PACKET_MAX_SIZE];
};

void ospf_begin_batch(struct batch *batch, struct iface *iface, const struct neighbor *to,
                      enum packet_type type);
void ospf_batch_lsa(struct batch *batch, struct lsa *lsa);
void ospf_batch_header(struct batch *batch, const struct lsa_header *header);
void ospf_end_batch(struct batch *batch);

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

/* ---- virtual.c */

void ospf_configure_virtual_links(struct ospf *ospf, const struct ospf_params *params);
struct iface *ospf_find_virtual_link(const struct ospf *ospf, uint32_t transit, uint32_t peer);
/* Follows the paths that have just been computed in the area. */
void ospf_update_virtual_links(struct ospf *ospf, uint32_t transit);
/* The far end in the transit area, if it can be reached there. */
const struct vertex *ospf_virtual_peer(const struct iface *iface);

/* ---- restart.c */

void ospf_init_restart(struct ospf *ospf);
/* After a restart that was not announced, the neighbours must hear of it before any hello. */
void ospf_send_grace(struct iface *iface);

/* ---- helper.c */

void ospf_init_helping(struct neighbor *neighbor);
/* Starts or ends help, as this newly installed LSA asks. */
void ospf_review_helping(const struct lsa *lsa);
void ospf_stop_all_helping(struct ospf *ospf, const char *reason);
void ospf_stop_helping(struct neighbor *neighbor, const char *reason);
