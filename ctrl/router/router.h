/*
 * A whole router without I/O: a configuration's engines, static routes and redistribution around
 * one rib, with BFD policy, measured costs and restarts. The daemon hosts one, and the simulator
 * one for each node.
 */
#pragma once

#include "config/config.h"
#include "router/host.h"

/* ---- Life cycle, in the order of the calls */

/* The host and the configuration are borrowed. */
struct router *router_new(const struct router_host *host, const struct config *config, uint32_t id);
/*
 * Takes over from a predecessor whose forwarding is still in place (RFC 3623 section 2.1), and
 * takes charge of its stale routes. The links must all be set before any timer fires.
 */
void router_begin_restart(struct router *router, const struct handover *handover);
/* Applies what differs. The old configuration may be freed on return. */
void router_configure(struct router *router, const struct config *config);

enum shutdown_kind {
    SHUTDOWN_FOR_GOOD,    /* the neighbours are to route around this router */
    SHUTDOWN_FOR_RESTART, /* they are to wait for a successor, under the present configuration */
};

/* Prepares the neighbours, which takes seconds, and then calls may_exit(). A stop has priority. */
void router_shut_down(struct router *router, enum shutdown_kind kind);
/* Sends the last words: a goodbye, or the request that BFD peers wait. Only freeing may follow. */
void router_exit(struct router *router, enum shutdown_kind kind);
/* Sends nothing, and leaves its routes in the rib. Without router_exit(), that is a crash. */
void router_free(struct router *router);

/* ---- News from the host */

/* Takes every interface, also those that the configuration does not name. */
void router_set_link(struct router *router, const struct link_info *info);
void router_remove_link(struct router *router, uint32_t ifindex);
void router_receive(struct router *router, const struct datagram *datagram);
/* The host's BFD agent takes orders from now on. Until then, the router does without BFD. */
void router_enable_bfd(struct router *router);
void router_hear_bfd(struct router *router, const struct bfd_report *report);
void router_hear_echo(struct router *router, uint32_t ifindex, const struct ip_addr *from,
                      usec_t round_trip);

/* ---- Questions */

/* NULL for one that the configuration does not name. Lasts until either is set again. */
const struct interface_config *router_link_config(const struct router *router, uint32_t ifindex);
/* NULL until some interface runs the protocol. */
struct engine *router_engine(const struct router *router, enum protocol protocol);
void router_visit_neighbors(const struct router *router, neighbor_visitor *visit, void *context);
/* NULL when the neighbour has no session. */
const struct bfd_status *router_bfd_status(const struct router *router,
                                           const struct bfd_peer *peer);
typedef void bfd_visitor(void *context, const struct bfd_order *order,
                         const struct bfd_status *status);
void router_visit_bfd(const struct router *router, bfd_visitor *visit, void *context);
/* No engine and no redistribution has work waiting. */
bool router_is_settled(const struct router *router);
/* From router_begin_restart() until the last stale route has gone. */
bool router_is_restarting(const struct router *router);

/* As the engines' show() and show_link(), for all of them; the second adds the measurements. */
void router_show(const struct router *router, json_t *tables);
void router_show_link(const struct router *router, uint32_t ifindex, json_t *row);
