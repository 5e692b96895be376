/* Waits for a lab to converge, by the routes in its kernels and by what its daemons say. */
#include <unistd.h>

#include "linux/loop/loop.h"
#include "vm/lab/daemons.h"
#include "vm/lab/survey.h"
#include "vm/os/files.h"
#include "vm/os/process.h"

#define POLL_INTERVAL (100 * MSEC)
/*
 * How long routes must stand still to count as final, when the reference cannot say. The other
 * daemons do not tell when they are done, and hold an LSA back for up to 5 s.
 */
#define QUIET_WITH_SPRY (1 * SEC)
#define QUIET_WITH_PEERS (6 * SEC)
#define QUIET_WITH_GAPS (12 * SEC)

static bool runs_peer(const struct topology *topology)
{
    VEC_FOR_EACH (node, &topology->nodes)
        if (is_router(*node) && !(*node)->stopped && (*node)->daemon != DAEMON_SPRY &&
            ((*node)->daemon != DAEMON_NONE || (*node)->commands.count > 0))
            return true;
    return false;
}

static usec_t quiet_needed(const struct lab *lab, const struct survey *survey)
{
    if (survey->exact)
        return survey->wrong ? TIME_NEVER : 0;
    if (survey->wrong)
        return QUIET_WITH_GAPS;
    return runs_peer(lab->topology) ? QUIET_WITH_PEERS : QUIET_WITH_SPRY;
}

static bool report_death(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    AUTO_FREE char *log = node_path(lab, node, "log");
    AUTO_FREE char *tail = file_tail(log, 8, 800);
    return fail(error, "%s's daemon is not running; its log ends with:%s", node->name, tail);
}

/* Fails if a daemon has died. `busy` is a router that has not settled, or NULL. */
static bool ask_daemons(const struct lab *lab, const struct topo_node **busy, struct error *error)
{
    struct task_result *results = lab_run_each(lab, is_running_router, ARGV("health"));
    bool ok = task_results_ok(lab, results, error);
    *busy = NULL;
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        if (!ok || !is_running_router(*node))
            continue;
        struct health health = health_from(&results[(*node)->index]);
        ok = health.pid || report_death(lab, *node, error);
        *busy = health.settled ? *busy : *node;
    }
    task_results_free(lab, results);
    return ok;
}

static bool report_timeout(usec_t patience, const struct survey *survey,
                           const struct topo_node *busy, struct error *error)
{
    const char *from, *to, *family, *problem;
    if (json_unpack(json_array_get(survey->problems, 0), "{ss ss ss ss}", "from", &from, "to", &to,
                    "family", &family, "problem", &problem) == 0)
        fail(error, "%zu of %zu routes are wrong; %s to %s (%s): %s", survey->wrong, survey->routes,
             from, to, family, problem);
    else if (busy)
        fail(error, "%s has not settled", busy->name);
    else
        fail(error, "routes are still changing");
    return fail_within(error, "not converged after %g s", (double)patience / SEC);
}

static void show_progress(const struct survey *survey)
{
    if (!isatty(STDERR_FILENO))
        return;
    fputs("\r\033[K", stderr);
    if (survey)
        fprintf(stderr, "%zu of %zu routes are right", survey->routes - survey->wrong,
                survey->routes);
}

static bool poll_until_converged(const struct lab *lab, usec_t patience, struct survey *survey,
                                 struct error *error)
{
    usec_t start = clock_monotonic(), changed = start, asked = start;
    const struct topo_node *busy = NULL;
    for (;;) {
        usec_t before = clock_monotonic();
        uint32_t fingerprint = survey->fingerprint;
        survey_free(survey);
        if (!lab_survey(lab, survey, error))
            return false;
        show_progress(survey);
        usec_t now = clock_monotonic();
        changed = survey->fingerprint == fingerprint ? changed : now;
        bool is_final = now - changed >= quiet_needed(lab, survey);
        if (is_final || now - asked >= 2 * SEC) {
            if (!ask_daemons(lab, &busy, error))
                return false;
            asked = clock_monotonic();
        }
        if (is_final && !busy)
            return true;
        if (now - start >= patience)
            return report_timeout(patience, survey, busy, error);
        /* Looking must leave the routers most of the processor. */
        if (!pause_for(CLAMP(2 * (clock_monotonic() - before), POLL_INTERVAL, 2 * SEC)))
            return fail(error, "interrupted");
    }
}

bool lab_wait(const struct lab *lab, usec_t patience, struct survey *survey, struct error *error)
{
    *survey = (struct survey){0};
    bool ok = poll_until_converged(lab, patience, survey, error);
    show_progress(NULL);
    return ok;
}
