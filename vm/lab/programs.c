#include "vm/lab/programs.h"

#include <signal.h>
#include <unistd.h>

#include "linux/loop/loop.h"
#include "vm/os/process.h"

/* A command that sets something up has this long to end before the next one starts. */
#define TURN (2 * SEC)
#define STOP_PATIENCE (10 * SEC)

static bool launch(const struct lab *lab, const struct topo_node *node, const char *const *argv,
                   const char *pid_file, struct error *error)
{
    AUTO_FREE char *log = node_path(lab, node, "run.log");
    if (strchr(argv[0], '/') ? access(argv[0], X_OK) != 0 : !need_program(argv[0], "", error))
        return fail(error, "cannot run '%s': there is no such program%s", argv[0],
                    strchr(argv[0], ' ') ? "; a shell's command line needs `sh -c` before it" : "");
    return background_start(exec_program, argv, log, pid_file, error);
}

bool program_start(const struct lab *lab, const struct topo_node *node, const char *const *argv,
                   struct error *error)
{
    AUTO_FREE char *pid_file = node_path(lab, node, "event.pid");
    return launch(lab, node, argv, pid_file, error);
}

static char *pid_file_of(const struct lab *lab, const struct topo_node *node, size_t line)
{
    AUTO_FREE char *name = xasprintf("run%zu.pid", line);
    return node_path(lab, node, name);
}

bool task_run_lines(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    for (size_t i = 0; i < node->commands.count; i++) {
        AUTO_FREE char *pid_file = pid_file_of(lab, node, i);
        if (access(pid_file, F_OK) == 0)
            continue;
        if (!launch(lab, node, (const char *const *)node->commands.items[i], pid_file, error))
            return false;
        usec_t end = clock_monotonic() + TURN;
        while (background_pid(pid_file) && clock_monotonic() < end && pause_for(10 * MSEC))
            continue;
    }
    return true;
}

void programs_stop(const struct lab *lab, const struct topo_node *node)
{
    for (size_t i = node->commands.count; i-- > 0;) {
        AUTO_FREE char *pid_file = pid_file_of(lab, node, i);
        pid_t pid = background_pid(pid_file);
        if (!pid)
            continue;
        kill(-pid, SIGTERM); /* it leads a group, with whatever a script has started */
        stop_processes(&pid, 1, 0, STOP_PATIENCE);
        unlink(pid_file);
    }
}
