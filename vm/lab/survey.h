/* Judges the routes in the routers' kernels against paths computed from the topology alone. */
#pragma once

#include "vm/lab/tasks.h"

#define SURVEY_MAX_PROBLEMS 20

struct survey {
    /*
     * Each route had to have exactly the next hops of the shortest paths. Where areas, mixed
     * protocols or policy make other paths right, it only had to lead there without a loop.
     */
    bool exact;
    size_t routes; /* one for each router, other node and family */
    size_t wrong;
    size_t *wrong_at;      /* by node */
    json_t *problems;      /* the first few, as rows with from, to, family and problem */
    size_t short_of_paths; /* routes of FRR's that are right but for some missing equal paths */
    json_t *warnings;      /* the first few of those, as rows like the problems */
    uint32_t fingerprint;  /* changes when any route does */
};

/* `seen` is the result of the task "routes". */
void survey_routes(const struct topology *topology, const struct task_result *seen,
                   struct survey *survey);
bool lab_survey(const struct lab *lab, struct survey *survey, struct error *error);
void survey_free(struct survey *survey);
/* `to` is NULL for a problem of `from` alone. */
void add_problem(json_t *problems, const struct topo_node *from, const struct topo_node *to,
                 int family, const char *problem);

/* The port that a hop hands packets to; NULL if there is none, or it cannot be reached. */
const struct topo_port *hop_far_end(const struct topo_node *node, const struct seen_hop *hop,
                                    const struct topo_node *target);
/* The verdicts on the `expect` lines, for verdicts_report(); or NULL. */
json_t *lab_verdicts(const struct lab *lab, bool with_pings, struct error *error);

/* A router without a daemon of ours, or the network behind real ports, may carry packets too. */
bool has_unknown_paths(const struct topology *topology);
/* Whether its routers must choose the shortest paths of the plain graph. */
bool family_is_flat(const struct topology *topology, int family);

/*
 * Waits until the routes are right and the daemons have no more to do, and leaves the last survey.
 * Routes that stay wrong are an error, unless the survey is not exact: policy may mean them to be.
 */
bool lab_wait(const struct lab *lab, usec_t patience, struct survey *survey, struct error *error);
