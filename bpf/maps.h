/* The forwarding program's maps. The loader makes each one at the size that the table needs. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "layout.h"

const volatile struct fib_bounds bounds;

/* Unlike a volatile read, this may be kept in a register. */
FIB_INLINE __u32 offset_mask(void)
{
    __u64 mask;
    __asm__("%0 = *(u32 *)(%1 + 0)" : "=r"(mask) : "r"(&bounds.offset_mask));
    return mask;
}

#define FIB_OFFSET_MASK(tables) offset_mask()
#include "multipath.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
} tables_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
} counters_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
} used_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_DEVMAP);
} devices_map SEC(".maps");

FIB_INLINE void *map_value(void *map, __u32 key)
{
    return bpf_map_lookup_elem(map, &key);
}

/* Hooks that only observe.bpf.c fills in. */
#ifndef OBSERVED
#define observe_arrival(context)
#define observe_mark(mark, reverse)
#define observe_egress(port)
#define observe_verdict(ingress, reason)
#endif
