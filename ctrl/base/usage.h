/* Command-line options, and what to say when they are wrong. */
#pragma once

#include <getopt.h>
#include <stdarg.h>

#include "base/error.h"

/* Prints the message, and where the help for `command` is; "" stands for the whole program. */
void print_usage_error(const char *command, const char *format, va_list arguments)
    PRINTF_LIKE(2, 0);
/* The same for the whole program, and exits with EXIT_USAGE. */
_Noreturn void usage_error(const char *format, ...) PRINTF_LIKE(1, 2);
/* Flushes stdout. Returns `status`, or says that output was lost and returns EXIT_FAILURE. */
int finish_output(int status);

/* The index of "--name" or "--name=VALUE" among `names`, as parse_choice() finds it. */
int option_named(const char *word, const char *const *names, struct error *error);
/* getopt_long(), but a wrong option ends the program. `letters` starts with ':'. */
int next_option(int argc, char **argv, const char *letters, const struct option *known);
