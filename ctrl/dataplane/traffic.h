/* What traffic that the kernel does not see calls for: fresh neighbours, a watched carrier. */
#pragma once

#include "dataplane/ports.h"

/* What announces no change is looked at this often, to be followed within half a second. */
#define DATAPLANE_TICK (300 * MSEC)

struct carrier_poll {
    uint32_t ifindex;
    uint64_t send_rate;
    usec_t interval; /* a power of two times the shortest, so that polls share their wake-ups */
};

struct traffic {
    struct port_table *ports;
    struct fib *fib;
    struct loop *loop;

    bool neighbors_wanted;          /* since the last refresh there was traffic, or a new backup */
    VEC(struct carrier_poll) polls; /* of the devices that XDP sends on, the busiest first */
    usec_t polled_at;
    struct timer poll_carriers;
};

/* The members up to `loop` are filled in. */
void traffic_open(struct traffic *traffic);
void traffic_close(struct traffic *traffic);
/* Given the port's counters as they are now. */
void traffic_tick(struct traffic *traffic, struct port *port, const struct fib_counters *counters);
/* After the counters are read: decides how often each carrier is polled. */
void traffic_plan_polls(struct traffic *traffic);
void traffic_refresh_neighbors(struct traffic *traffic);
