/* Follows every router's packets to every node, after each change, to find where they are lost. */
#pragma once

#include "vm/sim/sim.h"

enum fault_kind {
    FAULT_LOOP,
    FAULT_BLACK_HOLE, /* packets are dropped, though working links lead to their destination */
    FAULT_KINDS,
};

/* A time during which some packets for one destination were lost in one way. */
struct fault {
    enum fault_kind kind;
    const struct topo_node *destination;
    usec_t start;
    usec_t duration;
    bool lasting;   /* it has not ended yet */
    size_t sources; /* the most routers whose packets met it at one time */
    /* As it began: the routers around the loop, or the one that dropped the packets. */
    VEC(const struct topo_node *) routers;
};

typedef VEC(struct fault) fault_list;

struct fault_watch *watch_new(const struct sim *sim);
void watch_free(struct fault_watch *watch);

void watch_route_changed(struct fault_watch *watch, const struct prefix *prefix);
void watch_network_changed(struct fault_watch *watch);
/* Looks at what has changed. To be called when all timers of an instant have fired. */
void watch_update(struct fault_watch *watch);

/* The faults since the last call, longest first. Lasting ones then count as beginning anew. */
fault_list watch_take_faults(struct fault_watch *watch);
void fault_list_free(fault_list *faults);
