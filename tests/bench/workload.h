/* The routes and the traffic that the forwarding benchmarks share. Any failure ends the program. */
#pragma once

#include "base/prefix_table.h"
#include "base/rng.h"
#include "tests/packets/feeder.h"

#include "base/vec.h"

/* Routes lead to this many next hops, on ports from 2 up. */
#define WORKLOAD_HOPS 16

struct workload_route {
    struct prefix prefix;
    uint16_t hop; /* the number in its neighbor_mac() */
};

struct workload {
    int family;
    VEC(struct workload_route) routes; /* in a random order */
    size_t used;                       /* the first so many make the table */
    struct prefix_table table;
    struct feeder *feeder;
    uint16_t *expected; /* each flow's hop */
    struct ip_addr *destinations;
    uint64_t seed; /* of the flows */
};

/* Enters the test network, or else reports the work as skipped and ends the program. */
void workload_enter_testnet(const char *work);

/* Reads the family's prefixes from $SPRY_ROUTES, and gives each one of `hop_count` hops. */
void workload_open(struct workload *workload, int family, unsigned hop_count);
void workload_close(struct workload *workload);
/* Grows the table to `count` routes, and puts each flow between random hosts in random ones. */
void workload_use(struct workload *workload, size_t count);
/* Every flow must reach the hop of its longest prefix. */
void workload_check(struct workload *workload, const char *name, int program_fd);
/* For where a flow has a choice of hops. */
void workload_check_forwarded(struct workload *workload, const char *name, int program_fd);

static inline const char *family_name(int family)
{
    return family == AF_INET ? "IPv4" : "IPv6";
}

/* Hops count from 2. Up to WORKLOAD_HOPS of them each has a port to itself. */
struct nexthop workload_nexthop(int family, unsigned hop);

/* ---- Spry's own table */

struct contestant {
    struct fib *fib;
    struct group_set *groups;
};

/* Has every port, and no route. */
struct contestant contestant_new(void);
struct contestant contestant_with(const struct fib_options *options);
void contestant_free(struct contestant *spry);
/* Resolves the hops, and gives the caller a reference to their group. */
const struct nexthop_group *contestant_group(struct contestant *spry, int family,
                                             unsigned first_hop, unsigned hop_count);
/* Adds the workload's routes from `first` to its `used`, and commits. */
void contestant_load(struct contestant *spry, const struct workload *workload, size_t first);
void contestant_commit(struct contestant *spry);
