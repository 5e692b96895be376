// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Counts the frames that are lost after XDP's verdict, which only tracepoints show. One of them
 * fires for every bulk of up to 16 frames, and returns at once if none was lost.
 */
#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "loss_layout.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* What is read of the kernel's own types. libbpf finds the offsets when it loads the program. */
#define KERNEL_TYPE __attribute__((preserve_access_index))

struct net {
    __u64 net_cookie;
} KERNEL_TYPE;

typedef struct {
    struct net *net;
} KERNEL_TYPE possible_net_t;

struct net_device {
    int ifindex;
    possible_net_t nd_net;
} KERNEL_TYPE;

struct bpf_dtab_netdev {
    struct net_device *dev;
} KERNEL_TYPE;

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 16384);
    __type(key, struct loss_key);
    __type(value, struct loss_counts);
} spry_losses SEC(".maps");

struct notice_ring {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 65536); /* whole pages of any size; a daemon's own ring has one page */
};

/* By a namespace's cookie, the ring that its daemon reads. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH_OF_MAPS);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 4096);
    __type(key, __u64);
    __array(values, struct notice_ring);
} spry_rings SEC(".maps");

static __always_inline void count_loss(const struct net_device *device, enum loss_cause cause,
                                       __u32 frames)
{
    struct loss_key key = {BPF_CORE_READ(device, nd_net.net, net_cookie),
                           BPF_CORE_READ(device, ifindex)};
    struct loss_counts *counts = bpf_map_lookup_elem(&spry_losses, &key);
    if (!counts)
        return;
    counts->frames[cause] += frames;
    __u64 now = bpf_ktime_get_ns();
    if (now < counts->next_notice[cause])
        return;
    counts->next_notice[cause] = now + LOSS_NOTICE_NS;
    void *ring = bpf_map_lookup_elem(&spry_rings, &key.cookie);
    struct loss_notice notice = {key.ifindex, cause};
    if (ring)
        bpf_ringbuf_output(ring, &notice, sizeof(notice), 0);
}

/* From bq_xmit_all(): from_dev, to_dev, sent, drops, err. */
SEC("raw_tp/xdp_devmap_xmit")
int spry_lost1_bulk(const struct bpf_raw_tracepoint_args *event)
{
    int drops = (int)event->args[3];
    if (drops <= 0)
        return 0;
    const struct net_device *device = (const void *)event->args[1];
    if ((int)event->args[4])
        count_loss(device, LOSS_REFUSED, drops);
    else
        count_loss(device, LOSS_QUEUE_FULL, drops);
    return 0;
}

/* From xdp_do_redirect(): dev, xdp, tgt, err, map_type, map_id, index. */
SEC("raw_tp/xdp_redirect_err")
int spry_lost1_one(const struct bpf_raw_tracepoint_args *event)
{
    const struct bpf_dtab_netdev *target = (const void *)event->args[2];
    if ((__u32)event->args[4] == BPF_MAP_TYPE_DEVMAP)
        count_loss(BPF_CORE_READ(target, dev), LOSS_REFUSED, 1);
    return 0;
}

/* From generic_xdp_tx(), which reports a redirect to a stopped queue as XDP_TX: dev, xdp, act. */
SEC("raw_tp/xdp_exception")
int spry_lost1_skb(const struct bpf_raw_tracepoint_args *event)
{
    if ((__u32)event->args[2] == XDP_TX)
        count_loss((const void *)event->args[0], LOSS_QUEUE_FULL, 1);
    return 0;
}
