#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Writes "FORMAT: CAUSE". An argument may be the message that is being replaced. */
PRINTF_LIKE(3, 0)
static void compose(struct error *error, const char *cause, const char *format, va_list arguments)
{
    struct error fresh;
    size_t size = (size_t)vsnprintf(fresh.text, sizeof(fresh.text), format, arguments);
    if (cause && size < sizeof(fresh.text))
        size += (size_t)snprintf(fresh.text + size, sizeof(fresh.text) - size, ": %s", cause);
    if (size >= sizeof(fresh.text))
        memcpy(fresh.text + sizeof(fresh.text) - sizeof("..."), "...", sizeof("..."));
    *error = fresh;
}

bool fail(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    compose(error, NULL, format, arguments);
    va_end(arguments);
    return false;
}

bool fail_errno(struct error *error, const char *format, ...)
{
    int code = errno;
    va_list arguments;
    va_start(arguments, format);
    compose(error, strerror(code), format, arguments);
    va_end(arguments);
    errno = code;
    return false;
}

bool fail_within(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct error cause = *error;
    compose(error, cause.text, format, arguments);
    va_end(arguments);
    return false;
}
