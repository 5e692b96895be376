/* The two ways of finding routes, shown one step at a time. */
#pragma once

#include "vm/sim/tables.h"

/* Runs the engine's own Dijkstra over the database of a converged router, area by area. */
void explain_dijkstra(const struct sim_node *node, const struct engine *ospf, bool json);
/* Its next step: the border routers' summaries, and the sums that choose among them. */
void explain_summaries(struct report *report, const struct sim_node *node,
                       const struct engine *ospf, bool json);
/*
 * Runs a simulation that was made with `rounds`, events included, and shows the node's vector after
 * each round; or with `toward`, every router's cost to the node.
 */
void explain_rounds(const struct sim_node *node, bool toward, bool json);
