/* Users' own programs in a node: `run` lines, and `run` events. All print to its run.log. */
#pragma once

#include "vm/lab/tasks.h"

/* In the background. Fails if there is no such program. */
bool program_start(const struct lab *lab, const struct topo_node *node, const char *const *argv,
                   struct error *error);
/* Ends those of the `run` lines that still run, so that task_run_lines() starts them anew. */
void programs_stop(const struct lab *lab, const struct topo_node *node);
