/* Runs a simulation from one event to the next, and records what each brought about. */
#pragma once

#include "vm/sim/watch.h"

/* For `until`: as long as it takes to converge, or to be sure that it will not. */
#define UNTIL_CONVERGED TIME_NEVER

struct outcome {
    usec_t at;
    const struct topo_event *events; /* those at that time; none for the start */
    size_t event_count;
    bool converged;
    usec_t took;            /* until the last change of a route's cost or next hops */
    struct sim_volume sent; /* in that time, hellos included */
    struct sim_volume sent_before;
    fault_list faults; /* of the start, only those that are left at the very end */
};

typedef VEC(struct outcome) outcome_list;

/* Call the first just before changing the network, and the second to see what follows. */
struct outcome outcome_begin(struct sim *sim);
void outcome_await(struct sim *sim, struct outcome *outcome, usec_t until);

/* From the start, leaving the topology's events aside. */
bool run_to_convergence(struct sim *sim);
/* The start and then each event that is due by `until`. */
outcome_list run_events(struct sim *sim, usec_t until);
void outcome_list_free(outcome_list *outcomes);
