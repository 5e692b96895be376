/*
 * Where an IPv6 dump may have skipped routes. If the table has changed between two datagrams,
 * fib6_dump_table() finds its place again by counting, and so skips a prefix for each one that has
 * gone from before it. A route can be missing only where every pass had such a break.
 */
#pragma once

#include "base/vec.h"
#include "linux/netlink/netlink.h"

struct dump_gap {
    uint32_t table;
    struct prefix from; /* both are included */
    struct prefix to;
};

typedef VEC(struct dump_gap) dump_gap_list;

struct dump_gaps {
    dump_gap_list in_pass;
    dump_gap_list in_all; /* of the passes that have ended */
    bool has_passes;

    uint32_t table; /* of the last route in this pass, or 0 */
    struct prefix last;
    bool at_break;
};

void dump_gaps_note_route(struct dump_gaps *gaps, struct nlmsghdr *message);
/* A datagram has ended. */
void dump_gaps_note_break(struct dump_gaps *gaps);
/* For a pass during which routes were removed. False once the passes have covered everything. */
bool dump_gaps_end_pass(struct dump_gaps *gaps);
/* Forgets all passes. */
void dump_gaps_clear(struct dump_gaps *gaps);
