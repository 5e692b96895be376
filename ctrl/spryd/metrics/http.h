/* The HTTP server for /metrics. */
#pragma once

#include "spryd/host/daemon.h"

/* Starts, moves or stops it. On failure the one that was there keeps running. */
bool metrics_configure(struct daemon *daemon, const struct endpoint *endpoint, struct error *error);
/* NULL is allowed. */
void metrics_free(struct metrics *metrics);
