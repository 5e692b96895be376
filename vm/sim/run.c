#include "vm/sim/run.h"

#include "vm/sim/progress.h"

/* A network that is still changing after this many times its patience is taken not to converge. */
#define PATIENCE_LIMIT 20

static void run_until(struct sim *sim, struct outcome *outcome, usec_t until)
{
    for (usec_t next = sim->timers.now; next <= until;
         next = timer_queue_next_deadline(&sim->timers)) {
        timer_queue_advance(&sim->timers, next);
        if (sim->watch)
            watch_update(sim->watch);
        if (sim->last_reroute == next) {
            outcome->took = next - outcome->at;
            outcome->sent.messages = sim->sent.messages - outcome->sent_before.messages;
            outcome->sent.bytes = sim->sent.bytes - outcome->sent_before.bytes;
        }
        progress_show("simulated %.1f s, %llu messages", (double)next / SEC,
                      (unsigned long long)sim->sent.messages);
    }
    timer_queue_advance(&sim->timers, until);
}

static bool is_quiet(const struct sim *sim)
{
    return sim->timers.now >= sim->last_activity + sim->patience && sim_is_settled(sim);
}

static bool run_until_quiet(struct sim *sim, struct outcome *outcome)
{
    usec_t limit = sim->timers.now + PATIENCE_LIMIT * sim->patience;
    do
        run_until(sim, outcome, MAX(sim->last_activity + sim->patience, sim->timers.now + SEC));
    while (!is_quiet(sim) && sim->timers.now < limit);
    return is_quiet(sim);
}

static bool any_lasts(const fault_list *faults)
{
    VEC_FOR_EACH (fault, faults) {
        if (fault->lasting)
            return true;
    }
    return false;
}

/* Without the time to wait out every timer: idle, losing nothing, and calm for a while. */
static bool seems_converged(const struct sim *sim, const struct outcome *outcome)
{
    usec_t calm = sim->timers.now - sim->last_reroute;
    return sim_is_settled(sim) && !any_lasts(&outcome->faults) && calm > outcome->took / 2 &&
           calm > 0;
}

struct outcome outcome_begin(struct sim *sim)
{
    if (!sim->watch)
        sim->watch = watch_new(sim);
    return (struct outcome){.at = sim->timers.now, .sent_before = sim->sent};
}

void outcome_await(struct sim *sim, struct outcome *outcome, usec_t until)
{
    if (until == UNTIL_CONVERGED)
        run_until_quiet(sim, outcome);
    else
        run_until(sim, outcome, until);
    if (sim->watch)
        outcome->faults = watch_take_faults(sim->watch);
    outcome->converged =
        is_quiet(sim) || (until != UNTIL_CONVERGED && seems_converged(sim, outcome));
}

bool run_to_convergence(struct sim *sim)
{
    return run_until_quiet(sim, &(struct outcome){0});
}

outcome_list run_events(struct sim *sim, usec_t until)
{
    const struct topo_event *events = sim->topology->events.items;
    size_t count = sim->topology->events.count, next = 0;
    while (count > 0 && events[count - 1].at > until)
        count--;
    outcome_list outcomes = {0};
    for (struct outcome outcome = {0};;) {
        outcome_await(sim, &outcome, next < count ? events[next].at : until);
        VEC_PUSH(&outcomes, outcome);
        if (next == count)
            break;
        outcome = outcome_begin(sim);
        outcome.events = &events[next];
        for (; next < count && events[next].at == outcome.at; next++, outcome.event_count++)
            sim_apply(sim, &events[next]);
    }
    /* The start is not watched, but what it leaves broken counts. */
    if (!sim->watch) {
        sim->watch = watch_new(sim);
        outcomes.items[0].faults = watch_take_faults(sim->watch);
    }
    return outcomes;
}

void outcome_list_free(outcome_list *outcomes)
{
    VEC_FOR_EACH (outcome, outcomes)
        fault_list_free(&outcome->faults);
    VEC_FREE(outcomes);
}
