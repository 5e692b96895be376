/* sprylab's commands that need no root. argv[0] is the command's name; each returns the status. */
#pragma once

#include <stdbool.h>

extern const char sim_help[], explain_help[], graph_help[];

int command_sim(int argc, char **argv, bool json);
int command_explain(int argc, char **argv, bool json);
int command_graph(int argc, char **argv, bool json);
