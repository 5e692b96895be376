/* How an interface's cost follows a measurement. A zero stands for the default. */
#pragma once

#include "base/timer.h"

enum cost_source { COST_FIXED, COST_DELAY, COST_LOAD, COST_BANDWIDTH };

/* By enum cost_source, and then NULL. */
extern const char *const cost_source_names[];

struct cost_params {
    enum cost_source source;
    uint32_t min;            /* default: 10 for load, else 1 */
    uint32_t max;            /* default: three times `min` for load, else 65535 */
    usec_t interval;         /* between measurements; default 1 s */
    usec_t delay_unit;       /* the delay that costs 1; default 1 ms, and 5 ms for RIP */
    uint32_t reference_mbps; /* the speed that costs 1; default 100,000 */
    uint32_t speed_mbps;     /* of the link; default: what its driver says, or else 1,000 */
    bool undamped;           /* each measurement becomes the cost at once, to show why not */
};

/* The same, with each default filled in. */
struct cost_params cost_params_resolve(const struct cost_params *params);
/* Delay for RIP, bounded so that a path of three of the slowest links stays below `infinity`. */
struct cost_params cost_params_for_rip(const struct cost_params *params, uint32_t infinity);
bool cost_params_equal(const struct cost_params *a, const struct cost_params *b);
