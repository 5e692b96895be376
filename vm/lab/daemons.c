#include "vm/lab/daemons.h"

#include <glob.h>
#include <pwd.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "control/client.h"
#include "linux/loop/loop.h"
#include "vm/lab/programs.h"
#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/peers/peers.h"

#define FRR_PROGRAMS "/usr/lib/frr"
#define START_PATIENCE (60 * SEC)
#define STOP_PATIENCE (10 * SEC)

/* One process of a node's daemon. */
struct program {
    const struct lab *lab;
    const struct topo_node *node;
    const char *name;
};

const char *peer_run_folder(const struct topo_node *node)
{
    static const char *const folders[DAEMON_NONE + 1] = {
        [DAEMON_BIRD] = "/run/bird", [DAEMON_FRR] = "/run/frr"};
    return folders[node->daemon];
}

char *spryd_socket(const struct lab *lab, const struct topo_node *node)
{
    AUTO_FREE char *namespace = node_namespace(lab, node);
    return xasprintf("/run/spry/%s.sock", namespace);
}

void remove_spryd_sockets(const struct lab *lab)
{
    const json_t *namespaces = json_object_get(lab->record, "namespaces");
    for (size_t i = 0; i < json_array_size(namespaces); i++) {
        AUTO_FREE char *pattern =
            xasprintf("/run/spry/%s.sock*", json_string_value(json_array_get(namespaces, i)));
        glob_t found = {0};
        glob(pattern, 0, NULL, &found);
        for (size_t j = 0; j < found.gl_pathc; j++)
            unlink(found.gl_pathv[j]);
        globfree(&found);
    }
}

bool daemons_are_usable(const struct topology *topology, struct error *error)
{
    static const char *const needs[][2] = {
        {"spryd", "spry"}, {"bird", "bird2"}, {FRR_PROGRAMS "/zebra", "frr"}};
    VEC_FOR_EACH (node, &topology->nodes) {
        if ((*node)->is_host || (*node)->daemon == DAEMON_NONE)
            continue;
        AUTO_FREE char *config = daemon_config_text(topology, *node, error);
        if (!config || !need_program(needs[(*node)->daemon][0], needs[(*node)->daemon][1], error))
            return false;
    }
    return true;
}

static char *pid_file_of(const struct program *program)
{
    AUTO_FREE char *name = xasprintf("%s.pid", program->name);
    return node_path(program->lab, program->node, name);
}

static pid_t pid_of(const struct program *program)
{
    AUTO_FREE char *pid_file = pid_file_of(program);
    return background_pid(pid_file);
}

/* The process that stands for the whole daemon. */
static struct program main_program(const struct lab *lab, const struct topo_node *node)
{
    static const char *const names[] = {"spryd", "bird", "zebra", "none"};
    return (struct program){lab, node, names[node->daemon]};
}

const char *daemon_config_name(const struct topo_node *node)
{
    static const char *const names[DAEMON_NONE + 1] = {"spryd.conf", "bird.conf", "frr.conf"};
    return names[node->daemon];
}

static char *daemon_config_path(const struct lab *lab, const struct topo_node *node)
{
    return node_path(lab, node, daemon_config_name(node));
}

/* Returns its text, to be freed. */
static char *write_config(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    AUTO_FREE char *path = daemon_config_path(lab, node);
    char *text = daemon_config_text(lab->topology, node, error);
    if (!text || write_text(path, text, error))
        return text;
    free(text);
    return NULL;
}

static bool is_listening(const char *path)
{
    AUTO_FREE char *folder = xasprintf("%.*s", (int)(basename(path) - path), path);
    int fd = local_connect(folder, basename(path), SOCK_STREAM);
    return fd >= 0 && close(fd) == 0;
}

static bool launch(const struct program *program, const char *const *argv, struct error *error)
{
    AUTO_FREE char *log = node_path(program->lab, program->node, "log");
    AUTO_FREE char *pid_file = pid_file_of(program);
    return background_start(exec_program, argv, log, pid_file, error);
}

static bool await_socket(const struct program *program, const char *socket, struct error *error)
{
    usec_t deadline = clock_monotonic() + START_PATIENCE;
    while (pid_of(program) && clock_monotonic() < deadline && pause_for(10 * MSEC))
        if (is_listening(socket))
            return true;
    AUTO_FREE char *log = node_path(program->lab, program->node, "log");
    AUTO_FREE char *tail = file_tail(log, 8, 800);
    return fail(error, "%s did not start; its log ends with:%s", program->name, tail);
}

static bool start_spryd(const struct program *program, const char *config, struct error *error)
{
    AUTO_FREE char *socket = spryd_socket(program->lab, program->node);
    AUTO_FREE char *state = node_path(program->lab, program->node, "state");
    return make_folder("/run/spry", 0755, error) &&
           launch(program, ARGV("spryd", "-c", config, "-s", socket, "--state-dir", state),
                  error) &&
           await_socket(program, socket, error);
}

