/* Loads the baselines, and gives them the workload's routes. Any failure ends the program. */
#pragma once

#include "tests/bench/baseline_layout.h"
#include "tests/bench/workload.h"

#include "baselines.skel.h"

/* Both fill the two maps of baseline.h, where a hop has the number of its port. */
void baseline_set_hop(struct baseline_hop *hops, const struct bpf_map *devices, unsigned port,
                      struct mac to);
void baseline_set_workload_hops(struct baseline_hop *hops, const struct bpf_map *devices);

struct baselines_bpf *baselines_new(void);
/* Hop 0 removes the prefix. */
void baselines_set_lpm(const struct baselines_bpf *baselines, const struct prefix *prefix,
                       uint32_t hop);

void kernel_enable_forwarding(void);
/* Brings the ports up, turns forwarding on, and makes the gateways permanent neighbours. */
void kernel_prepare(void);
/* Adds the workload's routes from `first` to its `used`. */
void kernel_load(const struct workload *workload, size_t first);
