/* Translates a classic BPF filter, as libpcap makes them, into eBPF for an XDP context. */
#pragma once

#include <linux/bpf.h>
#include <linux/filter.h>
#include <stddef.h>

#include "base/error.h"
#include "observation.h"

/*
 * Fills all of `slots`. They take the context in r1, leave the result in r0, and end by running
 * past the last one. An empty filter takes every packet.
 */
bool filter_translate(const struct sock_filter *filter, size_t count,
                      struct bpf_insn slots[FILTER_SLOTS], struct error *error);
