/* What attach.c and health.c remember about a port. */
#pragma once

#include "base/timer.h"
#include "dataplane/judge.h"

/* All that may turn a driver's refusal of the program. The carrier is not among it. */
struct attach_conditions {
    uint32_t mtu;
    uint32_t peer_mtu;
    uint32_t master;
    uint32_t features;
    uint32_t program;
    bool enabled; /* IFF_UP */
    struct nic_settings nic;
    struct nic_settings peer;
};

/* Of the frames that XDP has sent to a device. */
struct loss_history {
    bool counted;
    bool lasting;
    bool queue_full; /* the cause, if it is lasting */
    usec_t first;    /* of the latest run of losses */
    usec_t last;
};

/* Packets since the last review. Those named "last" are running totals. */
struct reception_sample {
    uint64_t received; /* by the driver */
    uint64_t seen;     /* by the program */
    uint64_t malformed;
    uint64_t last_received;
    uint64_t last_seen;
    uint64_t last_malformed;
    usec_t next_look; /* 0 while the program is not attached */
    enum reception previous;
};
