#include "vm/pktgen/plot.h"

#include <math.h>
#include <strings.h>

#include "base/files.h"
#include "base/text_table.h"
#include "vm/os/process.h"
#include "vm/pktgen/workload.h"

/* A line rate further above the results than this would flatten them, and is only written. */
#define MAX_HEADROOM 3
#define GROUP_WIDTH 0.8
#define LINE_RATE_NOTE " (line rate: %.3g M/s)"

/* Okabe and Ito's, which the colour-blind can tell apart. */
static const char *const colors[] = {"#0072b2", "#e69f00", "#009e73", "#cc79a7",
                                     "#56b4e9", "#d55e00", "#f0e442", "#777777"};

/* A row of a document. */
struct point {
    const json_t *document;
    const json_t *row;
    size_t series;
    double line_rate; /* packets a second */
    uint32_t size;    /* UINT32_MAX for imix, which comes last */
};

struct plot {
    FILE *out;
    VEC(struct point) points;
    VEC(char *) series; /* their names */
    bool by_rate;       /* the x axis has the offered rate, not the frame size */
    double unit;        /* of packets a second */
};

/* Within single quotes gnuplot expands nothing, not even backquotes. */
static void put_quoted(FILE *out, const char *text)
{
    fputs("' ", out); /* a doubled quote cannot come first */
    for (; *text; text++)
        fprintf(out, *text == '\'' ? "'%c" : "%c", (unsigned char)*text < ' ' ? '?' : *text);
    fputc('\'', out);
}

static bool has_several_rates(const json_t *document)
{
    const json_t *rows = json_object_get(document, "results"), *first = json_array_get(rows, 0);
    const char *method = text_in(document, "method");
    JSON_FOR_EACH (row, rows)
        if (json_equal(json_object_get(row, "size"), json_object_get(first, "size")) &&
            json_equal(json_object_get(row, "family"), json_object_get(first, "family")) &&
            number_in(row, "asked_pps") != number_in(first, "asked_pps"))
            return method && strcmp(method, "fixed rate") == 0;
    return false;
}

/* `names_size` and `names_rate` are for a figure that has those on no axis. */
static char *series_name(const struct point *point, bool names_size, bool names_rate)
{
    char *name;
    size_t size;
    FILE *out = open_memstream(&name, &size);
    const json_t *row = point->row;
    const char *forwarding = text_in(row, "forwarding");
    const char *parts[] = {text_in(point->document, "label"),
                           !forwarding                      ? NULL
                           : strcmp(forwarding, "xdp") == 0 ? "Spry (XDP)"
                                                            : forwarding,
                           text_in(row, "direction")};
    for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
        if (parts[i])
            fprintf(out, "%s, ", parts[i]);
    fprintf(out, "%s, %.0f flow%s", text_in(row, "family"), number_in(row, "flows"),
            plural(number_in(row, "flows") != 1 ? 2 : 1));
    if (number_in(row, "destinations") > 0)
        fprintf(out, ", %.0f prefixes", number_in(row, "destinations"));
    if (names_size)
        fprintf(out, point->size == UINT32_MAX ? ", imix" : ", %u bytes", point->size);
    if (names_rate)
        fprintf(out, ", %.0f/s", number_in(row, "asked_pps"));
    fclose(out);
    return name;
}

static void add_points(struct plot *plot, const json_t *document, enum figure figure)
{
    bool by_size = figure == FIGURE_RATE && !plot->by_rate;
    bool names_rate = figure != FIGURE_RATE && has_several_rates(document);
    JSON_FOR_EACH (row, json_object_get(document, "results")) {
        struct workload workload = {strcmp(text_in(row, "family"), "ipv6") == 0,
                                    (uint32_t)number_in(row, "size")};
        struct point point = {document, row, 0,
                              line_packet_rate(1e9 * number_in(document, "line_gbps"), &workload),
                              workload.size == IMIX ? UINT32_MAX : workload.size};
        char *name = series_name(&point, !by_size, names_rate);
        while (point.series < plot->series.count &&
               strcmp(plot->series.items[point.series], name) != 0)
            point.series++;
        if (point.series == plot->series.count)
            VEC_PUSH(&plot->series, name);
        else
            free(name);
        VEC_PUSH(&plot->points, point);
    }
}

static int compare_points(const void *first, const void *second)
{
    const struct point *a = first, *b = second;
    if (a->size != b->size || a->series != b->series)
        return a->size != b->size ? COMPARE(a->size, b->size) : COMPARE(a->series, b->series);
    return COMPARE(number_in(a->row, "asked_pps"), number_in(b->row, "asked_pps"));
}

