/* The daemon as a process: its privileges, its signals, and its service manager. */
#pragma once

#include "base/error.h"

/* Checks for the capabilities that routing needs, and gives up all that it never will. */
bool process_settle_privileges(struct error *error);
/* Only warns, since distributions add newer features to old versions. */
void process_check_kernel(void);
/* Fails if another daemon routes in this network namespace. The claim ends with the process. */
bool process_claim_namespace(struct error *error);
/* Blocks the signals that the daemon acts on, and returns a signalfd for them. */
int process_catch_signals(void);
/* Tells systemd, if that started us: "READY=1" and the like. */
void process_notify(const char *message);
/* The file that is running, to be freed. After an upgrade the path leads to the new one. */
char *process_program_path(void);
