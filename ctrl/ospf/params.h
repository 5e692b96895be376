/* What can be set in OSPF, for both versions. The engine copies what it keeps. */
#pragma once

#include "base/addr.h"
#include "base/timer.h"
#include "engine/engine.h"
#include "engine/keychain.h"
#include "engine/route_filter.h"

enum ospf_network {
    OSPF_NETWORK_AUTO, /* point-to-point on such devices and addresses, else broadcast */
    OSPF_NETWORK_BROADCAST,
    OSPF_NETWORK_POINT_TO_POINT,
    OSPF_NETWORK_POINT_TO_MULTIPOINT,
    OSPF_NETWORK_NON_BROADCAST,
};

struct ospf_link_params {
    uint32_t area;
    uint32_t cost;
    bool cost_is_fixed; /* it was given for this version alone, and follows no measurement */
    enum ospf_network network;
    uint32_t hello; /* these three in seconds */
    uint32_t dead;
    uint32_t retransmit;
    uint32_t priority;
    uint32_t instance_id; /* OSPFv3 */
    bool passive;
    bool ignore_mtu;
    struct keychain keys;
    VEC(struct ip_addr) neighbors; /* greeted by unicast; of both families */
};

enum ospf_area_type { OSPF_AREA_NORMAL, OSPF_AREA_STUB, OSPF_AREA_NSSA };

/* RFC 3101 asks for an external one, but other makes send a summary, or nothing. */
enum nssa_default {
    NSSA_DEFAULT_TYPE_2,
    NSSA_DEFAULT_TYPE_1,
    NSSA_DEFAULT_SUMMARY,
    NSSA_DEFAULT_NONE,
    NSSA_DEFAULT_UNSET,
};

/* How a border router behaves in an NSSA. */
struct ospf_nssa_params {
    enum nssa_default default_route;
    enum nssa_default ospf3_default_route; /* unless it is unset */
    bool redistributes;                    /* our own external routes go there too */
    bool always_translates;
};

struct ospf_area_params {
    uint32_t id;
    enum ospf_area_type type;
    bool summaries; /* false makes a stub area or NSSA "totally stubby" */
    uint32_t default_cost;
    struct ospf_nssa_params nssa;
    VEC(struct prefix_range) ranges;
    filter_list imports; /* of the summaries into it */
    filter_list exports; /* and of those from it */
};

static inline void ospf_area_params_free(struct ospf_area_params *area)
{
    VEC_FREE(&area->ranges);
    VEC_FREE(&area->imports);
    VEC_FREE(&area->exports);
}

/* The kind of default route that a border router sends into the area (RFC 3101 section 2.7). */
static inline enum nssa_default ospf_default_kind(const struct ospf_area_params *area,
                                                  enum protocol protocol)
{
    if (area->type == OSPF_AREA_NORMAL)
        return NSSA_DEFAULT_NONE;
    if (area->type == OSPF_AREA_STUB || !area->summaries)
        return NSSA_DEFAULT_SUMMARY;
    bool differs =
        protocol == PROTOCOL_OSPF3 && area->nssa.ospf3_default_route != NSSA_DEFAULT_UNSET;
    return differs ? area->nssa.ospf3_default_route : area->nssa.default_route;
}

struct ospf_virtual_link_params {
    uint32_t peer_id;
    struct ospf_link_params link; /* `area` is the transit area, and `keys` are OSPFv2's */
    struct keychain ospf3_keys;
    bool has_ospf3_keys; /* they were given, and not taken from OSPFv2's */
};

/* With that version's keys. It borrows from `virtual`. */
static inline struct ospf_link_params
ospf_virtual_link_settings(const struct ospf_virtual_link_params *virtual, enum protocol protocol)
{
    struct ospf_link_params link = virtual->link;
    if (protocol == PROTOCOL_OSPF3)
        link.keys = virtual->ospf3_keys;
    return link;
}

struct ospf_params {
    uint32_t router_id;  /* the engine takes this from its host */
    bool drained;        /* RFC 6987 */
    bool alternates;     /* RFC 5286 */
    bool restart_helper; /* RFC 3623, RFC 5187 */
    uint32_t max_lsas;
    VEC(struct ospf_area_params) areas; /* an area that is not listed is a normal one */
    VEC(struct ospf_virtual_link_params) virtual_links;
};

#define OSPF_LINK_DEFAULTS \
    ((struct ospf_link_params){.cost = 10, .hello = 10, .dead = 40, .retransmit = 5, .priority = 1})
#define OSPF_AREA_DEFAULTS \
    ((struct ospf_area_params){ \
        .summaries = true, \
        .default_cost = 1, \
        .nssa = {.ospf3_default_route = NSSA_DEFAULT_UNSET, .redistributes = true}})
#define OSPF_DEFAULTS \
    ((struct ospf_params){.alternates = true, .restart_helper = true, .max_lsas = 1000000})
