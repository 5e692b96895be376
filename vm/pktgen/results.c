/* Measurements as a JSON document, with all that is needed to cite them. */
#include <math.h>
#include <time.h>

#include "vm/pktgen/pktgen.h"

static json_t *rounded(double value, double unit)
{
    return json_real(round(value / unit) / round(1 / unit));
}

static uint64_t lost_of(const struct tally *tally)
{
    return tally->sent - MIN(tally->received, tally->sent);
}

static json_t *loss_percent(const struct tally *tally)
{
    return rounded(100.0 * (double)lost_of(tally) / (double)tally->sent, 0.001);
}

static json_t *per_second(uint64_t count, const struct tally *tally)
{
    return json_count(llround((double)count / tally->seconds));
}

/* The end of the bucket that holds the sample of this rank. */
static json_t *percentile(const uint64_t *latencies, uint64_t samples, double share)
{
    uint64_t rank = MAX((uint64_t)ceil(share * (double)samples), 1);
    uint32_t bucket = 0;
    for (uint64_t below = 0; (below += latencies[bucket]) < rank;)
        bucket++;
    return json_count(latency_bucket_start(bucket + 1) - 1);
}

static json_t *describe_latency(const uint64_t *latencies)
{
    uint64_t samples = 0;
    json_t *histogram = json_array();
    for (uint32_t i = 0; i < LATENCY_BUCKETS; i++) {
        samples += latencies[i];
        if (latencies[i])
            json_array_append_new(histogram, json_pack("{so so so}", "from_us",
                                                       json_count(latency_bucket_start(i)), "to_us",
                                                       json_count(latency_bucket_start(i + 1) - 1),
                                                       "packets", json_count(latencies[i])));
    }
    static const struct {
        const char *key;
        double share;
    } marks[] = {{"min_us", 0},    {"p50_us", 0.5},    {"p90_us", 0.9},
                 {"p99_us", 0.99}, {"p999_us", 0.999}, {"max_us", 1}};
    json_t *latency = json_pack("{so so}", "samples", json_count(samples), "histogram", histogram);
    for (size_t i = 0; i < ARRAY_SIZE(marks); i++)
        json_object_set_new(latency, marks[i].key,
                            samples ? percentile(latencies, samples, marks[i].share) : json_null());
    return latency;
}

/* Adds the repeats up in `sum`, and gives each one and their spread. */
static json_t *describe_runs(const struct measurement *measurement, size_t direction,
                             struct tally *sum)
{
    json_t *runs = json_array();
    double least = INFINITY, most = 0, mean = 0, squares = 0, count = 0;
    VEC_FOR_EACH (run, &measurement->runs) {
        const struct tally *tally = &run->tallies[direction];
        double rate = (double)tally->received / tally->seconds, step = rate - mean;
        mean += step / ++count; /* Welford's method */
        squares += step * (rate - mean);
        least = MIN(least, rate);
        most = MAX(most, rate);
        sum->seconds += tally->seconds;
        sum->sent += tally->sent;
        sum->received += tally->received;
        sum->reordered += tally->reordered;
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            sum->latencies[i] += tally->latencies[i];
        json_array_append_new(runs, json_pack("{so so so so sO*}", "sent", json_count(tally->sent),
                                              "lost", json_count(lost_of(tally)), "received_pps",
                                              per_second(tally->received, tally), "loss_percent",
                                              loss_percent(tally), "timeline", tally->timeline));
    }
    if (count < 2)
        return json_pack("{so}", "runs", runs);
    return json_pack("{so so so so}", "min_pps", json_count(llround(least)), "max_pps",
                     json_count(llround(most)), "stddev_pps",
                     json_count(llround(sqrt(squares / (count - 1)))), "runs", runs);
}

/* Of several repeats, the one that met a limit; loss before any other. */
static const struct outcome *most_limited(const struct measurement *measurement)
{
    const struct outcome *worst = measurement->runs.items;
    VEC_FOR_EACH (run, &measurement->runs)
        if (run->limit && (!worst->limit || strcmp(run->limit, "loss") == 0))
            worst = run;
    return worst;
}