static bool start_bird(const struct program *program, const char *config, struct error *error)
{
    return launch(program, ARGV("bird", "-f", "-c", config), error) &&
           await_socket(program, "/run/bird/bird.ctl", error);
}

/* FRR's daemons drop to a user of their own, and leave files in /var/tmp. */
static bool prepare_for_frr(struct error *error)
{
    const struct passwd *user = getpwnam("frr");
    if (!user)
        return fail(error, "there is no user 'frr'; the package frr makes it");
    return (chown("/run/frr", user->pw_uid, user->pw_gid) == 0 &&
            mount("tmpfs", "/var/tmp", "tmpfs", 0, NULL) == 0) ||
           fail_errno(error, "cannot prepare FRR's folders");
}

/* vtysh hands each line to the daemons that know it, and fails on one that none does. */
static bool configure_frr(const char *config, struct error *error)
{
    return run_program(ARGV("vtysh", "--config_dir", "/run/frr", "-f", config), NULL, NULL, error);
}

static bool start_frr(const struct program *zebra, const char *config, const char *text,
                      struct error *error)
{
    const char *names[FRR_MAX_DAEMONS];
    size_t count = frr_daemons_for(text, names);
    bool ok = prepare_for_frr(error) && write_text("/run/frr/vtysh.conf", "", error);
    for (size_t i = 0; ok && i < count; i++) {
        struct program program = {zebra->lab, zebra->node, names[i]};
        AUTO_FREE char *path = xasprintf(FRR_PROGRAMS "/%s", names[i]);
        AUTO_FREE char *socket = xasprintf("/run/frr/%s.vty", names[i]);
        ok = launch(&program, ARGV(path, "-f", "/dev/null", "-P", "0", "--limit-fds", "1024"),
                    error) &&
             await_socket(&program, socket, error);
    }
    return ok && configure_frr(config, error);
}

bool task_start(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    if (node->daemon == DAEMON_NONE)
        return task_run_lines(lab, node, error);
    struct program program = main_program(lab, node);
    if (pid_of(&program))
        return true;
    AUTO_FREE char *config = daemon_config_path(lab, node);
    AUTO_FREE char *text = write_config(lab, node, error);
    if (!text || (peer_run_folder(node) && !make_folder(peer_run_folder(node), 0755, error)))
        return false;
    if (node->daemon == DAEMON_FRR)
        return start_frr(&program, config, text, error);
    return (node->daemon == DAEMON_BIRD ? start_bird : start_spryd)(&program, config, error);
}

static void stop_program(const struct program *program, int signal)
{
    pid_t pid = pid_of(program);
    stop_processes(&pid, 1, signal, STOP_PATIENCE);
}

/* Whichever daemon runs, since the node may just have been given another. */
bool task_stop(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    stop_program(&(struct program){lab, node, "spryd"}, SIGTERM);
    stop_program(&(struct program){lab, node, "bird"}, SIGTERM);
    for (size_t i = FRR_MAX_DAEMONS; i-- > 0;)
        stop_program(&(struct program){lab, node, frr_daemon_names[i]}, SIGTERM);
    if (node->daemon == DAEMON_NONE)
        programs_stop(lab, node);
    return true;
}

/* spryd leaves forwarding in place meanwhile. */
bool task_restart(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    stop_program(&(struct program){lab, node, "spryd"}, SIGUSR2);
    return task_stop(lab, node, error) && task_start(lab, node, error);
}

bool task_reload(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    AUTO_FREE char *config = daemon_config_path(lab, node);
    AUTO_FREE char *text = write_config(lab, node, error);
    if (text && node->daemon == DAEMON_FRR)
        return configure_frr(config, error);
    return text && run_program(node->daemon == DAEMON_BIRD ? ARGV("birdc", "configure")
                                                           : ARGV("spryctl", "reload"),
                               NULL, NULL, error);
}

static bool spryd_is_settled(const struct lab *lab, const struct topo_node *node)
{
    struct error ignored;
    AUTO_FREE char *socket = spryd_socket(lab, node);
    json_t *status = control_show(socket, "status", &ignored);
    bool settled = json_is_true(json_object_get(status, "settled"));
    json_decref(status);
    return settled;
}

bool task_health(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    struct program program = main_program(lab, node);
    struct health health = {.pid = pid_of(&program)};
    health.settled = health.pid && (node->daemon != DAEMON_SPRY || spryd_is_settled(lab, node));
    return fwrite(&health, sizeof(health), 1, stdout) == 1;
}

struct health health_from(const struct task_result *result)
{
    struct health health = {0};
    if (result->ok && result->size == sizeof(health))
        memcpy(&health, result->output, sizeof(health));
    return health;
}

bool task_verify(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    return run_program(ARGV("spryctl", "verify"), NULL, NULL, error);
}
