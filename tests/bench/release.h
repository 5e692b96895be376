/* The last release's table and XDP program, as a baseline. Any failure ends the program. */
#pragma once

#include "tests/bench/workload.h"

/* Has every port, and no route. NULL, reported as skipped, if $SPRY_RELEASE names no library. */
struct release *release_new(void);
/* NULL is allowed. */
void release_free(struct release *release);

void release_use_loose_rp_filter(struct release *release);
/* Adds the workload's routes from `first` to its `used`, with so many paths. Returns the program.
 */
int release_load(struct release *release, const struct workload *workload, size_t first,
                 unsigned paths);
