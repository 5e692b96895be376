/* Where a simulated router sends a packet: what the maps would do with its rib. */
#pragma once

#include "vm/sim/sim.h"

struct step {
    const struct topo_port *out;
    const struct topo_port *in; /* NULL when the packet never arrives */
};

/* The next hops in use: the primary ones that have carrier, or failing those the backups. */
struct way {
    const struct sim_node *node;
    const struct ip_addr *destination;
    const struct nexthop *next;
    const struct nexthop *end;
    bool heeds_bfd;
};

/* The route that packets follow, or NULL. `prefix` may be NULL. */
const struct route *forward_route(const struct sim_node *node, const struct ip_addr *destination,
                                  struct prefix *prefix);
struct way forward_way(const struct sim_node *node, const struct ip_addr *destination);
/* False when there is no further one. */
bool way_next(struct way *way, struct step *step);

/* The port on the link that has this address, or NULL. */
const struct topo_port *forward_port_with(const struct topo_link *link,
                                          const struct ip_addr *address);
/* The route survives the loss of any one of its links, by an equal path or a backup. */
bool forward_is_protected(const struct route *route);
