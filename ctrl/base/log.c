#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#define LIMIT_INTERVAL (60 * SEC)

static _Atomic enum log_level wanted_level = LEVEL_WARNING;

const char *const log_level_names[] = {"off", "error", "warning", "info", "debug", NULL};

void log_set_level(enum log_level level)
{
    wanted_level = level;
}

bool log_wants(enum log_level level)
{
    return level <= wanted_level;
}

/* The journal adds its own time, and reads a syslog priority from the start of the line. */
static void format_heading(char *heading, size_t size, enum log_level level)
{
    static const int priorities[] = {
        [LEVEL_ERROR] = 3, [LEVEL_WARNING] = 4, [LEVEL_INFO] = 6, [LEVEL_DEBUG] = 7};
    if (getenv("JOURNAL_STREAM") && getenv("NOTIFY_SOCKET")) {
        snprintf(heading, size, "<%d>", priorities[level]);
        return;
    }
    struct timespec now;
    struct tm local;
    clock_gettime(CLOCK_REALTIME, &now);
    size_t used = strftime(heading, size, "%F %T", localtime_r(&now.tv_sec, &local));
    snprintf(heading + used, size - used, ".%03ld ", now.tv_nsec / 1000000);
}

void log_write(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {[LEVEL_ERROR] = "error: ",
                                         [LEVEL_WARNING] = "warning: ",
                                         [LEVEL_INFO] = "",
                                         [LEVEL_DEBUG] = "debug: "};
    char heading[48];
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    for (char *c = message; *c; c++) /* a name must not steer the terminal */
        if ((uint8_t)*c < ' ' && *c != '\n' && *c != '\t')
            *c = '?';
    format_heading(heading, sizeof(heading), level);
    fprintf(stderr, "%s%s%s\n", heading, labels[level], message);
}

bool log_limit_allows(struct log_limit *limit, usec_t now)
{
    if (now < limit->quiet_until)
        return false;
    limit->quiet_until = now + LIMIT_INTERVAL;
    return true;
}
