#include "ospf/state/backoff.h"

/* One event is often several changes: a link's two ends, or an interface and then its neighbour. */
#define FREE_RUNS 4
/* For each such time that passes idle after a hold, one run is forgotten. */
#define FORGET_AFTER (250 * MSEC)

void backoff_note_run(struct backoff *backoff, const struct backoff_policy *policy, usec_t now)
{
    usec_t forgotten = MAX(now - backoff->next_run, 0) / FORGET_AFTER;
    uint32_t runs = MAX(backoff->recent_runs - forgotten, 0) + 1;
    usec_t hold = runs < FREE_RUNS ? 0 : policy->first_hold << (runs - FREE_RUNS);
    backoff->recent_runs = hold > policy->longest_hold ? runs - 1 : runs;
    backoff->next_run = now + MIN(hold, policy->longest_hold);
}
