/* What `sim`, `explain` and `graph` have in common: from their flags to a simulation. */
#pragma once

#include "vm/os/cli.h"
#include "vm/sim/sim.h"

struct scenario {
    const char *source; /* NULL for the lab that is running */
    argument_list lines;
    const char *seed;
    const char *protocols;
    bool ipv6;
    struct sim_options options; /* its seed and family come from the flags */

    uint32_t infinity; /* what --protocols has made RIP's, or 0 */
    struct topology *topology;
    struct sim *sim;
};

#define SCENARIO_FLAGS(scenario) \
    {"--seed", .value = &(scenario)->seed}, {"--protocols", .value = &(scenario)->protocols}, \
        {"--with", .values = &(scenario)->lines}, \
    { \
        "--ipv6", .given = &(scenario)->ipv6 \
    }

#define SCENARIO_HELP \
    "  --protocols LIST  run these everywhere: ospf2, ospf3, rip, ripng\n" \
    "  --with LINE       add a line to the topology, such as 'at 30s link u x down'\n" \
    "  --ipv6            look at IPv6 routes where both families run\n" \
    "  --seed N          the same seed gives the same run (default: 1)\n" \
    "\n" \
    "FILE is a topology, GML, a Repetita .graph, or one of line:N, ring:N, grid:WxH,\n" \
    "fat-tree:K and random:N[:SEED].\n"

/* Takes the flags, and the first word that is left as the source. */
bool scenario_parse(struct scenario *scenario, int *argc, char **argv, const struct flag *flags,
                    struct error *error);
/* These two in turn; between them the options may be set. */
bool scenario_load(struct scenario *scenario, struct error *error);
bool scenario_start(struct scenario *scenario, struct error *error);
/* After this it may be loaded again. */
void scenario_unload(struct scenario *scenario);
/*
 * Prints the error unless `ok`, and returns the exit status. The network is left to the process's
 * end, since taking a large one apart costs a tenth of its run.
 */
int scenario_exit(struct scenario *scenario, bool ok, const struct error *error);
int scenario_misuse(struct scenario *scenario, const char *command, const char *complaint);

/* NULL, with an error, for a name that is unknown or a host's. */
struct sim_node *scenario_router(const struct scenario *scenario, const char *name,
                                 struct error *error);
