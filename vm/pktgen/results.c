/* Outcomes as a table, as JSON and as a plot. */
#include <math.h>

#include "base/files.h"
#include "base/report.h"
#include "vm/os/process.h"
#include "vm/pktgen/pktgen.h"

#define EMULATED_NOTE "Emulated guests: these rates are a check of function, not of speed."

static double per_second(uint64_t count, const struct outcome *outcome)
{
    return outcome->seconds > 0 ? (double)count / outcome->seconds : 0;
}

static json_t *rounded(double value, double unit)
{
    return json_real(round(value / unit) / round(1 / unit));
}

static json_t *outcome_row(const struct rig *rig, const struct outcome *outcome)
{
    const struct workload *workload = &outcome->workload;
    double arriving = per_second(outcome->received, outcome);
    double share = arriving / line_packet_rate(rig, workload);
    uint64_t lost = outcome->sent - MIN(outcome->received, outcome->sent);
    uint64_t extra = outcome->received - MIN(outcome->received, outcome->sent);
    json_t *size = workload->size == IMIX
                       ? json_string("imix")
                       : json_count(frame_size(workload->size, workload->family));
    return json_pack(
        "{ss so si so so so so so so so so so so ss? sb si sf}", "family",
        topo_family_names[workload->family], "size", size, "flows", workload->flows, "asked_pps",
        outcome->asked > 0 ? json_count(llround(outcome->asked)) : json_null(), "sent_pps",
        json_count(llround(per_second(outcome->sent, outcome))), "received_pps",
        json_count(llround(arriving)), "gbps", rounded(share * rig->line_rate / 1e9, 0.001),
        "line_percent", rounded(100 * share, 0.01), "loss_percent",
        rounded(100.0 * (double)lost / (double)outcome->sent, 0.001), "sent",
        json_count(outcome->sent), "received", json_count(outcome->received), "lost",
        json_count(lost), "extra", extra ? json_count(extra) : json_null(), "limit", outcome->limit,
        "generator_limited", outcome->generator_limited, "trials", outcome->trials, "seconds",
        outcome->seconds);
}

static void report_caveats(struct report *report, const struct rig *rig,
                           const outcome_list *outcomes)
{
    bool lossy = false, fell_behind = false, limited = false;
    VEC_FOR_EACH (outcome, outcomes) {
        lossy |= outcome->received != outcome->sent;
        fell_behind |= outcome->generator_limited && outcome->asked > 0;
        limited |= outcome->limit && strcmp(outcome->limit, "generator") == 0;
    }
    if (limited)
        report_note(report, "Where the generator is the limit, the router may be able to do more.");
    if (fell_behind)
        report_note(report, "The generator could not always send as fast as it was asked to.");
    if (lossy && rig->pace == PACE_SEARCH)
        report_note(report, "A row with loss is no throughput: no rate was free of loss there.");
    if (lossy)
        report_note(report, "Loss may be the router's, or that of a link or the receiving port.");
    if (rig->emulated)
        report_note(report, EMULATED_NOTE);
}

void report_outcomes(FILE *out, const struct rig *rig, const outcome_list *outcomes, bool json)
{
    static const char *const methods[] = {"full rate", "fixed rate", "fixed rate", "rfc2544"};
    const char *mode = json_string_value(json_object_get(rig->sink.greeting, "mode"));
    struct report *report = report_open(out, json);
    report_field(report, "method", json_string(methods[rig->pace]));
    report_field(report, "line_gbps", json_real(rig->line_rate / 1e9));
    report_field(report, "sink_xdp", json_text(mode));
    report_detail(report, "emulated", json_boolean(rig->emulated));
    report_table(
        report, "results",
        "family size flows sent_pps received_pps gbps line_percent lost loss_percent ?extra limit");
    VEC_FOR_EACH (outcome, outcomes)
        report_row(report, outcome_row(rig, outcome));
    report_caveats(report, rig, outcomes);
    report_close(report);
}

/* Sizes vary fastest, so each run of one family and flow count is a series. */
static size_t series_length(const outcome_list *outcomes)
{
    const struct workload *first = &outcomes->items[0].workload;
    size_t length = 1;
    while (length < outcomes->count && outcomes->items[length].workload.family == first->family &&
           outcomes->items[length].workload.flows == first->flows)
        length++;
    return length;
}

static void write_data(FILE *out, const struct rig *rig, const outcome_list *outcomes, size_t sizes)
{
    fputs("$data << END\n", out);
    for (size_t row = 0; row < sizes; row++) {
        const struct workload *workload = &outcomes->items[row].workload;
        fprintf(out, workload->size == IMIX ? "imix" : "%u", workload->size);
        fprintf(out, " %f", line_packet_rate(rig, workload) / 1e6);
        for (size_t i = row; i < outcomes->count; i += sizes)
            fprintf(out, " %f", per_second(outcomes->items[i].received, &outcomes->items[i]) / 1e6);
        fputc('\n', out);
    }
    fputs("END\n", out);
}

static void write_script(FILE *out, const char *terminal, const struct rig *rig,
                         const outcome_list *outcomes)
{
    size_t sizes = series_length(outcomes);
    write_data(out, rig, outcomes, sizes);
    fprintf(
        out,
        "set terminal %s size 900,500 background 'white'\nset title '%s'\n"
        "set xlabel 'frame size, bytes'\nset ylabel 'million packets a second received'\n"
        "set yrange [0:*]\nset xrange [-0.6:%zu-0.4]\nset grid ytics\nset key top right outside\n"
        "set style data histograms\nset style fill solid noborder\nplot ",
        terminal, rig->emulated ? EMULATED_NOTE : "Packets through the router", sizes);
    for (size_t i = 0; i < outcomes->count; i += sizes) {
        const struct workload *workload = &outcomes->items[i].workload;
        fprintf(out, "%s$data using %zu:xtic(1) title '%s, %u flow%s'", i ? ", " : "",
                3 + i / sizes, topo_family_names[workload->family], workload->flows,
                plural(workload->flows));
    }
    fputs(rig->emulated ? "\n"
                        : ", $data using 0:2 with points pt 7 lc 'black' title 'line rate'\n",
          out);
}

bool plot_outcomes(const char *path, const struct rig *rig, const outcome_list *outcomes,
                   struct error *error)
{
    const char *ending = strrchr(path, '.');
    AUTO_FREE char *script = NULL;
    AUTO_FREE char *picture = NULL;
    size_t size;
    FILE *out = open_memstream(&script, &size);
    write_script(out, ending && strcmp(ending, ".png") == 0 ? "pngcairo" : "svg", rig, outcomes);
    fclose(out);
    struct job job;
    job_start(&job, exec_program, ARGV("gnuplot"), script);
    if (!job_finish(&job, &picture, &size, error))
        return fail_within(error, "gnuplot");
    return save_file(path, picture, size, error);
}
