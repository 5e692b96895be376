/*
 * A whole router without I/O: a configuration's engines, static routes and redistribution around
 * one rib. The daemon hosts one, and the simulator one for each node.
 */
#pragma once

#include "config/config.h"

/* The host and the configuration are borrowed. The host offers connected routes to the rib. */
struct router *router_new(const struct engine_host *host, const struct config *config, uint32_t id);
/* Sends nothing, and leaves its routes in the rib. */
void router_free(struct router *router);
/* Applies what differs. The old configuration may be freed on return. */
void router_configure(struct router *router, const struct config *config);

/* Takes every interface, also those that the configuration does not name. */
void router_set_link(struct router *router, const struct link_info *link);
void router_remove_link(struct router *router, uint32_t ifindex);
/* NULL for one that the configuration does not name. Lasts until either is set again. */
const struct interface_config *router_link_config(const struct router *router, uint32_t ifindex);
/* Stands in for the configured cost of SOURCE_OSPF or SOURCE_RIP; 0 ends that. */
void router_set_measured_cost(struct router *router, uint32_t ifindex, enum route_source user,
                              uint32_t cost);
/* The one in use, measured or configured. */
uint32_t router_link_cost(const struct router *router, uint32_t ifindex, enum route_source user);

void router_receive(struct router *router, const struct datagram *datagram);
void router_lose_neighbor(struct router *router, uint32_t ifindex, const struct ip_addr *address);

/* NULL until some interface runs the protocol. */
struct engine *router_engine(const struct router *router, enum protocol protocol);
void router_visit_neighbors(const struct router *router, neighbor_visitor *visit, void *context);
/* No engine and no redistribution has work waiting. */
bool router_is_settled(const struct router *router);

/* As their namesakes in ospf.h, for both versions. The first two also need it to be settled. */
bool router_may_ask_for_help(const struct router *router);
bool router_may_hand_over(const struct router *router);
bool router_may_say_goodbye(const struct router *router);
void router_say_goodbye(struct router *router);
/* As ospf_announce_restart(), ospf_begin_restart() and ospf_is_restarting(), for both versions. */
void router_announce_restart(struct router *router, usec_t grace);
void router_begin_restart(struct router *router, usec_t grace, bool announced);
bool router_is_restarting(const struct router *router);
/* Keeps OSPF restarting until the next call, if redistribution has work waiting. */
void router_await_exports(struct router *router);
/* router_begin_restart() also takes charge of SOURCE_STALE's routes, and drops them in time. */
bool router_has_stale_routes(const struct router *router);
