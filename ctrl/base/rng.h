/* Seeded random numbers for jitter, simulation and tests. Not for secrets. */
#pragma once

#include "base/util.h"

/* Any state is a good seed: `struct rng rng = {seed};`. */
struct rng {
    uint64_t state;
};

uint64_t rng_next(struct rng *rng);
/* In [0, bound); 0 when the bound is. */
uint64_t rng_below(struct rng *rng, uint64_t bound);
/* In [low, high]. */
int64_t rng_between(struct rng *rng, int64_t low, int64_t high);
/* In [0, 1). */
double rng_unit(struct rng *rng);
