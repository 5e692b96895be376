/* Frames that the kernel frees after XDP has redirected them, as bpf/loss.bpf.c counts them. */
#pragma once

#include <linux/types.h>

enum loss_cause {
    LOSS_QUEUE_FULL, /* the driver took fewer frames than it was given */
    LOSS_REFUSED,    /* the driver or the kernel answered with an error */
    LOSS_CAUSE_COUNT,
};

/* In the programs' names. Daemons share those of their own version, so raise it with any change. */
#define LOSS_PROGRAM_PREFIX "spry_lost1_"

/* An ifindex holds only within a network namespace, which its cookie names. */
struct loss_key {
    __u64 cookie;
    __u64 ifindex;
};

/* For one outgoing device and CPU. */
struct loss_counts {
    __u64 frames[LOSS_CAUSE_COUNT];
    __u64 next_notice[LOSS_CAUSE_COUNT]; /* in nanoseconds since boot */
};

/* Wakes the daemon, at most once in LOSS_NOTICE_NS for each device, CPU and cause. */
struct loss_notice {
    __u32 ifindex;
    __u32 cause;
};

#define LOSS_NOTICE_NS 200000000ULL
