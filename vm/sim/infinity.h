/* RIP's infinity, for networks whose costs were not made for RIP. */
#pragma once

#include "base/report.h"
#include "vm/sim/sim.h"

/* Raises it to fit the costs, unless the topology sets it. Returns the new value, or 0. */
uint32_t infinity_fit(struct topology *topology);
/* Says what infinity_fit() did, if anything. */
void infinity_report(struct report *report, uint32_t fitted);
/* Says so if it is too low for some path. */
void infinity_advise(struct report *report, const struct sim *sim);
