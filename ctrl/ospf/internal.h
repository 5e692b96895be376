/* What the files that join the engine's parts ask of each other. */
#pragma once

#include "ospf/adjacency/adjacency.h"
#include "ospf/ospf.h"

/* ---- router_lsa.c */

/* The callback of `router_lsa_timer`. */
void ospf_originate_router_lsas(void *context);
/* Originates an LSA that is withdrawn again when a later round leaves it out. */
void ospf_originate_topology(struct scope *scope, uint32_t id, struct lsa_content *content);
/* Starts the network-LSA of a LAN whose DR we are. */
void ospf_fill_network_lsa(const struct iface *iface, struct lsa_content *network);
/* Adds the prefix that an address stands for. */
void ospf_add_stub(struct lsa_content *content, const struct iface *iface,
                   const struct link_address *address);

/* ---- restart.c */

void ospf_init_restart(struct ospf *ospf);
/* For each LSA that is installed. `sender` is NULL for our own. */
void ospf_review_restart(const struct lsa *lsa, const struct neighbor *sender);
/* BFD has lost a neighbour there, so a restart waits only for exchanges that are under way. */
void ospf_stop_awaiting(struct ospf *ospf, uint32_t ifindex);
/* These three are the engine_ops of those names. */
bool ospf_is_ready_for(const struct engine *engine, enum shutdown_step step);
void ospf_announce_restart(struct engine *engine, usec_t grace_period);
void ospf_begin_restart(struct engine *engine, struct engine_restart *router);

/* ---- show.c */

void ospf_show(const struct engine *engine, json_t *tables);
void ospf_show_link(const struct engine *engine, uint32_t ifindex, json_t *row);
