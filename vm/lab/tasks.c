#include "vm/lab/tasks.h"

#include "vm/lab/daemons.h"
#include "vm/lab/programs.h"
#include "vm/os/process.h"

#define MAX_AT_ONCE 32

bool is_any_node(const struct topo_node *node)
{
    return node != NULL;
}

bool is_router(const struct topo_node *node)
{
    return !node->is_host;
}

bool is_running_router(const struct topo_node *node)
{
    return !node->is_host && topo_node_takes_part(node);
}

struct errand {
    const struct lab *lab;
    const struct topo_node *node;
    const char *const *task;
};

static int run_errand(const void *context)
{
    const struct errand *errand = context;
    return errand->lab->backend->run(errand->lab, errand->node, errand->task);
}

bool lab_run(const struct lab *lab, const struct topo_node *node, const char *const *task,
             char **output, struct error *error)
{
    struct job job;
    job_start(&job, run_errand, &(struct errand){lab, node, task}, NULL);
    return job_finish(&job, output, NULL, error) || fail_within(error, "%s", node->name);
}

struct task_result *lab_run_each(const struct lab *lab, node_filter *chosen,
                                 const char *const *task)
{
    struct topo_node **nodes = lab->topology->nodes.items;
    size_t count = lab->topology->nodes.count;
    struct task_result *results = xcalloc(count, sizeof(*results));
    AUTO_FREE struct job *jobs = xcalloc(count, sizeof(*jobs));
    for (size_t started = 0, done = 0; done < count; done++) {
        for (; started < MIN(count, done + MAX_AT_ONCE); started++)
            if (chosen(nodes[started]) && !was_interrupted())
                job_start(&jobs[started], run_errand, &(struct errand){lab, nodes[started], task},
                          NULL);
        struct task_result *result = &results[done];
        if (jobs[done].pid)
            result->ok = job_finish(&jobs[done], &result->output, &result->size, &result->error) ||
                         fail_within(&result->error, "%s", nodes[done]->name);
        else
            result->ok = !chosen(nodes[done]) || fail(&result->error, "interrupted");
    }
    return results;
}

bool task_results_ok(const struct lab *lab, const struct task_result *results, struct error *error)
{
    for (size_t i = 0; i < lab->topology->nodes.count; i++)
        if (!results[i].ok)
            return fail(error, "%s", results[i].error.text);
    return true;
}

void task_results_free(const struct lab *lab, struct task_result *results)
{
    for (size_t i = 0; i < lab->topology->nodes.count; i++)
        free(results[i].output);
    free(results);
}

bool lab_run_all(const struct lab *lab, node_filter *chosen, const char *const *task,
                 struct error *error)
{
    struct task_result *results = lab_run_each(lab, chosen, task);
    bool ok = task_results_ok(lab, results, error);
    task_results_free(lab, results);
    return ok;
}

static const struct {
    const char *name;
    task_function *run;
} tasks[] = {
    {"setup", task_setup},         {"start", task_start},
    {"stop", task_stop},           {"restart", task_restart},
    {"reload", task_reload},       {"health", task_health},
    {"verify", task_verify},       {"routes", task_routes},
    {"ping", task_ping},           {"ping-expected", task_ping_expected},
    {"run-lines", task_run_lines},
};

int node_task(const struct lab *lab, const struct topo_node *node, const char *const *task)
{
    AUTO_FREE char *socket = spryd_socket(lab, node);
    if (is_router(node))
        setenv("SPRY_SOCKET", socket, true);
    if (strcmp(task[0], "exec") == 0)
        return exec_program(task + 1);

    struct error error;
    fail(&error, "unknown task '%s'", task[0]);
    if (strcmp(task[0], "run") == 0 && program_start(lab, node, task + 1, &error))
        return EXIT_SUCCESS;
    for (size_t i = 0; i < ARRAY_SIZE(tasks); i++)
        if (strcmp(task[0], tasks[i].name) == 0 && tasks[i].run(lab, node, &error))
            return EXIT_SUCCESS;
    fprintf(stderr, "%s\n", error.text);
    return EXIT_FAILURE;
}
