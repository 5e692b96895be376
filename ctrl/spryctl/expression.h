/* Filters as tcpdump takes them. A file of its own, since libpcap and Linux both have a bpf_insn.
 */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* Classic BPF for Ethernet, as a request carries it, to be freed; or NULL. */
char *expression_compile(const char *const *words, size_t count, struct error *error);
