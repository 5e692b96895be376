#include "vm/sim/commands.h"
#include "vm/sim/explain.h"
#include "vm/sim/progress.h"
#include "vm/sim/run.h"
#include "vm/sim/scenario.h"

const char explain_help[] =
    "Usage: sprylab [--json] explain FILE NODE [OPTION]...\n"
    "\n"
    "Shows how NODE finds its routes. Under OSPF: Dijkstra's steps over its database, after the\n"
    "topology's events, and then its choice among the border routers. Under RIP: its distance\n"
    "vector round by round, through those events, and the sums behind it.\n"
    "\n"
    "  --toward          RIP: show every router's cost to NODE instead\n" SCENARIO_HELP;

static bool runs(const struct topo_node *node, unsigned protocol_bits)
{
    unsigned running = node->protocols;
    VEC_FOR_EACH (port, &node->ports)
        running |= (*port)->protocols;
    return running & protocol_bits;
}

static bool explain_ospf(const struct sim_node *node, bool json, struct error *error)
{
    outcome_list outcomes = run_events(node->sim, UNTIL_CONVERGED);
    outcome_list_free(&outcomes);
    progress_end();
    if (!node->router)
        return fail(error, "%s is stopped at the end, and so has no database", node->topo->name);
    bool ipv6 = node->sim->options.family == TOPO_IPV6;
    explain_dijkstra(node, router_engine(node->router, ipv6 ? PROTOCOL_OSPF3 : PROTOCOL_OSPF2),
                     json);
    return true;
}

static bool explain(struct scenario *scenario, const char *name, bool toward, bool json,
                    struct error *error)
{
    const struct topo_node *named;
    if (!scenario_load(scenario, error) ||
        !(named = topology_find(scenario->topology, name, error)))
        return false;
    bool ipv6 = scenario->options.family == TOPO_IPV6;
    scenario->options.rounds = toward || !runs(named, ipv6 ? TOPO_OSPF3 : TOPO_OSPF2);
    const struct sim_node *node;
    if (!scenario_start(scenario, error) || !(node = scenario_router(scenario, name, error)))
        return false;
    if (!scenario->options.rounds)
        return explain_ospf(node, json, error);
    if (!runs(named, ipv6 ? TOPO_RIPNG : TOPO_RIP))
        return fail(error, "%s runs %s for IPv%c; choose a protocol with --protocols", name,
                    toward ? "no RIP" : "neither OSPF nor RIP", ipv6 ? '6' : '4');
    explain_rounds(node, toward, json);
    return true;
}

int command_explain(int argc, char **argv, bool json)
{
    struct scenario scenario = {0};
    bool toward = false;
    const struct flag flags[] = {{"--toward", .given = &toward}, SCENARIO_FLAGS(&scenario), {0}};
    struct error error;
    if (!scenario_parse(&scenario, &argc, argv, flags, &error))
        return scenario_misuse(&scenario, argv[0], error.text);
    if (argc != 3)
        return scenario_misuse(&scenario, argv[0], "explain takes a topology and a router's name");
    return scenario_exit(&scenario, explain(&scenario, argv[2], toward, json, &error), &error);
}
