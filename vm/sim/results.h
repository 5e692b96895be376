/* What a run brought about, as tables. */
#pragma once

#include "base/report.h"
#include "vm/sim/run.h"

/* Its time, messages and faults, as the members of a row. */
json_t *describe_outcome(const struct outcome *outcome);
#define OUTCOME_COLUMNS "converged convergence_ms messages bytes loops black_holes"

/* The events, their faults, moves of traffic, neighbours in trouble, and a summary. */
void report_run(struct report *report, const struct sim *sim, const outcome_list *outcomes,
                bool json);
