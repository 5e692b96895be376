/*
 * Two routers that redistribute the same route both ways can each prefer the other's copy, withdraw
 * their own, and so begin again in step for ever. So a displaced prefix is held down for a random
 * time before it is advertised again: the first router to speak wins, and the other stays quiet.
 */
#pragma once

#include "base/prefix_table.h"
#include "engine/engine.h"

struct hold_down {
    struct rng *rng;
    void (*release)(void *context, const struct prefix *prefix);
    void *context;
    struct prefix_table displaced;
    struct prefix_table held;
    struct timer forget;
    struct timer hold;
};

void hold_down_init(struct hold_down *hold_down, const struct engine_host *host,
                    void (*release)(void *context, const struct prefix *prefix), void *context);
void hold_down_free(struct hold_down *hold_down);

/* Another router's copy has displaced the route that we advertised. */
void hold_down_note_displaced(struct hold_down *hold_down, const struct prefix *prefix);
/* True when the prefix must wait. `release` is called for it when the wait is over. */
bool hold_down_delays(struct hold_down *hold_down, const struct prefix *prefix);
