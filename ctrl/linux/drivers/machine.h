/* What drivers' limits depend on, of the machine itself. */
#pragma once

#include "base/util.h"

struct machine_size {
    uint32_t cpus; /* the highest number of one that is online, plus one */
    uint32_t possible_cpus;
    uint32_t page_size;
};

struct machine_size machine_size_read(void);
