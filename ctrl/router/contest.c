#include "router/contest.h"

#define MEMORY (30 * SEC)
/* Past OSPF's MinLSInterval, which would otherwise bring the two back into step. */
#define SHORTEST_HOLD (5 * SEC)
#define LONGEST_HOLD (8 * SEC)

static void forget_losses(void *context)
{
    prefix_table_free(&((struct contest *)context)->lost, NULL);
}

static void release_held(void *context)
{
    struct contest *contest = context;
    for (struct prefix prefix = {0}; prefix_table_next(&contest->held, &prefix);) {
        prefix_table_remove(&contest->lost, &prefix);
        contest->release(contest->context, &prefix);
    }
    prefix_table_free(&contest->held, NULL);
}

void contest_init(struct contest *contest, const struct engine_host *host,
                  void (*release)(void *context, const struct prefix *prefix), void *context)
{
    *contest = (struct contest){.rng = host->rng, .release = release, .context = context};
    timer_init(&contest->forget, host->timers, forget_losses, contest);
    timer_init(&contest->hold, host->timers, release_held, contest);
}

void contest_free(struct contest *contest)
{
    timer_stop(&contest->forget);
    timer_stop(&contest->hold);
    prefix_table_free(&contest->lost, NULL);
    prefix_table_free(&contest->held, NULL);
}

void contest_lose(struct contest *contest, const struct prefix *prefix)
{
    prefix_table_set(&contest->lost, prefix, contest);
    timer_start(&contest->forget, MEMORY);
}

bool contest_holds(struct contest *contest, const struct prefix *prefix)
{
    if (!prefix_table_get(&contest->lost, prefix))
        return false;
    prefix_table_set(&contest->held, prefix, contest);
    if (!timer_is_running(&contest->hold))
        timer_start(&contest->hold, rng_between(contest->rng, SHORTEST_HOLD, LONGEST_HOLD));
    return true;
}
