/* What the kernel's source shows about each driver's XDP, and the kernel does not report. */
#pragma once

#include "base/util.h"

enum driver_trait {
    /* Redirects and takes redirects on Linux 6.1, which cannot say so itself. */
    DRIVER_WORKS_ON_6_1 = 1 << 0,
    /* Sends every buffer of a multi-buffer frame, where it announces that. */
    DRIVER_SENDS_MULTIBUFFER = 1 << 1,
    /* Refuses a frame from a CPU whose number is not below its count of queues. */
    DRIVER_QUEUE_PER_CPU = 1 << 2,
    /* XDP fills the stack's own transmit rings, past the queueing discipline and BQL. */
    DRIVER_SHARES_RINGS = 1 << 3,
    /* Turns 802.1Q stripping on again unless 802.1ad stripping is off too. */
    DRIVER_COUPLES_VLAN_STRIPPING = 1 << 4,
    /* With striding RQ, a port whose MTU exceeds a page gives XDP an empty first buffer. */
    DRIVER_STRIDES = 1 << 5,

    /* Why it refuses a program, often with a bare errno. */
    DRIVER_NO_JUMBO = 1 << 6,            /* an MTU above 1500 */
    DRIVER_NO_LRO = 1 << 7,              /* LRO or hardware GRO */
    DRIVER_NO_SRIOV_OR_DCB = 1 << 8,     /* either */
    DRIVER_NEEDS_HALF_QUEUES = 1 << 9,   /* more than half of its queues are in use */
    DRIVER_NEEDS_SPARE_QUEUES = 1 << 10, /* too few transmit queues are left for the CPUs */
};

/* When the driver stops the port to change its program. Most then lose the carrier for seconds. */
enum driver_reset {
    RESETS_NEVER,
    RESETS_AT_ATTACH, /* and at detach; one program takes another's place without it */
    RESETS_ALWAYS,
};

struct driver {
    const char *name; /* as `ethtool -i` gives it */
    enum driver_reset resets;
    unsigned traits;   /* enum driver_trait */
    uint32_t max_cpus; /* possible ones, above which it refuses a program; or 0 */
};

/* Never NULL. A driver that is not in the table has no name, no traits and RESETS_ALWAYS. */
const struct driver *driver_named(const char *name);
