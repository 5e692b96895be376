/*
 * Turns measurements into a cost that is safe to route on: bounded, smoothed, held by hysteresis,
 * and advertised at a random time, so that routers do not all react together. It does no I/O.
 */
#pragma once

#include "base/rng.h"
#include "cost/params.h"

struct cost_meter;

/* Is only ever called from a timer, and must not free the meter. */
typedef void cost_listener(void *context, uint32_t cost);

struct cost_meter *cost_meter_new(const struct cost_params *params, struct timer_queue *timers,
                                  struct rng *rng, cost_listener *changed, void *context);
void cost_meter_free(struct cost_meter *meter);
/* Starts from a cost that was measured earlier, in place of a guess. */
void cost_meter_resume(struct cost_meter *meter, uint32_t cost);

/*
 * One measurement, about once an interval: half a round trip in microseconds, the share of the
 * link in use from 0 to 1, or its speed in Mbit/s.
 */
void cost_meter_sample(struct cost_meter *meter, double value);

/* The cost to advertise. Until measured it is 10, within the bounds; for load, the minimum. */
uint32_t cost_meter_cost(const struct cost_meter *meter);
/* The smoothed measurement; negative before the first. */
double cost_meter_value(const struct cost_meter *meter);
