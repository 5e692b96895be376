/* After a restart: the predecessor's routes stay until ours have had time to take their places. */
#pragma once

#include "router/router.h"

struct stale_sweep *stale_sweep_start(struct router *router, const struct engine_host *host,
                                      usec_t grace);
/* NULL is allowed for both. */
void stale_sweep_free(struct stale_sweep *sweep);
bool stale_sweep_is_running(const struct stale_sweep *sweep);
