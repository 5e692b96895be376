/* Loss over time, from the sequence numbers that arrived of packets sent at a steady rate. */
#pragma once

#include "base/report.h"

/* Of 32 MB in the sink. */
#define TIMELINE_MAX_PACKETS (1U << 28)

/* `seen` has bit N set for packet N, from 1 to `sent`; they left `period` seconds apart. */
json_t *timeline_of(const uint64_t *seen, uint64_t sent, double period);
