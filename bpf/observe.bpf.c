// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The forwarding program once more, with its hooks filled in: it reports each packet that passes a
 * filter. This is a build of its own, so that the usual one has no instruction for it.
 */
#define OBSERVED
#include "bpf/maps.h"
#include "observation.h"

struct draft {
    __u64 pending; /* the packet under way has passed the filter */
    struct observation observation;
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct draft) + OBSERVED_BYTES);
} draft_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
} ring_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
} observer_map SEC(".maps");

/* The loader writes the filter over these instructions, and the verifier removes the idle ones. */
__noinline int passes_filter(struct xdp_md *context)
{
    register struct xdp_md *argument __asm__("r1") = context;
    register long result __asm__("r0");
    __asm__ volatile(
        "r0 = %[marker]\n"
        ".rept %[idle]\n"
        ".byte %[no_op], 0, 0, 0, 0, 0, 0, 0\n"
        ".endr"
        : "=r"(result), "+r"(argument)
        : [marker] "i"(FILTER_MARKER), [idle] "i"(FILTER_SLOTS - 1), [no_op] "i"(BPF_JMP | BPF_JA)
        : "r2", "r3", "r4", "r5");
    return (int)result;
}

__noinline int keep_frame(struct xdp_md *context)
{
    struct draft *draft = map_value(&draft_map, 0);
    if (!draft)
        return 0;
    __u64 size = bpf_xdp_get_buff_len(context);
    draft->observation = (struct observation){
        .time = bpf_ktime_get_ns(), .ingress = context->ingress_ifindex, .frame_size = size};
    size = size < OBSERVED_BYTES ? size : OBSERVED_BYTES;
    FIB_OPAQUE(size);
    __u64 last = (size - 1) % OBSERVED_BYTES; /* a range that Linux 6.1's verifier can follow */
    FIB_OPAQUE(last);
    draft->pending = bpf_xdp_load_bytes(context, 0, draft->observation.frame, last + 1) == 0;
    return 0;
}

__noinline int report_frame(__u32 ingress, __u32 reason)
{
    struct draft *draft = map_value(&draft_map, 0);
    struct observer_state *state = map_value(&observer_map, 0);
    const struct fib_tables *tables = map_value(&tables_map, 0);
    if (!draft || !state || !tables)
        return 0;
    struct observation *seen = &draft->observation;
    __u32 device = seen->ingress, wanted = state->ifindex;
    const struct fib_port *egress = fib_port_at(tables, seen->egress);
    draft->pending = false;
    seen->reason = reason;
    seen->ingress = ingress ? fib_port_at(tables, ingress)->ifindex : device;
    seen->egress = egress->ifindex;
    if (wanted && wanted != device && wanted != seen->ingress && wanted != seen->egress &&
        wanted != egress->device)
        return 0;
    __u64 size = seen->frame_size;
    FIB_OPAQUE(size);
    if (size > OBSERVED_BYTES)
        size = OBSERVED_BYTES;
    if (bpf_ringbuf_output(&ring_map, seen, sizeof(*seen) + size, 0) != 0)
        __sync_fetch_and_add(&state->lost, 1);
    return 0;
}

FIB_INLINE void observe_arrival(struct xdp_md *context)
{
    if (passes_filter(context))
        keep_frame(context);
}

FIB_INLINE void observe_mark(__s64 mark, bool reverse)
{
    struct draft *draft = reverse ? 0 : map_value(&draft_map, 0);
    if (draft)
        draft->observation.mark = mark;
}

FIB_INLINE void observe_egress(__u32 port)
{
    struct draft *draft = map_value(&draft_map, 0);
    if (draft)
        draft->observation.egress = port;
}

FIB_INLINE void observe_verdict(__u32 ingress, __u32 reason)
{
    const struct draft *draft = map_value(&draft_map, 0);
    if (draft && draft->pending)
        report_frame(ingress, reason);
}

#include "bpf/forward.bpf.c" // NOLINT(bugprone-suspicious-include)
