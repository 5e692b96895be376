/* Lets rare work run at once, and spaces it out only while it keeps coming. */
#pragma once

#include "base/timer.h"

struct backoff_policy {
    usec_t first_hold; /* doubles with each further run */
    usec_t longest_hold;
};

/* A zeroed one is at rest. */
struct backoff {
    usec_t next_run;
    uint32_t recent_runs;
};

static inline usec_t backoff_delay(const struct backoff *backoff, usec_t now)
{
    return MAX(backoff->next_run - now, 0);
}

void backoff_note_run(struct backoff *backoff, const struct backoff_policy *policy, usec_t now);
