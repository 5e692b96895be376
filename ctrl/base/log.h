/* One line per event on stderr. Safe from any thread. */
#pragma once

#include "base/timer.h"

enum log_level { LEVEL_OFF, LEVEL_ERROR, LEVEL_WARNING, LEVEL_INFO, LEVEL_DEBUG };

/* Ends with NULL. */
extern const char *const log_level_names[];

/* LEVEL_WARNING until it is set. */
void log_set_level(enum log_level level);
bool log_wants(enum log_level level);
void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);

#define LOG_AT(level, ...) (log_wants(level) ? log_write(level, __VA_ARGS__) : (void)0)
#define log_error(...) LOG_AT(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) LOG_AT(LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) LOG_AT(LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) LOG_AT(LEVEL_DEBUG, __VA_ARGS__)

/* Keeps a message that a neighbour can provoke to one a minute. A zeroed one lets the next pass. */
struct log_limit {
    usec_t quiet_until;
};

bool log_limit_allows(struct log_limit *limit, usec_t now);
