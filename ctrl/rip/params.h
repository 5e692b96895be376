/* What can be set in RIP and RIPng. The engine copies what it keeps. */
#pragma once

#include "base/timer.h"
#include "engine/keychain.h"

#define RIP_MAX_ROUTES 1000000
#define RIP_MAX_KEY_ID 255
#define RIP_MAX_INFINITY 1000000
/* RIPng's metric is one byte, and 255 marks a next hop. A larger infinity counts as this there. */
#define RIPNG_MAX_INFINITY 254

enum rip_split_horizon { RIP_SPLIT_OFF, RIP_SPLIT_SIMPLE, RIP_SPLIT_POISONED };

struct rip_link_params {
    uint32_t cost;
    bool passive;
    bool listens; /* even while it is passive */
    enum rip_split_horizon split_horizon;
    struct keychain keys; /* RIPng has no authentication */
};

struct rip_params {
    uint32_t infinity;
    usec_t update;
    usec_t timeout;
    usec_t garbage;
    bool triggered;
};

#define RIP_LINK_DEFAULTS ((struct rip_link_params){.cost = 1, .split_horizon = RIP_SPLIT_POISONED})
#define RIP_DEFAULTS \
    ((struct rip_params){.infinity = 16, \
                         .update = 30 * SEC, \
                         .timeout = 180 * SEC, \
                         .garbage = 120 * SEC, \
                         .triggered = true})