static json_t *result_row(const struct rig *rig, const struct measurement *measurement,
                          size_t index)
{
    const struct workload *workload = &measurement->workload;
    const struct direction *direction = &rig->directions[index];
    const struct outcome *outcome = most_limited(measurement);
    struct tally sum = {0};
    json_t *runs = describe_runs(measurement, index, &sum);
    double share = (double)sum.received / sum.seconds / line_packet_rate(rig->line_rate, workload);
    uint64_t extra = sum.received - MIN(sum.received, sum.sent);
    json_t *size = workload->size == IMIX
                       ? json_string("imix")
                       : json_count(frame_size(workload->size, workload->family));
    json_t *row = json_pack(
        "{ss so si so so so so so so so so so so ss? sb si sf}", "family",
        topo_family_names[workload->family], "size", size, "flows", workload->flows, "asked_pps",
        outcome->asked > 0 ? json_count(llround(outcome->asked)) : json_null(), "sent_pps",
        per_second(sum.sent, &sum), "received_pps", per_second(sum.received, &sum), "gbps",
        rounded(share * rig->line_rate / 1e9, 0.001), "line_percent", rounded(100 * share, 0.01),
        "loss_percent", loss_percent(&sum), "sent", json_count(sum.sent), "received",
        json_count(sum.received), "lost", json_count(lost_of(&sum)), "extra",
        extra ? json_count(extra) : json_null(), "limit", outcome->limit, "generator_limited",
        outcome->generator_limited, "trials", outcome->trials, "seconds", sum.seconds);
    json_object_update_new(
        row,
        json_pack("{ss* so* so* so* so*}", "forwarding",
                  !rig->compares             ? NULL
                  : measurement->without_xdp ? "kernel"
                                             : "xdp",
                  "direction",
                  rig->direction_count > 1 ? json_sprintf("%s>%s", direction->from, direction->to)
                                           : NULL,
                  "destinations", rig->destinations ? json_count(rig->destinations) : NULL,
                  "reordered", rig->timeline ? json_count(sum.reordered) : NULL, "latency",
                  rig->latency ? describe_latency(sum.latencies) : NULL));
    json_object_update_new(row, runs);
    return row;
}

static void add_ports(json_t *rows, const char *role, const char *node, const struct end *end)
{
    JSON_FOR_EACH (port, json_object_get(end->greeting, "ports")) {
        json_t *row = json_pack("{ss so}", "role", role, "node", json_text(node));
        json_object_update(row, port);
        json_object_update(row, end->greeting);
        json_object_del(row, "ports");
        json_array_append_new(rows, row);
    }
}

static json_t *describe_setup(const struct rig *rig)
{
    json_t *rows = json_array();
    RIG_FOR_EACH_DIRECTION (direction, rig)
        if (rig->lab || direction == rig->directions)
            add_ports(rows, "sender", rig->lab ? direction->from : NULL, direction->sender);
    VEC_FOR_EACH (router, &rig->routers)
        add_ports(rows, topo_daemon_names[router->node->daemon], router->node->name, &router->end);
    RIG_FOR_EACH_DIRECTION (direction, rig)
        add_ports(rows, "sink", rig->lab ? direction->to : NULL, &direction->sink);
    return rows;
}

static json_t *list_events(const struct topology *topology)
{
    json_t *rows = json_array();
    VEC_FOR_EACH (event, &topology->events)
        json_array_append_new(rows, json_pack("{sf so}", "time_s", (double)event->at / SEC, "event",
                                              json_text(event->text)));
    return rows;
}

json_t *results_document(const struct rig *rig, const measurement_list *measurements)
{
    static const char *const methods[] = {"full rate", "fixed rate", "fixed rate", "rfc2544"};
    char date[32];
    strftime(date, sizeof(date), "%FT%TZ", gmtime(&(time_t){time(NULL)}));
    json_t *rows = json_array();
    VEC_FOR_EACH (measurement, measurements)
        for (size_t i = 0; measurement->runs.count > 0 && i < rig->direction_count; i++)
            json_array_append_new(rows, result_row(rig, measurement, i));
    return json_pack("{so* ss ss ss sf ss sb sf so so* so}", "label",
                     rig->label ? json_text(rig->label) : NULL, "date", date, "version",
                     SPRY_VERSION, "method", methods[measurements->items->workload.pace],
                     "line_gbps", rig->line_rate / 1e9, "sink_xdp",
                     text_in(rig->directions->in, "xdp"), "emulated", rig->emulated, "duration_s",
                     (double)rig->duration / SEC, "setup", describe_setup(rig), "events",
                     rig->plays ? list_events(rig->lab->topology) : NULL, "results", rows);
}
