/*
 * Configurations for BIRD 2.0 and FRR 8.4, translated from the one that spryd would get, so that
 * any router of a topology can be any of the three.
 */
#pragma once

#include "vm/topology/topology.h"

/* For the node's daemon, to be freed; or NULL, with the setting that this daemon cannot follow. */
char *daemon_config_text(const struct topology *topology, const struct topo_node *node,
                         struct error *error);

#define FRR_MAX_DAEMONS 7

/* Those of FRR's daemons that its configuration needs, zebra first. Returns how many. */
size_t frr_daemons_for(const char *config, const char *names[FRR_MAX_DAEMONS]);
/* All that it may need; then NULL. */
extern const char *const frr_daemon_names[];
