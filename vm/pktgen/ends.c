#include "vm/pktgen/ends.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "vm/os/process.h"
#include "vm/pktgen/device.h"

static void send_line(int fd, json_t *message)
{
    AUTO_FREE char *text = json_dumps(message, JSON_COMPACT);
    dprintf(fd, "%s\n", text);
    json_decref(message);
}

static json_t *receive_line(FILE *from)
{
    AUTO_FREE char *line = NULL;
    size_t capacity = 0;
    return getline(&line, &capacity, from) > 0 ? json_loads(line, 0, NULL) : NULL;
}

static bool reply(json_t *answer, const struct error *error)
{
    send_line(STDOUT_FILENO, answer ? answer : json_pack("{so}", "error", json_text(error->text)));
    return answer;
}

static json_t *open_end(const struct end_role *role, const json_t *request, struct error *error)
{
    const json_t *ports = json_object_get(request, "ports");
    fail(error, "an end of the test got no request");
    JSON_FOR_EACH (port, ports) {
        if (!json_is_string(port) || !if_nametoindex(json_string_value(port))) {
            fail(error, "there is no interface named %s", json_string_value(port));
            return NULL;
        }
    }
    return json_array_size(ports) > 0 && role->open(request, error) ? describe_machine(ports)
                                                                    : NULL;
}

int end_serve(const char *name)
{
    const struct end_role *role = strcmp(name, sink_role.name) == 0     ? &sink_role
                                  : strcmp(name, router_role.name) == 0 ? &router_role
                                                                        : &sender_role;
    struct error error;
    catch_interrupts();
    json_t *first = receive_line(stdin);
    bool ok = reply(open_end(role, first, &error), &error);
    for (json_t *request; ok && !was_interrupted() && (request = receive_line(stdin));) {
        ok = reply(role->answer(request, &error), &error);
        json_decref(request);
    }
    role->close();
    json_decref(first);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

bool end_start(struct end *end, const struct end_role *role, const struct lab *lab,
               const struct topo_node *node, json_t *request, struct error *error)
{
    int requests[2], answers[2];
    end->role = role;
    fflush(NULL);
    if (pipe2(requests, O_CLOEXEC) != 0 || pipe2(answers, O_CLOEXEC) != 0 ||
        (end->pid = fork()) < 0)
        return fail_errno(error, "cannot start another process");
    if (end->pid == 0) {
        /* Only the controller ends it, by one signal, so that it always gets to clean up. */
        setpgid(0, 0);
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        dup2(requests[0], STDIN_FILENO);
        dup2(answers[1], STDOUT_FILENO);
        close_range(3, ~0U, 0);
        const char *const *task = ARGV("exec", own_path(), "pktgen", "--be", role->name);
        _exit(lab ? lab->backend->run(lab, node, task) : exec_program(task + 1));
    }
    close(requests[0]);
    close(answers[1]);
    end->requests = requests[1];
    end->answers = fdopen(answers[0], "r");
    return (end->greeting = end_ask(end, request, error));
}

void end_tell(struct end *end, json_t *request)
{
    send_line(end->requests, request);
}

json_t *end_ask(struct end *end, json_t *request, struct error *error)
{
    end_tell(end, request);
    return end_listen(end, error);
}

json_t *end_listen(struct end *end, struct error *error)
{
    json_t *answer = receive_line(end->answers);
    const char *problem = json_string_value(json_object_get(answer, "error"));
    if (answer && !problem)
        return answer;
    fail(error, "%s",
         problem             ? problem
         : was_interrupted() ? "interrupted"
                             : "an end of the test has gone");
    json_decref(answer);
    return NULL;
}

void end_stop(struct end *end)
{
    if (end->pid <= 0)
        return;
    close(end->requests);
    if (!end->role->finishes_its_work)
        kill(end->pid, SIGTERM);
    TEMP_FAILURE_RETRY(waitpid(end->pid, NULL, 0));
    fclose(end->answers);
    json_decref(end->greeting);
}
