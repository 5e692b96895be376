/* A line on stderr that says how far a run has come, once it has taken more than a moment. */
#pragma once

#include "base/util.h"

/* Off until it is turned on. */
void progress_enable(bool enabled);
/* Cheap enough to call at every step. */
void progress_show(const char *format, ...) PRINTF_LIKE(1, 2);
/* Clears the line, on a terminal. */
void progress_end(void);
