/* The daemon's metrics as OpenMetrics text. Their names are a promise: add, but never rename. */
#pragma once

#include "spryd/daemon.h"

/* To be freed. Without `openmetrics` it is in Prometheus's older format, which promtool reads. */
char *exposition_text(struct daemon *daemon, bool openmetrics);
