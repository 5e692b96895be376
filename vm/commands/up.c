/* A lab's life: up, wait, list and down. */
#include <dirent.h>

#include "base/parse.h"
#include "base/report.h"
#include "linux/loop/loop.h"
#include "vm/commands/commands.h"
#include "vm/import/import.h"
#include "vm/lab/start.h"
#include "vm/os/process.h"
#include "vm/qemu/commands.h"

/* Reads --timeout, which may be NULL. */
static bool patience_from(const char *text, usec_t *patience, struct error *error)
{
    *patience = 0;
    return !text || (parse_duration(text, SEC, patience, error) &&
                     (*patience > 0 || fail(error, "--timeout must be more than 0")));
}

static void report_convergence(const struct lab *lab, const struct survey *survey, usec_t took,
                               bool json)
{
    struct report *report = report_open(stdout, json);
    report_detail(report, "name", json_string(lab->name));
    report_detail(report, "seconds", json_real((double)took / SEC));
    report_detail(report, "routes", json_count(survey->routes));
    report_detail(report, "wrong_routes", json_count(survey->wrong));
    if (survey->wrong)
        report_note(report,
                    "Settled in %.1f s, but %zu of %zu routes lead nowhere: see `sprylab check`.",
                    (double)took / SEC, survey->wrong, survey->routes);
    else
        report_note(report, "Converged in %.1f s: all %zu routes are right.", (double)took / SEC,
                    survey->routes);
    report_close(report);
}

int wait_and_report(const struct lab *lab, usec_t patience, usec_t start, bool json)
{
    struct survey survey;
    struct error error;
    bool ok = lab_wait(lab, patience ? patience : lab->backend->patience, &survey, &error);
    if (ok)
        report_convergence(lab, &survey, clock_monotonic() - start, json);
    survey_free(&survey);
    return ok ? EXIT_SUCCESS : exit_failure(&error);
}

struct up_options {
    const char *on;
    struct guest_options guests;
    const char *timeout;
    argument_list with;
    bool no_wait;
    bool dry_run;
};

/* The file is read once, so it may be a pipe, and may change or go while the lab runs. */
static struct lab *new_lab(const char *source, const struct up_options *options,
                           const struct backend *backend, struct error *error)
{
    struct lines lines = {0};
    if (!import_is_generator(source) && !lines_open(&lines, source, error))
        return NULL;
    struct lab *lab =
        lab_new(lab_chosen_name(), source, lines.next, &options->with, backend, error);
    lines_close(&lines);
    return lab;
}

static void announce(const struct lab *lab)
{
    size_t routers = 0, nodes = lab->topology->nodes.count, links = lab->topology->links.count;
    VEC_FOR_EACH (node, &lab->topology->nodes)
        routers += is_router(*node);
    printf("Starting '%s' on %s: %zu router%s, %zu host%s, %zu link%s.\n", lab->name,
           lab->backend->name, routers, plural(routers), nodes - routers, plural(nodes - routers),
           links, plural(links));
    fflush(stdout);
}

static int bring_up(struct lab *lab, const struct up_options *options, usec_t patience, bool json)
{
    usec_t start = clock_monotonic();
    struct error error;
    if (!json && !options->dry_run)
        announce(lab);
    bool ok = options->dry_run ? lab_can_start(lab, &error) : lab_start(lab, &error);
    int status = ok ? EXIT_SUCCESS : exit_failure(&error);
    if (ok && (options->dry_run || (options->no_wait && json)))
        report_lab(lab, NULL, NULL, json);
    else if (ok && !options->no_wait)
        status = wait_and_report(lab, patience, start, json);

    if (!ok || options->dry_run || was_interrupted()) {
        lab_destroy(lab);
        return was_interrupted() ? EXIT_FAILURE : status;
    }
    if (status != EXIT_SUCCESS)
        fputs("The lab stays up, to be looked at; `sprylab down` removes it.\n", stderr);
    lab_close(lab);
    return status;
}

int command_up(int argc, char **argv, bool json)
{
    struct up_options options = {.on = netns_backend.name};
    const struct flag flags[] = {{"--on", .value = &options.on},
                                 GUEST_FLAGS(&options.guests),
                                 {"--timeout", .value = &options.timeout},
                                 {"--with", .values = &options.with},
                                 {"--no-wait", .given = &options.no_wait},
                                 {"--dry-run", .given = &options.dry_run},
                                 {0}};
    struct error error;
    const struct backend *backend;
    usec_t patience;
    json_auto_t *guests = NULL;
    if (!take_flags(&argc, argv, flags, -1, &error) ||
        !(guests = guest_settings(&options.guests, &error)) ||
        !(backend = backend_named(options.on, &error)) ||
        !patience_from(options.timeout, &patience, &error))
        return exit_usage("up", "%s", error.text);
    if (argc != 2)
        return exit_usage("up", "up takes one topology");
    if ((options.guests.kernels.count || options.guests.memory || options.guests.cpus) &&
        backend != &qemu_backend)
        return exit_usage("up", "--kernel, --memory and --cpus are for guests; add --on qemu");
    if ((options.guests.append.count || options.guests.qemu_words.count || options.guests.gdb) &&
        backend != &qemu_backend)
        return exit_usage("up", "--append, --qemu-arg and --gdb are for guests; add --on qemu");
    if (options.guests.nic && backend != &qemu_backend)
        return exit_usage("up", "--nic is for guests; add --on qemu");

    catch_interrupts();
    struct lab *lab = new_lab(argv[1], &options, backend, &error);
    VEC_FREE(&options.with);
    if (!lab)
        return exit_failure(&error);
    json_object_set(lab->record, "guests", guests);
    return bring_up(lab, &options, patience, json);
}

int command_wait(int argc, char **argv, bool json)
{
    const char *timeout = NULL;
    struct error error;
    usec_t patience;
    if (!takes_only((struct flag[]){{"--timeout", .value = &timeout}, {0}}, argc, argv))
        return EXIT_USAGE;
    if (!patience_from(timeout, &patience, &error))
        return exit_usage("wait", "%s", error.text);
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    return lab ? wait_and_report(lab, patience, clock_monotonic(), json) : exit_failure(&error);
}

int command_down(int argc, char **argv, bool json)
{
    if (!takes_only((struct flag[]){{0}}, argc, argv))
        return EXIT_USAGE;
    struct error error;
    bool was_up;
    catch_interrupts();
    if (!lab_remove(lab_chosen_name(), &was_up, &error))
        return exit_failure(&error);
    struct report *report = report_open(stdout, json);
    report_detail(report, "removed", json_boolean(was_up));
    report_note(report, was_up ? "Removed '%s'." : "No lab named '%s' is up.", lab_chosen_name());
    report_close(report);
    return EXIT_SUCCESS;
}

int command_list(int argc, char **argv, bool json)
{
    if (!takes_only((struct flag[]){{0}}, argc, argv))
        return EXIT_USAGE;
    AUTO_FREE char *folder = labs_folder();
    AUTO_FREE struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, alphasort);
    struct report *report = report_open(stdout, json);
    report_table(report, "labs", "name on topology");
    for (int i = 0; i < count; i++) {
        struct error error;
        LAB_CLEANUP struct lab *lab = lab_open_record(entries[i]->d_name, &error);
        if (lab)
            report_row(report, json_pack("{ss ss sO}", "name", lab->name, "on", lab->backend->name,
                                         "topology", json_object_get(lab->record, "source")));
        free(entries[i]);
    }
    report_close(report);
    return EXIT_SUCCESS;
}
