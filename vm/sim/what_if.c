/*
 * Each failure is tried in a forked copy of the converged network: all start from the very same
 * state, nothing has to be mended afterwards, and they run on all cores.
 */
#include <sched.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "vm/sim/progress.h"
#include "vm/sim/run.h"
#include "vm/sim/studies.h"
#include "vm/sim/tables.h"

/* Written by the copy, in shared memory. The counts are of ordered pairs of routers. */
struct trial {
    struct topo_port *port;
    bool done;
    bool converged;
    usec_t took;
    struct sim_volume sent;
    size_t faults[FAULT_KINDS];
    size_t dearer;
    size_t cut_off;
    uint32_t worst_rise;
};

static uint32_t *all_costs(const struct sim *sim)
{
    size_t count = sim->topology->nodes.count;
    uint32_t *costs = xcalloc(count * count, sizeof(*costs));
    SIM_FOR_EACH_ROUTER (from, sim) {
        SIM_FOR_EACH_ROUTER (to, sim)
            costs[from->topo->index * count + to->topo->index] = table_cost(from, to->topo);
    }
    return costs;
}

static void run_trial(struct sim *sim, const uint32_t *before, struct trial *trial)
{
    struct outcome outcome = outcome_begin(sim);
    sim_set_carrier(sim, trial->port, false);
    outcome_await(sim, &outcome, UNTIL_CONVERGED);
    trial->converged = outcome.converged;
    trial->took = outcome.took;
    trial->sent = outcome.sent;
    VEC_FOR_EACH (fault, &outcome.faults)
        trial->faults[fault->kind]++;
    fault_list_free(&outcome.faults);

    AUTO_FREE uint32_t *after = all_costs(sim);
    for (size_t i = 0; i < sim->topology->nodes.count * sim->topology->nodes.count; i++) {
        trial->cut_off += after[i] == NO_COST && before[i] != NO_COST;
        if (after[i] == NO_COST || after[i] <= before[i])
            continue;
        trial->dearer++;
        trial->worst_rise = MAX(trial->worst_rise, after[i] - before[i]);
    }
    trial->done = true;
}

static size_t core_count(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

static bool run_trials(struct sim *sim, struct trial *trials, size_t count, struct error *error)
{
    AUTO_FREE uint32_t *before = all_costs(sim);
    size_t started = 0, ended = 0, cores = core_count();
    while (ended < count) {
        pid_t child = started < count && started - ended < cores ? fork() : -1;
        if (child == 0) {
            progress_enable(false);
            run_trial(sim, before, &trials[started]);
            _exit(EXIT_SUCCESS);
        }
        if (child > 0)
            started++;
        else if (started > ended && wait(NULL) > 0)
            progress_show("tried %zu of %zu failures", ++ended, count);
        else
            return fail_errno(error, "cannot run a copy of the simulation");
    }
    for (size_t i = 0; i < count; i++) {
        if (!trials[i].done)
            return fail(error, "a copy of the simulation died; is there enough memory?");
    }
    return true;
}

/* Each cable between two routers, and each router's connection to a LAN that it shares. */
static size_t plan_trials(const struct topology *topology, struct trial *trials)
{
    size_t count = 0;
    VEC_FOR_EACH (link, &topology->links) {
        TOPO_FOR_EACH_PORT (port, *link) {
            if (topo_link_routers(*link) > 1 && !port->node->is_host && !port->down &&
                ((*link)->is_lan || port == (*link)->ports))
                trials[count++].port = port;
        }
    }
    return count;
}

static json_t *describe_trial(const struct trial *trial)
{
    AUTO_FREE char *name = link_name(trial->port->link);
    json_t *link = trial->port->link->is_lan
                       ? json_sprintf("%s at %s", name, trial->port->node->name)
                       : json_text(name);
    return json_pack("{so sb so so so so so so so so}", "link", link, "converged", trial->converged,
                     "convergence_ms", trial->converged ? json_ms(trial->took) : json_null(),
                     "messages", json_count(trial->sent.messages), "bytes",
                     json_count(trial->sent.bytes), "loops", json_count(trial->faults[FAULT_LOOP]),
                     "black_holes", json_count(trial->faults[FAULT_BLACK_HOLE]), "dearer_pairs",
                     json_count(trial->dearer), "worst_rise", json_count(trial->worst_rise),
                     "cut_off_pairs", json_count(trial->cut_off));
}

static void print_trials(const struct trial *trials, size_t count, bool json)
{
    struct report *report = report_open(stdout, json);
    size_t partitions = 0;
    report_table(report, "failures",
                 "link convergence_ms messages loops black_holes dearer_pairs worst_rise "
                 "cut_off_pairs");
    for (size_t i = 0; i < count; i++) {
        report_row(report, describe_trial(&trials[i]));
        partitions += trials[i].cut_off > 0;
    }
    report_field(report, "failures_tried", json_count(count));
    report_field(report, "failures_that_cut_off", json_count(partitions));
    report_close(report);
}

bool try_link_failures(struct sim *sim, bool json, struct error *error)
{
    if (!run_to_convergence(sim))
        return fail(error, "the network does not converge even without a failure");
    size_t size = (sim->topology->port_count + 1) * sizeof(struct trial);
    struct trial *trials =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (trials == MAP_FAILED)
        return fail_errno(error, "cannot make room for the results");
    size_t count = plan_trials(sim->topology, trials);
    bool ok = run_trials(sim, trials, count, error);
    progress_end();
    if (ok)
        print_trials(trials, count, json);
    munmap(trials, size);
    return ok;
}
