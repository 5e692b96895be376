/* sprylab's commands for labs. argv[0] is the command's name; each returns the exit status. */
#pragma once

#include "vm/lab/survey.h"

int command_up(int argc, char **argv, bool json);
int command_down(int argc, char **argv, bool json);
int command_list(int argc, char **argv, bool json);
int command_status(int argc, char **argv, bool json);
int command_check(int argc, char **argv, bool json);
int command_wait(int argc, char **argv, bool json);
int command_exec(int argc, char **argv, bool json);
/* Both `link` and `router`. */
int command_change(int argc, char **argv, bool json);
int command_play(int argc, char **argv, bool json);
int command_trace(int argc, char **argv, bool json);
int command_capture(int argc, char **argv, bool json);

/* Waits, with the backend's patience if that is 0, and prints how long it took since `start`. */
int wait_and_report(const struct lab *lab, usec_t patience, usec_t start, bool json);
/* `health` and `survey` are NULL for a lab that has not been started. */
void report_lab(const struct lab *lab, const struct task_result *health,
                const struct survey *survey, bool json);
