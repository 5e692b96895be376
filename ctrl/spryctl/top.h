/* `spryctl top`: rates, from the difference between two readings of the counters. */
#pragma once

#include "base/error.h"

/* Runs until it is interrupted or its output is closed. Returns the exit status. */
int top_run(const char *socket_path, bool as_json, struct error *error);
