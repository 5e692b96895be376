/* What the feeder's two halves share. */
#pragma once

#include <linux/types.h>

#define FEEDER_FLOWS (1 << 20)
/* The feeder reads the clock once in this many packets. */
#define FEEDER_LAP (1 << 14)
#define FEEDER_MAX_LAPS 2048

/* All of an IPv4 header that differs between flows, or that forwarding changes. */
struct feeder_ipv4 {
    __u32 ttl_protocol_checksum;
    __u32 source;
    __u32 destination;
};

struct feeder_ipv6 {
    __u64 source; /* its first half */
    __u64 destination[2];
};

union feeder_flows {
    struct feeder_ipv4 ipv4[FEEDER_FLOWS];
    struct feeder_ipv6 ipv6[FEEDER_FLOWS];
};
