/* Child processes. Programs get an argument vector, never a shell's command line. */
#pragma once

#include <sys/types.h>

#include "base/error.h"
#include "base/timer.h"

/* An argument vector with its NULL. */
#define ARGV(...) ((const char *const[]){__VA_ARGS__, NULL})

/* What a child process runs; the result is its exit status. */
typedef int child_main(const void *context);

/* A child_main over an argument vector. Returns, with a shell's status, only if exec fails. */
int exec_program(const void *argv);
/* The running program's own file. */
const char *own_path(void);
/* Puts that file's folder first on $PATH, and the administrator's folders last. */
void extend_search_path(void);
/* Whether $PATH has it; if not, the error names Debian's `package`. */
bool need_program(const char *name, const char *package, struct error *error);
/* A status from waitpid() as a shell would give it. */
int exit_status_of(int wait_status);

/* A child whose output is collected. */
struct job {
    pid_t pid;
    int output;
    int errors;
};

/* `input` may be NULL. */
void job_start(struct job *job, child_main *run, const void *context, const char *input);
/* Waits. On failure the error is what the child printed. `output` and `size` may be NULL. */
bool job_finish(struct job *job, char **output, size_t *size, struct error *error);
bool run_program(const char *const *argv, const char *input, char **output, struct error *error);

/*
 * Starts a child that outlives us, with its output appended to `log`. `pid_file` names it so that
 * no later process with the same id is taken for it.
 */
bool background_start(child_main *run, const void *context, const char *log, const char *pid_file,
                      struct error *error);
/* 0 if it is not running. */
pid_t background_pid(const char *pid_file);
/* Signals the processes, waits until they are gone, and kills those that take too long. */
void stop_processes(const pid_t *pids, size_t count, int signal, usec_t patience);

/* From now on SIGINT, SIGTERM and SIGHUP only interrupt a wait, and are noted. */
void catch_interrupts(void);
bool was_interrupted(void);
/* False once interrupted. */
bool pause_for(usec_t duration);
