/* From a new lab to one that runs. */
#pragma once

#include "vm/lab/lab.h"

/* Whether this machine has all that the lab needs. */
bool lab_can_start(struct lab *lab, struct error *error);
/* Checks that, and makes the lab, up to starting its daemons. */
bool lab_start(struct lab *lab, struct error *error);
