/* What traffic that the kernel does not see calls for: fresh neighbours, a watched carrier. */
#pragma once

#include "dataplane/ports.h"

/* What announces no change is looked at this often, to be followed within half a second. */
#define DATAPLANE_TICK (300 * MSEC)

struct traffic {
    struct port_table *ports;
    struct fib *fib;
    struct loop *loop;

    bool neighbors_wanted; /* since the last refresh there was traffic, or a new backup */
    struct timer poll_carriers;
    usec_t carrier_interval;
    usec_t carrier_interval_until; /* then a longer one may take its place */
};

/* The members up to `loop` are filled in. */
void traffic_open(struct traffic *traffic);
void traffic_close(struct traffic *traffic);
/* Given the port's counters as they are now. */
void traffic_tick(struct traffic *traffic, struct port *port, const struct fib_counters *counters);
void traffic_refresh_neighbors(struct traffic *traffic);
