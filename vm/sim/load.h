/* How a topology's `traffic` lines load its links, by the routes of the moment. */
#pragma once

#include "vm/sim/sim.h"

/* A link that carries traffic, in one direction. */
struct link_load {
    const struct topo_port *port;
    double share; /* of its capacity; above 1 when it is overloaded */
};

struct load_shift {
    usec_t at;
    VEC(struct link_load) loads;
};

struct sim_load {
    struct sim *sim;
    double *by_port;
    struct timer sample;
    size_t shift_count;
    VEC(struct load_shift) shifts; /* the first so many, and the last */
};

/* With traffic, it looks once a second, half-way between two measurements of the routers. */
struct sim_load *load_new(struct sim *sim);
void load_free(struct sim_load *load);