static void put_series(const struct plot *plot, const char *columns, const char *style)
{
    fputs("plot ", plot->out);
    for (size_t i = 0; i < plot->series.count; i++) {
        fprintf(plot->out, "%s$data%zu using %s with %s lc rgb '%s' title ", i ? ", " : "", i,
                columns, style, colors[i % ARRAY_SIZE(colors)]);
        put_quoted(plot->out, plot->series.items[i]);
    }
}

typedef void point_writer(const struct plot *plot, const struct point *point);

static void put_data(const struct plot *plot, point_writer *put_point)
{
    for (size_t i = 0; i < plot->series.count; i++) {
        fprintf(plot->out, "$data%zu << END\n", i);
        VEC_FOR_EACH (point, &plot->points)
            if (point->series == i)
                put_point(plot, point);
        fputs("END\n", plot->out);
    }
}

/* Where a bar stands: each frame size is a group, with its bars side by side. */
struct place {
    size_t group, index, count, most;
};

static struct place place_of(const struct plot *plot, const struct point *point)
{
    struct place place = {0};
    const struct point *end = plot->points.items + plot->points.count;
    size_t group = 0;
    for (const struct point *first = plot->points.items, *next; first < end;
         first = next, group++) {
        for (next = first; next < end && next->size == first->size;)
            next++;
        place.most = MAX(place.most, (size_t)(next - first));
        if (point >= first && point < next)
            place = (struct place){group, point - first, next - first, place.most};
    }
    return place;
}

static void put_rate(const struct plot *plot, const struct point *point)
{
    struct place place = place_of(plot, point);
    double width = GROUP_WIDTH / (double)MAX(place.most, 2),
           rate = number_in(point->row, "received_pps");
    double x = plot->by_rate ? number_in(point->row, "sent_pps") / plot->unit
                             : (double)place.group +
                                   width * ((double)place.index - (double)(place.count - 1) / 2);
    bool has_spread = json_object_get(point->row, "min_pps");
    fprintf(plot->out, "%g %g %g %g %g %g\n", x, rate / plot->unit,
            has_spread ? number_in(point->row, "min_pps") / plot->unit : NAN,
            has_spread ? number_in(point->row, "max_pps") / plot->unit : NAN, width,
            point->line_rate / plot->unit);
}

/* The axis has the line rate if the curves share one, and otherwise each curve's name has its own.
 */
static void put_rate_axis(struct plot *plot, const char *unit)
{
    double first = plot->points.items->line_rate;
    bool is_shared = true;
    VEC_FOR_EACH (point, &plot->points)
        is_shared &= point->line_rate == first;
    fprintf(plot->out, "set xrange [0:*]\nset xlabel '%s packets a second sent", unit);
    fprintf(plot->out, is_shared ? LINE_RATE_NOTE "'\n" : "'\n", first / 1e6);
    for (size_t i = 0; !is_shared && i < plot->series.count; i++) {
        const struct point *point = plot->points.items;
        while (point->series != i)
            point++;
        AUTO_FREE char *name = plot->series.items[i];
        plot->series.items[i] = xasprintf("%s" LINE_RATE_NOTE, name, point->line_rate / 1e6);
    }
}

/* Each with its line rate, or the highest where the files differ. */
static void put_size_tics(const struct plot *plot)
{
    double line_rate = 0;
    size_t groups = 0;
    fputs("set xtics nomirror scale 0 (", plot->out);
    VEC_FOR_EACH (point, &plot->points) {
        struct place place = place_of(plot, point);
        line_rate = MAX(place.index ? line_rate : 0, point->line_rate);
        if (place.index + 1 < place.count)
            continue;
        fputs(groups++ ? ", \"" : "\"", plot->out);
        fprintf(plot->out, point->size == UINT32_MAX ? "imix" : "%u", point->size);
        fprintf(plot->out, "\\n(%.3g M/s)\" %zu", line_rate / 1e6, place.group);
    }
    fprintf(plot->out,
            ")\nset xrange [-0.6:%g]\nset xlabel 'frame size in bytes (line rate)' offset 0,-1\n",
            (double)groups - 0.4);
}

