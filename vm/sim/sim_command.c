#include "base/parse.h"
#include "vm/os/pcap.h"
#include "vm/sim/commands.h"
#include "vm/sim/infinity.h"
#include "vm/sim/messages.h"
#include "vm/sim/progress.h"
#include "vm/sim/results.h"
#include "vm/sim/studies.h"
#include "vm/sim/verdicts.h"

const char sim_help[] =
    "Usage: sprylab [--json] sim FILE [OPTION]...\n"
    "\n"
    "Runs the daemon's own engines on a topology, in virtual time and without root. Prints the\n"
    "final tables, and what each event cost: time, messages, loops and black holes.\n"
    "\n"
    "  --router NAME     show only this router's table\n"
    "  --links           show the subnets between routers too\n"
    "  --summary         show no tables\n"
    "  --until TIME      stop then, instead of when the network has converged\n"
    "  --pcap FILE       write every packet to a capture file\n"
    "  --messages        print each OSPF and RIP message as a line\n"
    "  --compare         run each protocol in turn, and compare them in one table\n"
    "  --what-if         fail each link on its own, and show what follows\n" SCENARIO_HELP;

struct request {
    struct scenario scenario;
    const char *router;
    const char *until_text;
    const char *pcap;
    bool links;
    bool summary;
    bool messages;
    bool compare;
    bool what_if;
    bool json;
    usec_t until;
    struct message_log log;
};

static bool check_request(struct request *request, int argc, struct error *error)
{
    if (argc != 2)
        return fail(error, "sim takes one topology");
    if (request->compare + request->what_if + (request->pcap || request->router) > 1)
        return fail(error,
                    "--compare and --what-if go with neither each other, --pcap nor --router");
    if (request->messages && (request->compare || request->what_if))
        return fail(error, "--messages is for one run, not for --compare or --what-if");
    if (request->what_if && request->until_text)
        return fail(error,
                    "--what-if runs until the network has converged, so it takes no --until");
    if (request->pcap && strcmp(request->pcap, "-") == 0)
        return fail(error, "--pcap needs a file, since the report goes to standard output");
    request->until = UNTIL_CONVERGED;
    return !request->until_text ||
           parse_duration(request->until_text, SEC, &request->until, error) ||
           fail_within(error, "--until");
}

static bool run_and_report(struct request *request, struct error *error)
{
    struct sim *sim = request->scenario.sim;
    struct table_view view = {.with_links = request->links};
    if (request->router &&
        !(view.only = scenario_router(&request->scenario, request->router, error)))
        return false;
    struct report *report = request->log.report = report_open(stdout, request->json);
    if (request->messages) {
        progress_enable(false);
        report_table(report, "message_log", MESSAGE_COLUMNS);
        sim->options.on_send = (struct sim_tap){message_log_add, &request->log};
    }
    outcome_list outcomes = run_events(sim, request->until);
    progress_end();
    if (!request->summary)
        report_tables(report, sim, &view, request->json);
    report_run(report, sim, &outcomes, request->json);
    infinity_report(report, request->scenario.infinity);
    json_t *verdicts = sim_verdicts(sim);
    size_t failed = verdicts_failed(verdicts);
    verdicts_report(report, verdicts);
    report_close(report);
    json_decref(verdicts);
    places_free(&request->log.places);
    outcome_list_free(&outcomes);
    return failed == 0 || fail(error, "not every expectation is met");
}

static bool run_once(struct request *request, struct error *error)
{
    struct scenario *scenario = &request->scenario;
    if (request->pcap && !(scenario->options.pcap = pcap_create(request->pcap, error)))
        return false;
    bool ok = scenario_start(scenario, error) && run_and_report(request, error);
    struct error ignored;
    return (!request->pcap ||
            pcap_finish(scenario->options.pcap, request->pcap, ok ? error : &ignored)) &&
           ok;
}

static bool serve(struct request *request, struct error *error)
{
    struct scenario *scenario = &request->scenario;
    if (request->compare)
        return compare_protocols(scenario, request->until, request->json, error);
    if (!scenario_load(scenario, error))
        return false;
    if (request->what_if)
        return scenario_start(scenario, error) &&
               try_link_failures(scenario->sim, request->json, error);
    return run_once(request, error);
}

int command_sim(int argc, char **argv, bool json)
{
    struct request request = {.json = json};
    const struct flag flags[] = {
        {"--router", .value = &request.router},   {"--links", .given = &request.links},
        {"--summary", .given = &request.summary}, {"--until", .value = &request.until_text},
        {"--pcap", .value = &request.pcap},       {"--messages", .given = &request.messages},
        {"--compare", .given = &request.compare}, {"--what-if", .given = &request.what_if},
        SCENARIO_FLAGS(&request.scenario),        {0},
    };
    struct error error;
    if (!scenario_parse(&request.scenario, &argc, argv, flags, &error) ||
        !check_request(&request, argc, &error))
        return scenario_misuse(&request.scenario, argv[0], error.text);
    return scenario_exit(&request.scenario, serve(&request, &error), &error);
}
