/* One step of Bellman-Ford at one router, from the RIP packets that reached it in a round. */
#pragma once

#include "vm/sim/tables.h"

struct heard_vector {
    const struct topo_port *from;
    uint32_t link_cost;
    uint32_t *costs; /* by node: NO_COST where nothing was said */
};

/* Starts with only `node` set. */
struct working {
    const struct sim_node *node;
    VEC(struct heard_vector) vectors;
};

/* A sim_tap's function, over a struct working. */
void working_hear(void *context, const struct sim *sim, const struct topo_port *from,
                  const struct topo_port *to, const struct datagram *datagram);
/* A row for each neighbour, with its vector and the sums. Null stands for infinity. */
json_t *working_json(const struct working *working);
/* The same as a table, which ends with the router's own vector and next hops. */
void working_print(const struct working *working, const char *heading, FILE *out);
void working_clear(struct working *working);
