/*
 * Two routers that redistribute the same route can each prefer the other's copy, withdraw their
 * own, and so begin again in step for ever. After losing such a contest, a router waits a random
 * time before it advertises the prefix again: the first to speak wins, and the other stays quiet.
 */
#pragma once

#include "base/prefix_table.h"
#include "engine/engine.h"

struct contest {
    struct rng *rng;
    void (*release)(void *context, const struct prefix *prefix);
    void *context;
    struct prefix_table lost;
    struct prefix_table held;
    struct timer forget;
    struct timer hold;
};

void contest_init(struct contest *contest, const struct engine_host *host,
                  void (*release)(void *context, const struct prefix *prefix), void *context);
void contest_free(struct contest *contest);

/* Another router's copy has displaced the route that we advertised. */
void contest_lose(struct contest *contest, const struct prefix *prefix);
/* True when the prefix must wait. `release` is called for it when the wait is over. */
bool contest_holds(struct contest *contest, const struct prefix *prefix);
