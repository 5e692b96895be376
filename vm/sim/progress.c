#include "vm/sim/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define FIRST_AFTER_MS 2000
#define TERMINAL_EVERY_MS 250
#define LOG_EVERY_MS 5000
#define ERASE_LINE "\r\033[K"

static int64_t next_ms; /* 0 when off */
static bool line_is_open;

static int64_t now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void progress_enable(bool enabled)
{
    next_ms = enabled ? now_ms() + FIRST_AFTER_MS : 0;
}

void progress_show(const char *format, ...)
{
    if (next_ms == 0 || now_ms() < next_ms)
        return;
    line_is_open = isatty(STDERR_FILENO);
    next_ms = now_ms() + (line_is_open ? TERMINAL_EVERY_MS : LOG_EVERY_MS);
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
