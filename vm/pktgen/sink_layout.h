/* What the sink's XDP program and its loader share. */
#pragma once

#include <linux/types.h>

/* Microseconds: one bucket each up to 32, and then 16 for each power of two, up to two minutes. */
#define LATENCY_STEPS 16
#define LATENCY_BUCKETS 384

/* For each processor. */
struct arrivals {
    __u64 packets;
    __u64 reordered;
    __u64 latencies[LATENCY_BUCKETS];
};

static inline __u32 latency_bucket(__u64 microseconds)
{
    __u32 shift = 0;
    while (shift < LATENCY_BUCKETS / LATENCY_STEPS - 2 &&
           microseconds >> shift >= 2ULL * LATENCY_STEPS)
        shift++;
    __u64 step = microseconds >> shift;
    return shift * LATENCY_STEPS + (step < 2ULL * LATENCY_STEPS ? step : 2 * LATENCY_STEPS - 1);
}

/* The least time in a bucket. */
static inline __u64 latency_bucket_start(__u32 bucket)
{
    if (bucket < LATENCY_STEPS)
        return bucket;
    return (__u64)(LATENCY_STEPS + bucket % LATENCY_STEPS) << (bucket / LATENCY_STEPS - 1);
}
