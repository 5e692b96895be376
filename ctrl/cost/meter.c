#include "cost/meter.h"

#include <math.h>

#define UNMEASURED_COST 10
/* The median of this many samples passes a step on, and no lone spike. */
#define WINDOW 3
/* A cost moves only when it is off by this share, beyond its rounding. */
#define HYSTERESIS 0.25
/* A new delay is checked once more, finely, when this many samples have been averaged. */
#define REVIEW_SAMPLES 16
#define REVIEW_HYSTERESIS 0.07
/* Nobody gains from leaving a link that is less than half full. */
#define FREE_LOAD 0.5
#define UNDAMPED_FULL_LOAD_COST 100

/* Load is damped most, because it alone depends on the routes that it causes. */
static const struct damping {
    int memory;      /* a new sample weighs at least one in this many */
    double max_step; /* of one change, as a share of the range of costs */
    int min_wait;    /* before a change is advertised, in intervals */
    int max_wait;
} dampings[] = {
    [COST_DELAY] = {.memory = REVIEW_SAMPLES, .max_step = 1, .min_wait = 1, .max_wait = 4},
    [COST_LOAD] = {.memory = 8, .max_step = 0.25, .min_wait = 2, .max_wait = 10},
    [COST_BANDWIDTH] = {.memory = 1, .max_step = 1, .min_wait = 0, .max_wait = 2},
};

struct cost_meter {
    struct cost_params params;
    const struct damping *damping;
    struct rng *rng;
    cost_listener *changed;
    void *context;

    double window[WINDOW];
    uint64_t samples;
    double value;
    int64_t averaged; /* samples in `value` */
    uint32_t cost;
    bool calibrated; /* the cost has come from a measurement */
    bool reviewing;
    struct timer advertise;
};

static double cost_of_load(const struct cost_params *params, double load)
{
    if (params->undamped)
        return 1 + UNDAMPED_FULL_LOAD_COST * load;
    return params->min + (params->max - params->min) * (load - FREE_LOAD) / (1 - FREE_LOAD);
}

static double unbounded_cost(const struct cost_meter *meter)
{
    const struct cost_params *params = &meter->params;

    if (params->source == COST_DELAY)
        return meter->value / (double)params->delay_unit;
    if (params->source == COST_LOAD)
        return cost_of_load(params, meter->value);
    return params->reference_mbps / MAX(meter->value, 1);
}

static double wanted_cost(const struct cost_meter *meter)
{
    const struct cost_params *params = &meter->params;
    double cost = unbounded_cost(meter);

    return params->undamped ? CLAMP(cost, 1, UINT16_MAX) : CLAMP(cost, params->min, params->max);
}

static bool is_worth_a_change(const struct cost_meter *meter)
{
    double share = meter->reviewing ? REVIEW_HYSTERESIS : HYSTERESIS;

    if (lround(wanted_cost(meter)) == meter->cost)
        return false;
    if (!meter->calibrated || meter->params.undamped || meter->params.source == COST_BANDWIDTH)
        return true;
    /* Unbounded, or a link once slow or busy would stay a little dearer than its equals. */
    return fabs(unbounded_cost(meter) - meter->cost) > share * meter->cost + 0.5;
}

static bool follows_delay(const struct cost_meter *meter)
{
    return meter->params.source == COST_DELAY && !meter->params.undamped;
}

static double median(const double *w)
{
    return MAX(MIN(w[0], w[1]), MIN(MAX(w[0], w[1]), w[2]));
}

static void advertise(void *context)
{
    struct cost_meter *meter = context;
    const struct cost_params *params = &meter->params;
    double step = ceil(meter->damping->max_step * (params->max - params->min));
    uint32_t before = meter->cost;

    /* The delay has moved, so its past says nothing: one change then does, not a staircase. */
    if (follows_delay(meter) && meter->calibrated) {
        meter->value = meter->reviewing ? meter->value : median(meter->window);
        meter->averaged = WINDOW;
    }
    double wanted = wanted_cost(meter);
    meter->cost =
        (uint32_t)lround(params->undamped ? wanted : CLAMP(wanted, before - step, before + step));
    meter->calibrated = true;
    meter->reviewing = false;
    if (meter->cost != before)
        meter->changed(meter->context, meter->cost);
}

static void smooth(struct cost_meter *meter, double sample)
{
    meter->window[meter->samples++ % WINDOW] = sample;
    if (meter->params.undamped || (follows_delay(meter) && meter->samples < WINDOW)) {
        meter->value = sample;
        return;
    }
    if (follows_delay(meter))
        sample = median(meter->window);
    meter->averaged++;
    meter->value += (sample - meter->value) / (double)MIN(meter->averaged, meter->damping->memory);
    if (follows_delay(meter) && meter->averaged == REVIEW_SAMPLES &&
        !timer_is_running(&meter->advertise))
        meter->reviewing = true;
}

static usec_t random_wait(struct cost_meter *meter)
{
    usec_t interval = meter->params.interval;

    /* A first speed is exact and replaces a guess, so it need not wait. */
    if (meter->params.undamped || (meter->params.source == COST_BANDWIDTH && !meter->calibrated))
        return 0;
    return rng_between(meter->rng, meter->damping->min_wait * interval,
                       meter->damping->max_wait * interval);
}

void cost_meter_sample(struct cost_meter *meter, double value)
{
    smooth(meter, value);
    if (follows_delay(meter) && meter->samples < WINDOW)
        return; /* the first echo may have waited for ARP */
    if (!is_worth_a_change(meter)) {
        meter->calibrated = true;
        meter->reviewing = false;
        timer_stop(&meter->advertise);
    } else if (!timer_is_running(&meter->advertise)) {
        timer_start(&meter->advertise, random_wait(meter));
    }
}

struct cost_meter *cost_meter_new(const struct cost_params *params, struct timer_queue *timers,
                                  struct rng *rng, cost_listener *changed, void *context)
{
    struct cost_meter *meter = NEW(struct cost_meter);

    meter->params = cost_params_resolve(params);
    meter->damping = &dampings[params->source];
    meter->rng = rng;
    meter->changed = changed;
    meter->context = context;
    meter->value = -1;
    meter->cost = CLAMP(params->source == COST_LOAD ? 0 : UNMEASURED_COST, meter->params.min,
                        meter->params.max);
    timer_init(&meter->advertise, timers, advertise, meter);
    return meter;
}

void cost_meter_free(struct cost_meter *meter)
{
    if (meter)
        timer_stop(&meter->advertise);
    free(meter);
}

void cost_meter_resume(struct cost_meter *meter, uint32_t cost)
{
    meter->cost = CLAMP(cost, meter->params.min, meter->params.max);
    meter->calibrated = true;
}

uint32_t cost_meter_cost(const struct cost_meter *meter)
{
    return meter->cost;
}

double cost_meter_value(const struct cost_meter *meter)
{
    return meter->value;
}
