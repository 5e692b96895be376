/* Judges `expect` lines by the simulated routers' tables. */
#pragma once

#include "vm/sim/sim.h"
#include "vm/topology/expectations.h"

/* For verdicts_report(). */
json_t *sim_verdicts(const struct sim *sim);
