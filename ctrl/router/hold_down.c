#include "router/hold_down.h"

#define MEMORY (30 * SEC)
/* Past OSPF's MinLSInterval, which would otherwise bring the two back into step. */
#define SHORTEST_HOLD (5 * SEC)
#define LONGEST_HOLD (8 * SEC)

static void forget_displaced(void *context)
{
    prefix_table_free(&((struct hold_down *)context)->displaced, NULL);
}

static void release_held(void *context)
{
    struct hold_down *hold_down = context;
    for (struct prefix prefix = {0}; prefix_table_next(&hold_down->held, &prefix);) {
        prefix_table_remove(&hold_down->displaced, &prefix);
        hold_down->release(hold_down->context, &prefix);
    }
    prefix_table_free(&hold_down->held, NULL);
}

void hold_down_init(struct hold_down *hold_down, const struct engine_host *host,
                    void (*release)(void *context, const struct prefix *prefix), void *context)
{
    *hold_down = (struct hold_down){.rng = host->rng, .release = release, .context = context};
    timer_init(&hold_down->forget, host->timers, forget_displaced, hold_down);
    timer_init(&hold_down->hold, host->timers, release_held, hold_down);
}

void hold_down_free(struct hold_down *hold_down)
{
    timer_stop(&hold_down->forget);
    timer_stop(&hold_down->hold);
    prefix_table_free(&hold_down->displaced, NULL);
    prefix_table_free(&hold_down->held, NULL);
}

void hold_down_note_displaced(struct hold_down *hold_down, const struct prefix *prefix)
{
    prefix_table_set(&hold_down->displaced, prefix, hold_down);
    timer_start(&hold_down->forget, MEMORY);
}

bool hold_down_delays(struct hold_down *hold_down, const struct prefix *prefix)
{
    if (!prefix_table_get(&hold_down->displaced, prefix))
        return false;
    prefix_table_set(&hold_down->held, prefix, hold_down);
    if (!timer_is_running(&hold_down->hold))
        timer_start(&hold_down->hold, rng_between(hold_down->rng, SHORTEST_HOLD, LONGEST_HOLD));
    return true;
}