static void put_rates(struct plot *plot)
{
    double best = 1, top = 0;
    bool has_spread = false;
    VEC_FOR_EACH (point, &plot->points) {
        best =
            MAX(best, MAX(number_in(point->row, "received_pps"), number_in(point->row, "max_pps")));
        has_spread |= json_object_get(point->row, "min_pps") != NULL;
    }
    VEC_FOR_EACH (point, &plot->points)
        top = MAX(top, point->line_rate <= MAX_HEADROOM * best ? point->line_rate : 0);
    plot->unit = best >= 1e6 ? 1e6 : 1e3;
    const char *unit = best >= 1e6 ? "million" : "thousand";
    put_data(plot, put_rate);
    fprintf(plot->out, "set ylabel '%s packets a second received'\nset yrange [0:%g]\n", unit,
            1.08 * MAX(top, best) / plot->unit);
    if (plot->by_rate)
        put_rate_axis(plot, unit);
    else
        put_size_tics(plot);
    put_series(plot, plot->by_rate ? "1:2" : "1:2:($5*0.92)",
               plot->by_rate ? "linespoints pt 7 lw 2" : "boxes");
    for (size_t i = 0; i < plot->series.count; i++) {
        if (has_spread)
            fprintf(
                plot->out,
                ", $data%zu using 1:3:(0):($4-$3) with vectors heads size screen 0.004,90 fixed "
                "lc 'black' title '%s'",
                i, i ? "" : " range of the repeats");
        if (top > 0 && plot->by_rate)
            fprintf(plot->out, ", $data%zu using 1:6 with lines", i);
        else if (top > 0)
            fprintf(plot->out, ", $data%zu using ($1-$5/2):6:5:(0) with vectors nohead", i);
        if (top > 0)
            fprintf(plot->out, " lw 2 lc rgb '#b00020' title '%s'", i ? "" : " line rate");
    }
}

static void put_distribution(const struct plot *plot, const struct point *point)
{
    const json_t *latency = json_object_get(point->row, "latency");
    double below = 0, samples = number_in(latency, "samples");
    JSON_FOR_EACH (bucket, json_object_get(latency, "histogram")) {
        fprintf(plot->out, "%g %g\n", MAX(number_in(bucket, "from_us"), 0.5),
                100 * below / samples);
        below += number_in(bucket, "packets");
        fprintf(plot->out, "%g %g\n", number_in(bucket, "to_us") + 1, 100 * below / samples);
    }
    fputc('\n', plot->out);
}

static void put_latencies(struct plot *plot)
{
    put_data(plot, put_distribution);
    fputs("set xlabel 'one-way latency in microseconds'\nset logscale x\nset grid xtics\n"
          "set ylabel 'packets that took no longer, %'\nset yrange [0:102]\n",
          plot->out);
    put_series(plot, "1:2", "lines lw 2");
}

static void put_losses(const struct plot *plot, const struct point *point)
{
    JSON_FOR_EACH (run, json_object_get(point->row, "runs")) {
        JSON_FOR_EACH (interval, json_object_get(json_object_get(run, "timeline"), "intervals"))
            fprintf(plot->out, "%g %g\n", number_in(interval, "time_s"),
                    100 * number_in(interval, "lost") / number_in(interval, "sent"));
        fputc('\n', plot->out);
    }
}

static void put_timelines(struct plot *plot)
{
    put_data(plot, put_losses);
    JSON_FOR_EACH (event, json_object_get(plot->points.items->document, "events")) {
        double at = number_in(event, "time_s");
        AUTO_FREE char *text = cell_text(json_object_get(event, "event"));
        fprintf(plot->out, "set arrow from %g, graph 0 to %g, graph 1 nohead dt 2\nset label ", at,
                at);
        put_quoted(plot->out, text);
        fprintf(plot->out, " at %g, graph 0.97 right rotate by 90 offset -1,0\n", at);
    }
    fputs("set xlabel 'time in seconds'\nset ylabel 'packets lost, %'\nset yrange [-2:104]\n"
          "set autoscale xfix\n",
          plot->out);
    put_series(plot, "1:2", "steps lw 2");
}

/* Where and when it was measured. To be freed. */
static char *provenance(const json_t *document)
{
    const json_t *setup = json_object_get(document, "setup");
    const json_t *port = json_array_get(setup, json_array_size(setup) / 2);
    const char *keys[] = {"driver", "kernel", "cpu"};
    char *texts[ARRAY_SIZE(keys)];
    if (!port || !text_in(document, "version") || !text_in(document, "date"))
        return xstrdup("");
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        texts[i] = cell_text(json_object_get(port, keys[i]));
    bool is_cabled = json_is_null(json_object_get(port, "node")); /* its router is not described */
    char *line = xasprintf("Spry %s, %.10s, %s%s, Linux %s, %s", text_in(document, "version"),
                           text_in(document, "date"), is_cabled ? "tester: " : "", texts[0],
                           texts[1], texts[2]);
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        free(texts[i]);
    return line;
}

