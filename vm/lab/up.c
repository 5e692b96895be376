/* A lab's life: up, wait, list and down. */
#include <dirent.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/parse.h"
#include "base/report.h"
#include "linux/loop.h"
#include "vm/import/import.h"
#include "vm/lab/commands.h"
#include "vm/lab/daemons.h"
#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/qemu/commands.h"

bool takes_only(const struct flag *flags, int argc, char **argv)
{
    struct error error;
    if (take_flags(&argc, argv, flags, -1, &error) &&
        (argc == 1 || fail(&error, "%s does not take '%s'", argv[0], argv[1])))
        return true;
    exit_usage(argv[0], "%s", error.text);
    return false;
}

bool patience_from(const char *text, usec_t *patience, struct error *error)
{
    *patience = 0;
    return !text || (parse_duration(text, SEC, patience, error) &&
                     (*patience > 0 || fail(error, "--timeout must be more than 0")));
}

/* So that `ping h2` works in a node, and traceroute shows names. */
static bool write_hosts(const struct lab *lab, struct error *error)
{
    AUTO_FREE char *path = lab_path(lab, "hosts");
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs("127.0.0.1 localhost\n::1 localhost\n", out);
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        AUTO_FREE char *label = node_label(*node);
        for (int family = 0; family < TOPO_FAMILIES && !ip_is_zero((*node)->address); family++) {
            fprintf(out, "%s %s\n", ip_text(&(*node)->address[family]).s, label);
            VEC_FOR_EACH (port, &(*node)->ports)
                fprintf(out, "%s %s.%s\n", ip_text(&(*port)->address[family]).s, label,
                        (*port)->name);
        }
    }
    fclose(out);
    return write_text(path, text, error) &&
           (chmod(path, 0644) == 0 || fail_errno(error, "%s", path));
}

/* Each port takes descriptors, in `ip` and in the relay. */
static void raise_file_limit(const struct topology *topology)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = CLAMP(1024 + 2 * topology->port_count, limit.rlim_cur, limit.rlim_max);
    setrlimit(RLIMIT_NOFILE, &limit);
}

static bool can_start(struct lab *lab, struct error *error)
{
    return daemons_are_usable(lab->topology, error) && lab->backend->is_usable(lab, error);
}

bool lab_start(struct lab *lab, struct error *error)
{
    /* What outlives us must not hold our caller's pipes and locks. */
    close_range(3, ~0U, 0);
    raise_file_limit(lab->topology);
    return can_start(lab, error) && write_hosts(lab, error) && lab->backend->create(lab, error) &&
           lab_run_all(lab, is_any_node, ARGV("setup"), error) &&
           lab_run_all(lab, is_router, ARGV("start"), error);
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
    bool ok = options->dry_run ? can_start(lab, &error) : lab_start(lab, &error);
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
                                 {"--kernel", .value = &options.guests.kernel},
                                 {"--memory", .value = &options.guests.memory},
                                 {"--cpus", .value = &options.guests.cpus},
                                 {"--timeout", .value = &options.timeout},
                                 {"--with", .values = &options.with},
                                 {"--no-wait", .given = &options.no_wait},
                                 {"--dry-run", .given = &options.dry_run},
                                 {0}};
    struct error error;
    const struct backend *backend;
    usec_t patience;
    json_t *guests;
    if (!take_flags(&argc, argv, flags, -1, &error) ||
        !(guests = guest_settings(&options.guests, &error)) ||
        !(backend = backend_named(options.on, &error)) ||
        !patience_from(options.timeout, &patience, &error))
        return exit_usage("up", "%s", error.text);
    if (argc != 2)
        return exit_usage("up", "up takes one topology");
    if ((options.guests.kernel || options.guests.memory || options.guests.cpus) &&
        backend != &qemu_backend)
        return exit_usage("up", "--kernel, --memory and --cpus are for guests; add --on qemu");

    catch_interrupts();
    struct lab *lab = new_lab(argv[1], &options, backend, &error);
    VEC_FREE(&options.with);
    if (!lab)
        return exit_failure(&error);
    json_object_set_new(lab->record, "guests", guests);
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
