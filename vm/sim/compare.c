#include <math.h>

#include "vm/sim/infinity.h"
#include "vm/sim/progress.h"
#include "vm/sim/results.h"
#include "vm/sim/studies.h"
#include "vm/sim/tables.h"

/* All events as one: the slowest one's time, and the sum of the rest. */
static json_t *describe_events(const outcome_list *outcomes)
{
    struct outcome all = {.converged = true};
    for (size_t i = 1; i < outcomes->count; i++) {
        const struct outcome *outcome = &outcomes->items[i];
        all.converged &= outcome->converged;
        all.took = MAX(all.took, outcome->took);
        all.sent.messages += outcome->sent.messages;
        VEC_FOR_EACH (fault, &outcome->faults)
            VEC_PUSH(&all.faults, *fault);
    }
    json_t *row = describe_outcome(&all);
    json_t *events = json_pack("{sO sO sO sO}", "event_ms", json_object_get(row, "convergence_ms"),
                               "event_messages", json_object_get(row, "messages"), "loops",
                               json_object_get(row, "loops"), "black_holes",
                               json_object_get(row, "black_holes"));
    json_decref(row);
    VEC_FREE(&all.faults);
    return events;
}

static json_t *describe_run(const struct scenario *scenario, const outcome_list *outcomes)
{
    struct table_summary tables = summarise_tables(scenario->sim);
    json_t *row = json_pack("{ss}", "protocol", scenario->protocols);
    json_object_update_new(row, describe_outcome(&outcomes->items[0]));
    json_object_del(row, "loops");
    json_object_del(row, "black_holes");
    if (outcomes->count > 1)
        json_object_update_new(row, describe_events(outcomes));
    double mean = (double)tables.routes / (double)MAX(tables.routers, 1);
    json_object_update_new(row, json_pack("{sf so so}", "mean_table", round(10 * mean) / 10,
                                          "largest_table", json_count(tables.largest),
                                          "unreachable_pairs",
                                          json_count(tables.pairs - tables.routed)));
    return row;
}

static bool run_one(struct scenario *scenario, usec_t until, json_t *rows, struct error *error)
{
    if (!scenario_load(scenario, error) || !scenario_start(scenario, error))
        return false;
    outcome_list outcomes = run_events(scenario->sim, until);
    json_array_append_new(rows, describe_run(scenario, &outcomes));
    outcome_list_free(&outcomes);
    scenario_unload(scenario);
    return true;
}

static void print_rows(json_t *rows, uint32_t infinity, bool json)
{
    struct report *report = report_open(stdout, json);
    report_rows(report, "protocols",
                "protocol convergence_ms messages bytes ?event_ms ?event_messages ?loops "
                "?black_holes mean_table largest_table unreachable_pairs",
                json_incref(rows));
    infinity_report(report, infinity);
    report_close(report);
}

bool compare_protocols(struct scenario *scenario, usec_t until, bool json, struct error *error)
{
    AUTO_FREE char *list =
        xstrdup(scenario->protocols ? scenario->protocols : "ospf2,ospf3,rip,ripng");
    json_t *rows = json_array();
    bool ok = true;
    scenario->ipv6 = false;
    for (char *rest = list; ok && (scenario->protocols = strsep(&rest, ", "));)
        ok = !*scenario->protocols || run_one(scenario, until, rows, error);
    progress_end();
    if (ok)
        print_rows(rows, scenario->infinity, json);
    json_decref(rows);
    return ok;
}
