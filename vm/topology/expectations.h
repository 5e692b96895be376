/* `expect` lines, and their verdicts by any source of routes: a lab's kernels or the simulator. */
#pragma once

#include "base/report.h"
#include "vm/topology/topology.h"

/* Reads the words after "expect". */
bool expectation_parse(const struct topology *topology, char *const *words, size_t count,
                       struct topo_expectation *expectation, struct error *error);
void expectation_free(struct topo_expectation *expectation);
bool expectation_concerns(const struct topology *topology,
                          const struct topo_expectation *expectation, int family);
/* Whether a `cannot reach` line names both. It is met if either direction is blocked. */
bool expected_apart(const struct topology *topology, const struct topo_node *a,
                    const struct topo_node *b, int family);

/* A NULL among them stands for a next hop at which packets are lost. */
typedef VEC(const struct topo_node *) node_list;

struct forwarding {
    /* Appends the nodes to which `at` hands the packets for `to`. */
    void (*next_nodes)(const void *context, const struct topo_node *at, const struct topo_node *to,
                       int family, node_list *next);
    const void *context;
};

/*
 * What the routes there and back have against an expectation between two nodes, to be freed; or
 * NULL. To reach is to do so on every one of several equal paths, and not to reach, on none.
 */
char *expectation_objection(const struct topology *topology,
                            const struct topo_expectation *expectation, int family,
                            const struct forwarding *forwarding);

/* Appends a row. `problem` is NULL for one that is met. */
void verdict_add(json_t *verdicts, const struct topo_expectation *expectation, int family,
                 const char *problem);
/* For one that cannot be judged here, which fails nothing. */
void verdict_withhold(json_t *verdicts, const struct topo_expectation *expectation, int family,
                      const char *reason);
size_t verdicts_failed(const json_t *verdicts);
/* Reports nothing if there are none. */
void verdicts_report(struct report *report, json_t *verdicts);
