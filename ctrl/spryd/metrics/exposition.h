/* The daemon's metrics as text. Their names are a promise: add, but never rename. */
#pragma once

#include "spryd/host/daemon.h"

enum exposition_format { FORMAT_OPENMETRICS, FORMAT_PROMETHEUS };

/* To be freed. */
char *exposition_text(struct daemon *daemon, enum exposition_format format);
