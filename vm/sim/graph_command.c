#include <strings.h>

#include "base/files.h"
#include "base/report.h"
#include "vm/os/process.h"
#include "vm/sim/commands.h"
#include "vm/sim/dot.h"
#include "vm/sim/progress.h"
#include "vm/sim/run.h"
#include "vm/sim/scenario.h"

const char graph_help[] =
    "Usage: sprylab graph [FILE [NODE]] [OPTION]...\n"
    "\n"
    "Draws a topology, or without FILE the running lab, with its costs and areas, as DOT.\n"
    "\n"
    "  --root NODE       draw this router's shortest paths, and its cost to each router\n"
    "  --after-events    draw the network after its `at` lines, with cut links dashed\n"
    "  --svg             draw SVG, through Graphviz\n"
    "  --output FILE     write to a file, also -o; it may end in .svg, .png or "
    ".pdf\n" SCENARIO_HELP;

struct request {
    struct scenario scenario;
    const char *root;
    const char *output;
    const char *binary_format;
    bool after_events;
    bool svg;
    bool json;
};

static bool find_root(struct request *request, const struct sim_node **root, struct error *error)
{
    if (!request->root) {
        VEC_FOR_EACH (event, &request->scenario.topology->events)
            if (request->after_events)
                topo_event_apply(event);
        return true;
    }
    if (!scenario_start(&request->scenario, error) ||
        !(*root = scenario_router(&request->scenario, request->root, error)))
        return false;
    if (request->after_events) {
        outcome_list outcomes = run_events(request->scenario.sim, UNTIL_CONVERGED);
        outcome_list_free(&outcomes);
    } else {
        run_to_convergence(request->scenario.sim);
    }
    progress_end();
    return true;
}

static bool deliver(const struct request *request, const char *picture, struct error *error)
{
    if (request->output)
        return save_file(request->output, picture, strlen(picture), error);
    if (request->json) {
        struct report *report = report_open(stdout, true);
        report_field(report, request->svg ? "svg" : "dot", json_text(picture));
        report_close(report);
    } else {
        fputs(picture, stdout);
    }
    return true;
}

static bool draw(struct request *request, struct error *error)
{
    const struct sim_node *root = NULL;
    if (!scenario_load(&request->scenario, error) || !find_root(request, &root, error))
        return false;
    AUTO_FREE char *dot = topology_as_dot(request->scenario.topology, root);
    if (request->binary_format)
        return need_program("dot", "graphviz", error) &&
               run_program(ARGV("dot", "-T", request->binary_format, "-o", request->output), dot,
                           NULL, error);
    if (!request->svg)
        return deliver(request, dot, error);
    AUTO_FREE char *svg = NULL;
    return need_program("dot", "graphviz", error) &&
           run_program(ARGV("dot", "-Tsvg"), dot, &svg, error) && deliver(request, svg, error);
}

static void choose_format(struct request *request)
{
    const char *ending = request->output ? strrchr(request->output, '.') : NULL;
    if (!ending || request->svg)
        return;
    request->svg = strcasecmp(ending, ".svg") == 0;
    if (strcasecmp(ending, ".png") == 0)
        request->binary_format = "png";
    else if (strcasecmp(ending, ".pdf") == 0)
        request->binary_format = "pdf";
}

int command_graph(int argc, char **argv, bool json)
{
    struct request request = {.json = json};
    const struct flag flags[] = {
        {"--root", .value = &request.root},
        {"--svg", .given = &request.svg},
        {"--output", .value = &request.output},
        {"-o", .value = &request.output},
        {"--after-events", .given = &request.after_events},
        SCENARIO_FLAGS(&request.scenario),
        {0},
    };
    struct error error;
    if (!scenario_parse(&request.scenario, &argc, argv, flags, &error))
        return scenario_misuse(&request.scenario, argv[0], error.text);
    if (argc > (request.root ? 2 : 3))
        return scenario_misuse(&request.scenario, argv[0], "graph takes a topology and one root");
    if (argc == 1 && request.scenario.lines.count > 0)
        return scenario_misuse(&request.scenario, argv[0],
                               "--with needs a FILE to add its line to");
    if (argc == 3)
        request.root = argv[2];
    choose_format(&request);
    return scenario_exit(&request.scenario, draw(&request, &error), &error);
}
