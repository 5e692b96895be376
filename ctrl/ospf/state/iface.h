/* An interface or a virtual link (RFC 2328 section 9). */
#pragma once

#include "ospf/state/instance.h"

struct refusal;

#define MAX_NEIGHBORS 1024 /* on one interface */

enum iface_state {
    IFACE_DOWN,
    IFACE_LOOPBACK,
    IFACE_PASSIVE,
    IFACE_STANDBY, /* another of ours speaks on its link (RFC 5340 section 4.9) */
    IFACE_WAITING, /* from here on, it speaks */
    IFACE_POINT_TO_POINT,
    IFACE_DR_OTHER,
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
    uint32_t dr;    /* these two by their LAN ids */
    uint32_t backup_dr;
    VEC(struct neighbor *) neighbors;
    VEC(struct refusal *) refusals;
    struct timer hello_timer;
    bool hello_timer_has_fired;
    struct timer election_timer; /* also the wait timer */

    /* Several interfaces on one link (RFC 5340 section 4.9). */
    struct iface *active;         /* in the state Standby, once that has been heard */
    VEC(struct iface *) standbys; /* those whose `active` this is */
    uint32_t last_active;         /* an interface index, remembered while the link is down; or 0 */
    struct timer active_timer;
    uint64_t hello_sequence; /* the cryptographic sequence number of our last hello, or less */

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

static inline uint32_t iface_lan_id(const struct iface *iface)
{
    return iface->ospf->version->lan_id(iface->ospf->params.router_id, &iface->binding.address);
}

struct iface *ospf_find_iface(const struct ospf *ospf, uint32_t ifindex);
/* The address is of our family, and others may be told of it. */
bool ospf_is_advertisable(const struct iface *iface, const struct link_address *address);
/* An address that we advertise in the area, the steadier the better; or AF_UNSPEC. */
struct ip_addr ospf_own_address(const struct area *area);
/* It is advertised as a host route, and not with its subnet. */
bool ospf_is_host_address(const struct iface *iface, const struct link_address *address);
