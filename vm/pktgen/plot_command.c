/* `sprylab plot`: saved results, overlaid. */
#include "base/lines.h"
#include "base/parse.h"
#include "vm/os/process.h"
#include "vm/pktgen/command.h"
#include "vm/pktgen/plot.h"
#include "vm/pktgen/workload.h"

#define MAX_ROWS 2000

static bool is_result(const json_t *row)
{
    const json_t *size = json_object_get(row, "size");
    return text_in(row, "family") && json_is_number(json_object_get(row, "received_pps")) &&
           (json_is_string(size) ||
            (json_integer_value(size) >= MIN_FRAME && json_integer_value(size) <= MAX_FRAME));
}

static bool check_document(const json_t *document, const char *path, struct error *error)
{
    const json_t *rows = json_object_get(document, "results");
    bool ok = json_array_size(rows) > 0 && number_in(document, "line_gbps") > 0;
    JSON_FOR_EACH (row, rows)
        ok &= is_result(row);
    if (!ok)
        return fail(error, "%s holds no results of `sprylab pktgen --save`", path);
    return json_array_size(rows) <= MAX_ROWS ||
           fail(error, "%s has more than %d rows", path, MAX_ROWS);
}

static bool add_document(json_t *documents, const char *path, struct error *error)
{
    struct lines lines;
    json_error_t problem;
    if (!lines_open(&lines, path, error))
        return false;
    json_t *document = json_loads(lines.next ? lines.next : "", 0, &problem);
    lines_close(&lines);
    if (!document)
        return fail(error, "%s:%d: not JSON: %s", path, problem.line, problem.text);
    json_array_append_new(documents, document);
    return check_document(document, path, error);
}

/* The file's name without its ending, and with its folder if another has that name. To be freed. */
static char *name_of(char *const *paths, size_t count, size_t index)
{
    const char *file = basename(paths[index]), *start = file, *dot = strrchr(file, '.');
    for (size_t i = 0; i < count; i++)
        if (i != index && strcmp(basename(paths[i]), file) == 0)
            start = paths[index];
    return xasprintf("%.*s", (int)(dot ? dot - start : INT_MAX), start);
}

/* Files of one label would merge into one series, so those, and those without, get their names. */
static void tell_apart(json_t *documents, char *const *paths)
{
    size_t count = json_array_size(documents);
    json_t *labels = json_array();
    for (size_t i = 0; i < count; i++) {
        const char *label = text_in(json_array_get(documents, i), "label");
        AUTO_FREE char *name = name_of(paths, count, i);
        size_t uses = 0;
        JSON_FOR_EACH (other, documents)
            uses += label && text_in(other, "label") && strcmp(text_in(other, "label"), label) == 0;
        AUTO_FREE char *both = uses > 1 ? xasprintf("%s (%s)", label, name) : NULL;
        json_array_append_new(labels, json_text(both ? both : label ? label : name));
    }
    for (size_t i = 0; i < count; i++)
        json_object_set(json_array_get(documents, i), "label", json_array_get(labels, i));
    json_decref(labels);
}

int command_plot(int argc, char **argv, bool json)
{
    static const char *const figures[] = {"rate", "latency", "timeline", NULL};
    const char *output = NULL, *show = NULL, *title = NULL;
    const struct flag flags[] = {{"--output", .value = &output},
                                 {"-o", .value = &output},
                                 {"--show", .value = &show},
                                 {"--title", .value = &title},
                                 {0}};
    struct error error;
    int figure = FIGURE_AUTOMATIC;
    if (!take_flags(&argc, argv, flags, -1, &error) ||
        (show && (figure = parse_choice(show, "figure", figures, &error)) < 0))
        return exit_usage("plot", "%s", error.text);
    if (argc < 2 || !output)
        return exit_usage("plot", "plot takes saved results, and -o FILE");
    json_t *documents = json_array();
    bool ok = need_program("gnuplot", "gnuplot-nox", &error);
    for (int i = 1; ok && i < argc; i++)
        ok = add_document(documents, argv[i], &error);
    if (ok && argc > 2)
        tell_apart(documents, argv + 1);
    ok = ok && plot_results(output, documents, figure, title, &error);
    json_decref(documents);
    if (!ok)
        return exit_failure(&error);
    report_close(report_open(stdout, json));
    return EXIT_SUCCESS;
}
