/* Watching the XDP program: what it does with one flow, and with the packets that arrive. */
#pragma once

#include <linux/filter.h>

#include "base/flow.h"
#include "fib/policy.h"

struct fib_trace {
    enum fib_reason reason;
    uint32_t egress; /* this and the next hop's address, if it is forwarded */
    uint8_t mac[MAC_SIZE];
    const struct rule_spec *rule; /* that decides, or NULL; lasts until the rules are next set */
};

/*
 * Runs a first packet of the flow through the program, with the live tables but counters of its
 * own. Nothing is sent. The first call for each program loads a copy of it.
 */
bool fib_trace(struct fib *fib, uint32_t ifindex, const struct flow *flow, struct fib_trace *trace,
               struct error *error);

/* The ids of a ring of struct observation, and of the map with its struct observer_state. */
struct fib_capture {
    uint32_t ring_id;
    uint32_t state_id;
};

/* Has the observed build attached in the program's place, until the stop. One at a time. */
bool fib_capture_start(struct fib *fib, uint32_t ifindex, const struct sock_filter *filter,
                       size_t count, struct fib_capture *capture, struct error *error);
void fib_capture_stop(struct fib *fib);
