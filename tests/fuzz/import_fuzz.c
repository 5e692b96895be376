/* Each input is read in each foreign format. What loads is drawn, and if small, simulated. */
#include "tests/support/fuzz.h"
#include "vm/import/load.h"
#include "vm/sim/dot.h"

#define MAX_SIMULATED_PORTS 12

static void try_as(const char *name, const uint8_t *data, size_t size)
{
    struct error error;
    struct topology *topology = topology_load_text(name, data, size, NULL, 0, &error);
    if (!topology)
        return;
    free(topology_as_dot(topology, NULL));
    if (topology->port_count + topology->nodes.count <= MAX_SIMULATED_PORTS) {
        struct sim *sim = sim_new(topology, &(struct sim_options){0}, &error);
        if (!sim)
            abort(); /* no label may break a router's configuration */
        timer_queue_advance(&sim->timers, SEC);
        sim_free(sim);
    }
    topology_free(topology);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    try_as("input.gml", data, size);
    try_as("input.graph", data, size);
    try_as("input.yml", data, size);
    return 0;
}

static void make_seeds(void)
{
    static const char *const seeds[] = {
        "graph [ directed 1 # a map\n"
        "node [ id 0 label \"a &amp; &#xfc;\" lat 1.5 lon -3 ]\n"
        "node [ id 1 label \"b\" Latitude 4 Longitude 5 ] node [ id 2 label \"b\" x [ y 1 ] ]\n"
        "edge [ source 0 target 1 dist 12.5 ] edge [ source 1 target 0 weight 3 ] ]\n",
        "NODES 3\nlabel x y\na 0 0\nb 0 0\nb 0 0\n\nEDGES 3\nlabel src dest weight bw delay\n"
        "e0 0 1 10 100 4\ne1 1 0 20 100 4\ne2 1 2 5 100 0.5\n",
        "topology:\n  nodes:\n    a: &n {kind: linux}\n    b: {<<: *n}\n    s: {kind: bridge}\n"
        "  links:\n  - endpoints: [a:e1, b:e1]\n  - endpoints: [{node: a}, {node: s}]\n",
    };
    fuzz_add_texts(seeds, ARRAY_SIZE(seeds));
}

FUZZ_SEEDS(make_seeds)
