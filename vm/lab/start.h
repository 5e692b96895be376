/* From a new lab to one that runs. */
#pragma once

#include "vm/lab/lab.h"

/* Whether this machine has all that the lab needs. */
bool lab_can_start(struct lab *lab, struct error *error);
/* Checks that, and makes the lab, up to starting its daemons. */
bool lab_start(struct lab *lab, struct error *error);
/* The last part of that for one node, which has been made anew. */
bool lab_start_node(const struct lab *lab, const struct topo_node *node, struct error *error);
