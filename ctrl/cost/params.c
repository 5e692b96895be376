#include "cost/params.h"

#define MAX_COST 65535

const char *const cost_source_names[] = {"fixed", "delay", "load", "bandwidth", NULL};

struct cost_params cost_params_resolve(const struct cost_params *params)
{
    struct cost_params full = *params;
    bool load = full.source == COST_LOAD;
    uint32_t ceiling = full.max ?: MAX_COST;

    full.min = MIN(full.min ?: load ? 10 : 1, ceiling);
    /* A full link then looks like two more hops at most, so it never sheds all of its traffic. */
    full.max = load && !full.max ? MIN(3 * full.min, MAX_COST) : ceiling;
    full.interval = full.interval ?: SEC;
    full.delay_unit = full.delay_unit ?: MSEC;
    full.reference_mbps = full.reference_mbps ?: 100000;
    return full;
}

struct cost_params cost_params_for_rip(const struct cost_params *params, uint32_t infinity)
{
    struct cost_params rip = *params;
    uint32_t ceiling = MAX((infinity - 1) / 3, 1);

    rip.source = COST_DELAY;
    rip.delay_unit = rip.delay_unit ?: 5 * MSEC;
    rip.max = MIN(rip.max ?: ceiling, ceiling);
    return cost_params_resolve(&rip);
}

bool cost_params_equal(const struct cost_params *a, const struct cost_params *b)
{
    return a->source == b->source && a->min == b->min && a->max == b->max &&
           a->interval == b->interval && a->delay_unit == b->delay_unit &&
           a->reference_mbps == b->reference_mbps && a->speed_mbps == b->speed_mbps &&
           a->undamped == b->undamped;
}
