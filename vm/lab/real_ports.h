/* The interfaces of `port` lines, which a lab borrows from the namespace that it is started in. */
#pragma once

#include "vm/lab/lab.h"

/* Each must be there, and not be in use. */
bool real_ports_are_free(const struct topology *topology, struct error *error);
/* Moves the link's interface into one of the lab's namespaces, and notes how it was. */
bool real_port_take(struct lab *lab, const struct topo_link *link, const char *namespace,
                    struct error *error);
/* Before the namespaces go, which would take a virtual interface with them. */
void real_ports_return(const struct lab *lab);
