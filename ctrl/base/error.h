/* A failure in words for the user: its cause and, where there is one, its cure. */
#pragma once

#include "base/util.h"

struct error {
    char text[1024];
};

/* All return false, so that a function can `return fail(error, ...)`. */
bool fail(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Appends ": " and the text of errno. */
bool fail_errno(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "CONTEXT: " before the message that is there. */
bool fail_within(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
