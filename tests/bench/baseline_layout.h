/* What the baselines' XDP programs share with the benchmarks that load them. */
#pragma once

#include <linux/types.h>

#define BASELINE_IFINDEXES 128
#define BASELINE_HOPS 32
/* Where the program without a lookup sends everything. */
#define BASELINE_FIXED_HOP 2

struct baseline_hop {
    __u8 to[6];
    __u8 from[6];
    __u32 ifindex;
};

/* An IPv4 map uses only the front of it. */
struct lpm_key {
    __u32 len;
    __u32 address[4];
};
