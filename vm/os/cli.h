/* What sprylab's commands share: flags from a table, and the two ways to fail. */
#pragma once

#include "base/error.h"
#include "base/vec.h"

typedef VEC(const char *) argument_list;

/* A table of these ends with a zeroed one. Exactly one of the three results is set. */
struct flag {
    const char *name; /* with its dashes */
    bool *given;
    const char **value;
    argument_list *values; /* may repeat */
};

/*
 * Takes the flags out of `argv`, whose first word is the command, and leaves the rest from argv[1]
 * on. Flags end at `--`, or after `free_operands` other words, unless that is negative.
 */
bool take_flags(int *argc, char **argv, const struct flag *flags, int free_operands,
                struct error *error);

/* For a command that takes no other words: false, after saying so, if there are any. */
bool takes_only(const struct flag *flags, int argc, char **argv);

static inline const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

/* Print the message, and return the exit status. */
int exit_failure(const struct error *error);
int exit_usage(const char *command, const char *format, ...) PRINTF_LIKE(2, 3);
