/* A results document as tables for people. */
#include <math.h>

#include "vm/pktgen/pktgen.h"
#include "vm/pktgen/plot.h"

#define WORKLOAD "?forwarding ?direction family size flows ?destinations"
#define BAR_WIDTH 40
#define ROWS_SHOWN 20 /* of a timeline; JSON has all */

static json_t *merged(json_t *row, json_t *part)
{
    json_t *both = json_copy(row);
    json_object_update(both, part);
    return both;
}

/* By powers of two. */
static void report_histogram(struct report *report, json_t *row)
{
    const json_t *latency = json_object_get(row, "latency");
    uint64_t counts[32] = {0};
    JSON_FOR_EACH (bucket, json_object_get(latency, "histogram"))
        counts[(int)log2(MAX(number_in(bucket, "from_us"), 1))] +=
            (uint64_t)number_in(bucket, "packets");
    for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
        char bar[BAR_WIDTH + 1] = "";
        if (counts[i] == 0)
            continue;
        memset(bar, '#',
               (size_t)ceil(BAR_WIDTH * (double)counts[i] / number_in(latency, "samples")));
        json_t *part = json_pack("{so so ss}", "below_us", json_count(2ULL << i), "packets",
                                 json_count(counts[i]), "share", bar);
        report_row(report, merged(row, part));
        json_decref(part);
    }
}

static void report_latencies(struct report *report, const json_t *rows)
{
    report_table(report, "",
                 WORKLOAD " ?asked_pps samples min_us p50_us p90_us p99_us p999_us max_us");
    JSON_FOR_EACH (row, rows)
        report_row(report, merged(row, json_object_get(row, "latency")));
    report_table(report, "", WORKLOAD " ?asked_pps below_us packets share");
    JSON_FOR_EACH (row, rows)
        report_histogram(report, row);
}

/* The items under `key` in each run's timeline that have lost packets. */
static void report_timelines(struct report *report, const json_t *rows, const char *key,
                             const char *columns)
{
    json_t *shown = json_array();
    size_t total = 0;
    JSON_FOR_EACH (row, rows) {
        JSON_FOR_EACH (run, json_object_get(row, "runs")) {
            size_t before = total;
            JSON_FOR_EACH (item, json_object_get(json_object_get(run, "timeline"), key))
                if (number_in(item, "lost") > 0 && total++ - before < ROWS_SHOWN)
                    json_array_append_new(shown, merged(row, item));
        }
    }
    size_t count = json_array_size(shown);
    report_rows(report, key, columns, shown);
    if (total == 0)
        report_note(report, "There are no %s with loss.", key);
    if (count < total)
        report_note(report, "These are the first of %zu %s with loss; --json has more.", total,
                    key);
}

static void report_caveats(struct report *report, const json_t *document)
{
    bool lossy = false, fell_behind = false, limited = false;
    JSON_FOR_EACH (row, json_object_get(document, "results")) {
        lossy |= number_in(row, "received") != number_in(row, "sent");
        fell_behind |= json_is_true(json_object_get(row, "generator_limited")) &&
                       number_in(row, "asked_pps") > 0;
        limited |= text_in(row, "limit") && strcmp(text_in(row, "limit"), "generator") == 0;
    }
    if (limited)
        report_note(report, "Where the generator is the limit, the router may be able to do more.");
    if (fell_behind)
        report_note(report, "The generator could not always send as fast as it was asked to.");
    if (lossy && strcmp(text_in(document, "method"), "rfc2544") == 0)
        report_note(report, "A row with loss is no throughput: no rate was free of loss there.");
    if (lossy)
        report_note(report, "Loss may be the router's, or that of a link or the receiving port.");
    if (json_is_true(json_object_get(document, "emulated")))
        report_note(report, EMULATED_NOTE);
}

static void report_text(struct report *report, json_t *document)
{
    static const char *const fields[] = {"label",  "date",      "version",
                                         "method", "line_gbps", "sink_xdp"};
    json_t *rows = json_object_get(document, "results"), *first = json_array_get(rows, 0);
    for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
        if (json_object_get(document, fields[i]))
            report_field(report, fields[i], json_incref(json_object_get(document, fields[i])));
    report_rows(report, "", "role ?node interface driver queues xdp kernel cpus cpu",
                json_incref(json_object_get(document, "setup")));
    report_rows(report, "",
                WORKLOAD " sent_pps received_pps ?min_pps ?max_pps ?stddev_pps gbps "
                         "line_percent lost loss_percent ?extra ?reordered limit",
                json_incref(rows));
    if (json_object_get(first, "latency"))
        report_latencies(report, rows);
    if (json_object_get(document, "events"))
        report_rows(report, "", "time_s event", json_incref(json_object_get(document, "events")));
    if (json_object_get(first, "reordered")) {
        report_timelines(report, rows, "outages", WORKLOAD " time_s duration_ms lost ended");
        report_timelines(report, rows, "intervals", WORKLOAD " time_s sent lost");
    }
    report_caveats(report, document);
}

void results_print(json_t *document, bool json)
{
    struct report *report = report_open(stdout, json);
    if (json)
        report_fields(report, json_incref(document));
    else
        report_text(report, document);
    report_close(report);
}
