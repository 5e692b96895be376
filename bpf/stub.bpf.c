// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Stays attached where a driver resets the port at every change of its program, and jumps to the
 * forwarding program of the moment. While there is none, the kernel forwards.
 */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} spry_target SEC(".maps");

/* The digit is a version: a stub of another one is replaced, at the cost of one reset. */
SEC("xdp.frags")
int spry_stub_1(struct xdp_md *context)
{
    bpf_tail_call(context, &spry_target, 0);
    return XDP_PASS;
}
