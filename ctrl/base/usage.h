/* Command-line options, and what to say when they are wrong. */
#pragma once

#include <getopt.h>

#include "base/util.h"

/* Prints the message and where help is, and exits with EXIT_USAGE. */
_Noreturn void usage_error(const char *format, ...) PRINTF_LIKE(1, 2);
/* getopt_long(), but a wrong option ends the program, naming the nearest. `letters` starts with
 * ':'. */
int next_option(int argc, char **argv, const char *letters, const struct option *known);
