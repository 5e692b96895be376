/* The words after `trace` and `capture`, one at a time. An option is one word: "--in=eth0". */
#pragma once

#include "control/command.h"

bool read_trace_word(const char *word, struct command *command, struct error *error);
bool read_capture_word(const char *word, struct command *command, struct error *error);
