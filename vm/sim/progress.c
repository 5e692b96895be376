#include "vm/sim/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "linux/loop/loop.h"

#define FIRST_AFTER (2 * SEC)
#define TERMINAL_EVERY (250 * MSEC)
#define LOG_EVERY (5 * SEC)
#define ERASE_LINE "\r\033[K"

static usec_t due; /* 0 when off */
static bool line_is_open;

void progress_enable(bool enabled)
{
    due = enabled ? clock_monotonic() + FIRST_AFTER : 0;
}

void progress_show(const char *format, ...)
{
    if (due == 0 || clock_monotonic() < due)
        return;
    line_is_open = isatty(STDERR_FILENO);
    due = clock_monotonic() + (line_is_open ? TERMINAL_EVERY : LOG_EVERY);
    va_list arguments;
    va_start(arguments, format);
    fputs(line_is_open ? ERASE_LINE : "", stderr);
    vfprintf(stderr, format, arguments);
    fputs(line_is_open ? "" : "\n", stderr);
    va_end(arguments);
}

void progress_end(void)
{
    if (line_is_open)
        fputs(ERASE_LINE, stderr);
    line_is_open = false;
}
