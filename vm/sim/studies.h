/* Questions that take many runs of one topology to answer. */
#pragma once

#include "base/report.h"
#include "vm/sim/scenario.h"

/* Runs the scenario, which is not loaded yet, under each protocol in turn. */
bool compare_protocols(struct scenario *scenario, usec_t until, bool json, struct error *error);
/* Lets the network converge, and then fails each link on its own. */
bool try_link_failures(struct sim *sim, bool json, struct error *error);
