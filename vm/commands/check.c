/* Whether a lab works: its routes by the reference, its maps by `verify`, and then by ping. */
#include "base/parse.h"
#include "linux/loop/loop.h"
#include "vm/commands/commands.h"
#include "vm/os/process.h"
#include "vm/topology/expectations.h"

struct tally {
    size_t checked;
    size_t failed;
};

static bool runs_spryd(const struct topo_node *node)
{
    return is_running_router(node) && node->daemon == DAEMON_SPRY;
}

static struct tally check_maps(const struct lab *lab, json_t *problems)
{
    struct tally tally = {0};
    struct task_result *results = lab_run_each(lab, runs_spryd, ARGV("verify"));
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        const struct task_result *result = &results[(*node)->index];
        tally.checked += runs_spryd(*node);
        tally.failed += !result->ok;
        if (!result->ok)
            add_problem(problems, *node, NULL, 0, "`spryctl verify` fails there");
    }
    task_results_free(lab, results);
    return tally;
}

static bool check_pings(const struct lab *lab, json_t *problems, struct tally *tally,
                        struct error *error)
{
    struct task_result *results = lab_run_each(lab, is_any_node, ARGV("ping"));
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        const struct task_result *result = &results[(*node)->index];
        const struct ping_result *pings = (const struct ping_result *)result->output;
        for (size_t i = 0; i < result->size / sizeof(*pings) && result->ok; i++) {
            tally->checked++;
            tally->failed += !pings[i].answered;
            if (!pings[i].answered)
                add_problem(problems, *node, lab->topology->nodes.items[pings[i].target],
                            pings[i].family, "no answer to ping");
        }
    }
    bool ok = task_results_ok(lab, results, error);
    task_results_free(lab, results);
    return ok;
}

static void report_tally(struct report *report, const char *key, struct tally tally,
                         const char *what)
{
    report_detail(report, key,
                  json_pack("{so so}", "checked", json_count(tally.checked), "failed",
                            json_count(tally.failed)));
    if (tally.checked)
        report_note(report, "%-7s %zu of %zu %s", key, tally.checked - tally.failed, tally.checked,
                    what);
}

static bool report_check(const struct survey *survey, struct tally maps, struct tally pings,
                         json_t *verdicts, bool json)
{
    bool ok = survey->wrong + maps.failed + pings.failed + verdicts_failed(verdicts) == 0;
    struct report *report = report_open(stdout, json);
    report_detail(report, "ok", json_boolean(ok));
    report_detail(report, "exact", json_boolean(survey->exact));
    report_tally(report, "routes", (struct tally){survey->routes, survey->wrong},
                 survey->short_of_paths ? "follow shortest paths"
                 : survey->exact        ? "follow the shortest paths, with all equal-cost next hops"
                                 : "lead there without a loop (areas or policy choose the paths)");
    report_tally(report, "maps", maps, "Spry routers have the same routes in XDP as in the kernel");
    report_tally(report, "pings", pings, "were answered");
    report_rows(report, "problems", "from to family problem", json_incref(survey->problems));
    if (survey->short_of_paths)
        report_note(report,
                    "Warning: FRR's OSPFv3 has left equal-cost next hops out of %zu route%s.",
                    survey->short_of_paths, plural(survey->short_of_paths));
    if (json_array_size(survey->warnings) > 0)
        report_rows(report, "warnings", "from to family problem", json_incref(survey->warnings));
    verdicts_report(report, verdicts);
    report_close(report);
    return ok;
}

/* `up` cannot know when a user's own program, or the network behind a real port, has converged. */
static json_t *await_verdicts(const struct lab *lab, bool with_pings, usec_t patience,
                              struct error *error)
{
    for (usec_t end = clock_monotonic() + patience;; pause_for(500 * MSEC)) {
        json_t *verdicts = lab_verdicts(lab, with_pings, error);
        if (verdicts_failed(verdicts) == 0 || clock_monotonic() >= end)
            return verdicts;
        json_decref(verdicts);
    }
}

int command_check(int argc, char **argv, bool json)
{
    bool no_ping = false;
    const char *timeout = "0";
    const struct flag flags[] = {
        {"--no-ping", .given = &no_ping}, {"--timeout", .value = &timeout}, {0}};
    if (!takes_only(flags, argc, argv))
        return EXIT_USAGE;
    struct error error;
    usec_t patience;
    if (!parse_duration(timeout, SEC, &patience, &error))
        return exit_usage("check", "--timeout: %s", error.text);
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    struct survey survey;
    json_t *verdicts = lab ? await_verdicts(lab, !no_ping, patience, &error) : NULL;
    if (!verdicts || !lab_survey(lab, &survey, &error))
        return exit_failure(&error);
    struct tally maps = check_maps(lab, survey.problems), pings = {0};
    int status = EXIT_SUCCESS;
    if (!no_ping && !check_pings(lab, survey.problems, &pings, &error))
        status = exit_failure(&error);
    else if (!report_check(&survey, maps, pings, verdicts, json))
        status = EXIT_FAILURE;
    json_decref(verdicts);
    survey_free(&survey);
    return status;
}
