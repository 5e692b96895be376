/* What the observed build of the XDP program tells of a packet, for `trace` and `capture`. */
#pragma once

#include <linux/types.h>

#define OBSERVED_BYTES 16384 /* of a frame, at most */

/* The room that the program leaves for a filter, and the constant that its first instruction has.
 */
#define FILTER_SLOTS 2048
#define FILTER_MARKER 0x5f17e25

struct observation {
    __u64 time; /* CLOCK_MONOTONIC, in nanoseconds */
    __s64 mark; /* as policy rules saw it; -1 if only the kernel can tell */
    __u32 ingress;
    __u32 egress; /* both are ifindexes; 0 unless it was forwarded */
    __u32 reason; /* enum fib_reason */
    __u32 frame_size;
    __u8 frame[]; /* as it arrived */
};

/* The one value of a map that the program shares with its reader. */
struct observer_state {
    __u64 lost;    /* packets for which the ring had no room */
    __u64 ifindex; /* only packets that arrive or leave here; 0 for all */
};
