/*
 * Whatever must happen inside a node is a task: a few words that a backend carries there. So
 * namespaces and guests share all of this code.
 */
#pragma once

#include "vm/lab/lab.h"

/* ---- From outside */

struct task_result {
    bool ok;
    char *output;
    size_t size;
    struct error error; /* begins with the node's name */
};

typedef bool node_filter(const struct topo_node *node);

/* Runs a task in the chosen nodes, several at once. There is a result for each node, by index. */
struct task_result *lab_run_each(const struct lab *lab, node_filter *chosen,
                                 const char *const *task);
/* The error is that of the first node that failed. */
bool task_results_ok(const struct lab *lab, const struct task_result *results, struct error *error);
void task_results_free(const struct lab *lab, struct task_result *results);
/* All three, for tasks without output. */
bool lab_run_all(const struct lab *lab, node_filter *chosen, const char *const *task,
                 struct error *error);
/* `output` may be NULL. */
bool lab_run(const struct lab *lab, const struct topo_node *node, const char *const *task,
             char **output, struct error *error);

bool is_any_node(const struct topo_node *node);
bool is_router(const struct topo_node *node);
bool is_running_router(const struct topo_node *node);

/* ---- Inside */

/* Returns an exit status. "exec" and "run" are followed by a command; the others are below. */
int node_task(const struct lab *lab, const struct topo_node *node, const char *const *task);

typedef bool task_function(const struct lab *lab, const struct topo_node *node,
                           struct error *error);

/* "setup": addresses, forwarding, and a host's default route. */
task_function task_setup;
/* "start", "stop", "restart" and "reload" the routing daemon. */
task_function task_start, task_stop, task_restart, task_reload;
/* "health" prints a struct health. */
task_function task_health;
/* "verify": spryd's routes, the kernel's and the maps are the same. */
task_function task_verify;
/* "routes" prints a struct seen_hop for each next hop toward each other node. */
task_function task_routes;
/* "ping" prints a struct ping_result for each node and family that it should reach. */
task_function task_ping;
/* "ping-expected" prints one for each family of the node's expectations, which are the targets. */
task_function task_ping_expected;
/* "run-lines" starts the commands of the node's `run` lines. */
task_function task_run_lines;

struct seen_hop {
    uint32_t target; /* a node's index */
    uint32_t port;   /* an index among this node's ports */
    uint8_t family;  /* TOPO_IPV4 or TOPO_IPV6 */
    uint8_t prefix_len;
    struct ip_addr gateway; /* none for a target on the link */
};

struct ping_result {
    uint32_t target;
    uint8_t family;
    bool answered;
};
