#include "vm/sim/scenario.h"

#include "base/parse.h"
#include "config/interface_keys.h"
#include "vm/import/load.h"
#include "vm/lab/lab.h"
#include "vm/sim/infinity.h"
#include "vm/sim/memory.h"
#include "vm/sim/progress.h"

#define IPV4_PROTOCOLS (TOPO_OSPF2 | TOPO_RIP)

static bool check_flags(struct scenario *scenario, struct error *error)
{
    uint32_t seed = 1;
    unsigned chosen;
    if (scenario->seed && !parse_number(scenario->seed, 0, UINT32_MAX, &seed, error))
        return fail_within(error, "--seed");
    scenario->options.seed = seed;
    return !scenario->protocols || parse_protocols(scenario->protocols, &chosen, error) ||
           fail_within(error, "--protocols");
}

bool scenario_parse(struct scenario *scenario, int *argc, char **argv, const struct flag *flags,
                    struct error *error)
{
    if (!take_flags(argc, argv, flags, -1, error) || !check_flags(scenario, error))
        return false;
    scenario->source = argv[1];
    /* The engines' lines would not say which router they are from. The report has their news. */
    log_set_level(LEVEL_OFF);
    progress_enable(true);
    return true;
}

static void run_everywhere(struct topology *topology, unsigned chosen)
{
    VEC_FOR_EACH (node, &topology->nodes) {
        (*node)->protocols = (*node)->is_host ? 0 : chosen;
        VEC_FOR_EACH (port, &(*node)->ports)
            (*port)->protocols = (*port)->protocols ? chosen : 0;
    }
}

static int family_to_watch(const struct scenario *scenario)
{
    unsigned running = 0;
    VEC_FOR_EACH (node, &scenario->topology->nodes)
        running |= (*node)->protocols;
    return scenario->ipv6 || (running && !(running & IPV4_PROTOCOLS)) ? TOPO_IPV6 : TOPO_IPV4;
}

bool scenario_load(struct scenario *scenario, struct error *error)
{
    scenario->topology = scenario->source ? topology_load(scenario->source, scenario->lines.items,
                                                          scenario->lines.count, error)
                                          : lab_load_current(lab_chosen_name(), error);
    if (!scenario->topology)
        return false;
    unsigned chosen;
    if (scenario->protocols && parse_protocols(scenario->protocols, &chosen, error)) {
        run_everywhere(scenario->topology, chosen);
        if (chosen & (TOPO_RIP | TOPO_RIPNG))
            scenario->infinity = infinity_fit(scenario->topology);
    }
    scenario->options.family = family_to_watch(scenario);
    return true;
}

bool scenario_start(struct scenario *scenario, struct error *error)
{
    if (!memory_prepare(scenario->topology, error))
        return false;
    scenario->sim = sim_new(scenario->topology, &scenario->options, error);
    return scenario->sim != NULL;
}

void scenario_unload(struct scenario *scenario)
{
    if (scenario->sim)
        sim_free(scenario->sim);
    topology_free(scenario->topology);
    scenario->sim = NULL;
    scenario->topology = NULL;
}

int scenario_exit(struct scenario *scenario, bool ok, const struct error *error)
{
    progress_end();
#ifdef __SANITIZE_ADDRESS__
    scenario_unload(scenario); /* so that real leaks show */
#endif
    VEC_FREE(&scenario->lines);
    if (ok && (fflush(stdout) != 0 || ferror(stdout))) {
        struct error unwritten;
        fail_errno(&unwritten, "cannot write the result");
        return exit_failure(&unwritten);
    }
    return ok ? EXIT_SUCCESS : exit_failure(error);
}

int scenario_misuse(struct scenario *scenario, const char *command, const char *complaint)
{
    VEC_FREE(&scenario->lines);
    return exit_usage(command, "%s", complaint);
}

struct sim_node *scenario_router(const struct scenario *scenario, const char *name,
                                 struct error *error)
{
    const struct topo_node *node = topology_find(scenario->topology, name, error);
    if (node && node->is_host)
        fail(error, "%s is a host, not a router", name);
    return node && !node->is_host ? sim_node_of(scenario->sim, node) : NULL;
}
