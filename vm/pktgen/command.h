/* `sprylab pktgen`. */
#pragma once

#include <stdbool.h>

/* For its help. */
extern const char pktgen_options[];

int command_pktgen(int argc, char **argv, bool json);
int command_plot(int argc, char **argv, bool json);
