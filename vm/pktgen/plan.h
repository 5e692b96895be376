/* From pktgen's flags to the list of what to measure. */
#pragma once

#include "vm/pktgen/pktgen.h"

struct plan {
    struct rig rig;
    measurement_list measurements;
    uint32_t repeats;
    double max_loss; /* a share; negative for no limit */
    const char *via, *save, *plot, *routes;
    bool only_checks;
};

/* Takes the flags, and leaves the operands in `argv`. A duration that is not given stays 0. */
bool plan_parse(struct plan *plan, int *argc, char **argv, struct error *error);
void plan_free(struct plan *plan);
