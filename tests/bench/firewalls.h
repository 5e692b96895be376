/* Rule sets for the benchmarks, in the calling thread's namespace. Any failure ends the program. */
#pragma once

#include "tests/bench/workload.h"

/* From which write_large_firewall() draws its set. */
#define LARGE_FIREWALL_MIN_ROUTES 100000

/* What is written to it replaces all nftables rules when it is closed. */
FILE *nft_open(void);
void nft_close(FILE *nft);

/*
 * 1,000 rules that accept or drop by prefixes of the workload's table and by ports, behind a set of
 * 100,000 other prefixes whose packets are dropped. What comes in on port 3 meets none of them.
 */
void write_large_firewall(FILE *nft, const struct workload *workload);

/* Compiles the kernel's present rules into the table, as spryd does, and commits. */
void contestant_follow_rules(struct contestant *spry);
