#include "vm/os/process.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "linux/loop/loop.h"
#include "vm/os/files.h"

static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP};
static volatile sig_atomic_t interrupted;

static void note_interrupt(int signal)
{
    interrupted = signal;
}

static void handle_interrupts(void (*handler)(int))
{
    for (size_t i = 0; i < ARRAY_SIZE(interrupts); i++)
        sigaction(interrupts[i], &(struct sigaction){.sa_handler = handler}, NULL);
}

void catch_interrupts(void)
{
    handle_interrupts(note_interrupt);
    signal(SIGPIPE, SIG_IGN);
}

bool was_interrupted(void)
{
    return interrupted;
}

bool pause_for(usec_t duration)
{
    if (!interrupted && duration > 0)
        nanosleep(&(struct timespec){duration / SEC, duration % SEC * 1000}, NULL);
    return !interrupted;
}

int exec_program(const void *argv)
{
    char *const *words = argv;
    signal(SIGPIPE, SIG_DFL);
    execvp(words[0], words);
    int cause = errno;
    fprintf(stderr, "cannot run %s: %s\n", words[0], strerror(cause));
    return cause == ENOENT ? 127 : 126;
}

const char *own_path(void)
{
    static char path[PATH_MAX];
    if (!*path && readlink("/proc/self/exe", path, sizeof(path) - 1) < 0)
        return "sprylab";
    return path;
}

static const char *search_path(void)
{
    const char *path = getenv("PATH");
    return path ? path : "/usr/local/bin:/usr/bin:/bin";
}

void extend_search_path(void)
{
    AUTO_FREE char *own = xstrdup(own_path());
    AUTO_FREE char *path =
        xasprintf("%s:%s:/usr/local/sbin:/usr/sbin:/sbin", dirname(own), search_path());
    setenv("PATH", path, true);
}

bool need_program(const char *name, const char *package, struct error *error)
{
    AUTO_FREE char *folders = xstrdup(name[0] == '/' ? "" : search_path());
    for (char *rest = folders; rest;) {
        AUTO_FREE char *path = xasprintf("%s/%s", strsep(&rest, ":"), name);
        if (access(path, X_OK) == 0)
            return true;
    }
    return fail(error, "%s is not installed; it is in the package %s", name, package);
}

int exit_status_of(int wait_status)
{
    return WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : 128 + WTERMSIG(wait_status);
}

/* `stdio` become the child's three standard descriptors. */
static pid_t start_child(child_main *run, const void *context, const int *stdio, bool detached)
{
    fflush(NULL);
    pid_t pid = fork();
    if (pid != 0)
        return pid;
    if (detached) {
        setsid();
        close_range(3, ~0U, CLOSE_RANGE_CLOEXEC);
    }
    handle_interrupts(SIG_DFL);
    interrupted = 0;
    for (int fd = 0; fd < 3; fd++)
        dup2(stdio[fd], fd);
    int status = run(context);
    fflush(NULL);
    _exit(status);
}

void job_start(struct job *job, child_main *run, const void *context, const char *input)
{
    int stdio[3];
    for (int fd = 0; fd < 3; fd++)
        stdio[fd] = memfd_create("job", MFD_CLOEXEC);
    bool ready = stdio[0] >= 0 && stdio[1] >= 0 && stdio[2] >= 0 &&
                 (!input || pwrite(stdio[0], input, strlen(input), 0) >= 0);
    *job = (struct job){.pid = ready ? start_child(run, context, stdio, false) : -1,
                        .output = stdio[1],
                        .errors = stdio[2]};
    close(stdio[0]);
}

static char *take_output(int fd, size_t *size)
{
    if (size)
        *size = 0;
    lseek(fd, 0, SEEK_SET);
    char *text = read_all(fd, size);
    close(fd);
    return text ? text : xstrdup("");
}

bool job_finish(struct job *job, char **output, size_t *size, struct error *error)
{
    int status = -1;
    while (job->pid > 0 && waitpid(job->pid, &status, 0) < 0 && errno == EINTR)
        kill(job->pid, SIGTERM);
    AUTO_FREE char *printed = take_output(job->output, size);
    AUTO_FREE char *errors = take_output(job->errors, NULL);
    if (status == 0) {
        if (output) {
            *output = printed;
            printed = NULL;
        }
        return true;
    }
    if (job->pid < 0 || interrupted)
        return fail(error, interrupted ? "interrupted" : "cannot start another process");
    const char *cause = *errors ? errors : printed;
    if (!*cause)
        return fail(error, "a command failed with status %d", exit_status_of(status));
    return fail(error, "%.*s", (int)strlen(cause) - (cause[strlen(cause) - 1] == '\n'), cause);
}

bool run_program(const char *const *argv, const char *input, char **output, struct error *error)
{
    struct job job;
    job_start(&job, exec_program, argv, input);
    return job_finish(&job, output, NULL, error);
}

/* In clock ticks since boot; 0 for a process that is gone, or only waits to be reaped. */
static unsigned long long start_time_of(pid_t pid)
{
    AUTO_FREE char *path = xasprintf("/proc/%d/stat", pid);
    AUTO_FREE char *status = read_file(path, NULL);
    const char *field = status ? strrchr(status, ')') : NULL;
    if (!field || strchr("ZX", field[2]))
        return 0;
    for (int number = 2; field && number < 22; number++)
        field = strchr(field + 1, ' ');
    return field ? strtoull(field, NULL, 10) : 0;
}

bool background_start(child_main *run, const void *context, const char *log, const char *pid_file,
                      struct error *error)
{
    int output = open(log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    if (output < 0)
        return fail_errno(error, "cannot write %s", log);
    int input = open("/dev/null", O_RDONLY | O_CLOEXEC);
    pid_t pid = start_child(run, context, (int[]){input, output, output}, true);
    bool ok = pid > 0 || fail_errno(error, "cannot start another process");
    close(input);
    close(output);
    AUTO_FREE char *identity = xasprintf("%d %llu\n", pid, start_time_of(pid));
    return ok && write_text(pid_file, identity, error);
}

pid_t background_pid(const char *pid_file)
{
    AUTO_FREE char *identity = read_file(pid_file, NULL);
    char *rest;
    pid_t pid = identity ? (pid_t)strtol(identity, &rest, 10) : 0;
    unsigned long long started = pid > 0 ? start_time_of(pid) : 0;
    return started && started == strtoull(rest, NULL, 10) ? pid : 0;
}

static bool wait_until_gone(const pid_t *pids, size_t count, usec_t patience)
{
    usec_t deadline = clock_monotonic() + patience;
    size_t gone = 0;
    while (gone < count && clock_monotonic() < deadline) {
        if (pids[gone] > 0 && start_time_of(pids[gone]))
            usleep(2000);
        else
            gone++;
    }
    return gone == count;
}

static void signal_each(const pid_t *pids, size_t count, int signal)
{
    for (size_t i = 0; i < count; i++)
        if (pids[i] > 0 && start_time_of(pids[i]))
            kill(pids[i], signal);
}

void stop_processes(const pid_t *pids, size_t count, int signal, usec_t patience)
{
    signal_each(pids, count, signal);
    if (wait_until_gone(pids, count, patience))
        return;
    signal_each(pids, count, SIGKILL);
    wait_until_gone(pids, count, 10 * SEC);
}
