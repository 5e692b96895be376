/* `sprylab export`. */
#pragma once

#include <stdbool.h>

int command_export(int argc, char **argv, bool json);
