/* An interface or a virtual link, and what is sent on it. */
#pragma once

#include "ospf/state.h"

struct refusal;

#define MAX_NEIGHBORS 1024 /* on one interface */
/* Updates leave in bursts that a neighbour's socket can hold. */
#define BURST_PACKETS 8
#define BURST_PAUSE (4 * MSEC)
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
    usec_t started;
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
/* Like ospf_stop_iface(), after a hello that makes the neighbours drop us at once. */
void ospf_close_iface(struct iface *iface);
/* A LAN becomes a point-to-point link, and keeps its neighbour. */
void ospf_make_point_to_point(struct iface *iface);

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

/* ---- refusal.c */

/* Remembers, for `show neighbors` and for one warning, a router that cannot be our neighbour. */
void ospf_refuse(struct iface *iface, const struct packet *packet, const struct ip_addr *address,
                 const char *problem);
/* NULL stands for all. */
void ospf_forget_refusal(struct iface *iface, const struct ip_addr *address);
struct neighbor_info ospf_refusal_info(const struct refusal *refusal);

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

/* ---- virtual.c */

void ospf_configure_virtual_links(struct ospf *ospf, const struct ospf_params *params);
struct iface *ospf_find_virtual_link(const struct ospf *ospf, uint32_t transit, uint32_t peer);
/* Follows the paths that have just been computed in the area. */
void ospf_update_virtual_links(struct ospf *ospf, uint32_t transit);
/* The addresses of this router in the area have changed; 0 stands for ours. */
void ospf_review_virtual_ends(struct area *transit, uint32_t router_id);
/* The far end in the transit area, if it can be reached there. */
const struct vertex *ospf_virtual_peer(const struct iface *iface);