static void put_title_line(FILE *out, const char *text)
{
    fputs(" . \"\\n\" . ", out);
    put_quoted(out, text);
}

/* One line if it is true of all files, and otherwise a line for each. */
static void put_provenances(FILE *out, const json_t *documents)
{
    AUTO_FREE char *first = provenance(json_array_get(documents, 0));
    bool is_shared = true;
    JSON_FOR_EACH (document, documents) {
        AUTO_FREE char *own = provenance(document);
        is_shared &= strcmp(own, first) == 0;
    }
    if (is_shared && *first)
        put_title_line(out, first);
    JSON_FOR_EACH (document, documents) {
        if (is_shared)
            break;
        AUTO_FREE char *own = provenance(document);
        AUTO_FREE char *line = xasprintf("%s: %s", text_in(document, "label"), own);
        if (*own)
            put_title_line(out, line);
    }
}

static void put_frame(const struct plot *plot, const char *path, const json_t *documents,
                      const char *title)
{
    const char *ending = strrchr(path, '.') ? strrchr(path, '.') : "";
    size_t height = 500 + 18 * MIN(plot->series.count + json_array_size(documents) - 1, 40);
    if (strcasecmp(ending, ".pdf") == 0)
        fprintf(plot->out, "set terminal pdfcairo size 9,%g", (double)height / 100);
    else
        fprintf(plot->out, "set terminal %s size 900,%zu",
                strcasecmp(ending, ".png") == 0 ? "pngcairo" : "svg", height);
    fputs(" noenhanced font 'sans,11' background 'white'\n"
          "set encoding utf8\n"
          "set grid ytics\n"
          "set border 3\n"
          "set rmargin 5\n"
          "set tics nomirror\n"
          "set key below left Left reverse maxcols 2 title ' '\n"
          "set style fill solid noborder\n"
          "set title ",
          plot->out);
    bool emulated = false;
    JSON_FOR_EACH (document, documents)
        emulated |= json_is_true(json_object_get(document, "emulated"));
    put_quoted(plot->out, title);
    put_provenances(plot->out, documents);
    if (emulated)
        put_title_line(plot->out, EMULATED_NOTE);
    fputc('\n', plot->out);
}

static bool has_figure(const json_t *documents, enum figure figure)
{
    JSON_FOR_EACH (document, documents) {
        const json_t *row = json_array_get(json_object_get(document, "results"), 0);
        if (figure != FIGURE_RATE &&
            !json_object_get(row, figure == FIGURE_LATENCY ? "latency" : "reordered"))
            return false;
    }
    return true;
}

static char *write_script(const char *path, const json_t *documents, enum figure figure,
                          const char *title)
{
    static const char *const titles[] = {"Packets through the router", "Latency under load",
                                         "Loss over time"};
    static void (*const writers[])(struct plot *) = {put_rates, put_latencies, put_timelines};
    char *script;
    size_t size;
    struct plot plot = {.out = open_memstream(&script, &size)};
    JSON_FOR_EACH (document, documents)
        plot.by_rate |= has_several_rates(document);
    JSON_FOR_EACH (document, documents)
        add_points(&plot, document, figure);
    VEC_SORT(&plot.points, compare_points);
    put_frame(&plot, path, documents, title ? title : titles[figure]);
    writers[figure](&plot);
    fputc('\n', plot.out);
    fclose(plot.out);
    VEC_FOR_EACH (name, &plot.series)
        free(*name);
    VEC_FREE(&plot.series);
    VEC_FREE(&plot.points);
    return script;
}

bool plot_results(const char *path, const json_t *documents, enum figure figure, const char *title,
                  struct error *error)
{
    if (figure != FIGURE_AUTOMATIC && !has_figure(documents, figure))
        return fail(error, "not all of the results were measured with --%s",
                    figure == FIGURE_LATENCY ? "latency" : "timeline");
    while (figure == FIGURE_AUTOMATIC || !has_figure(documents, figure))
        figure--;
    AUTO_FREE char *script = write_script(path, documents, figure, title);
    AUTO_FREE char *picture = NULL;
    size_t size;
    struct job job;
    job_start(&job, exec_program, ARGV("gnuplot", "--default-settings"), script);
    if (!job_finish(&job, &picture, &size, error))
        return fail_within(error, "gnuplot");
    return save_file(path, picture, size, error);
}
