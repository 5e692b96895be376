/* A guest's serial console: its record in the node's folder, and the shell behind it. */
#pragma once

#include "vm/lab/lab.h"

/* Prints its last lines on stderr. */
void console_show(const struct lab *lab, const struct topo_node *node);
/* For a lab whose folder is about to go: copies the record, and adds to `error` where it is. */
void console_keep(const struct lab *lab, const struct topo_node *node, struct error *error);
/* Adds to `error` where the record is and how to go on, and may show its end. */
void console_explain_death(const struct lab *lab, const struct topo_node *node, bool shows,
                           struct error *error);
/* In the guest: starts a shell whenever someone presses Enter. */
_Noreturn void console_serve_shell(void);
