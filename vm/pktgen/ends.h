/*
 * A load test's controller drives ends, each a process of its own that may be in a lab's node: the
 * kernel's pktgen, an XDP program that counts arrivals, and an agent in each router on the way.
 * An end answers each line of JSON with another, and undoes its work when its input ends.
 */
#pragma once

#include <stdio.h>
#include <sys/types.h>

#include "base/report.h"
#include "vm/lab/lab.h"

/* What an end does. A NULL result is a failure. */
struct end_role {
    const char *name;
    /* Takes the first request, whose "ports" are there. */
    bool (*open)(const json_t *request, struct error *error);
    json_t *(*answer)(const json_t *request, struct error *error);
    void (*close)(void);
    bool finishes_its_work; /* it is not interrupted to be stopped */
};

/* A request with "streams" sets pktgen up. One without runs it, and answers with their results. */
extern const struct end_role sender_role;
/* Answers with its counts; also takes "reset", and "timeline". */
extern const struct end_role sink_role;
/* Takes "xdp" and "routes". */
extern const struct end_role router_role;

/* Serves until its input ends. */
int end_serve(const char *name);

struct end {
    const struct end_role *role;
    pid_t pid;
    int requests;
    FILE *answers;
    json_t *greeting; /* from describe_machine() */
};

/* `lab` and `node` are NULL for this machine. These three take over the request. */
bool end_start(struct end *end, const struct end_role *role, const struct lab *lab,
               const struct topo_node *node, json_t *request, struct error *error);
void end_tell(struct end *end, json_t *request);
json_t *end_ask(struct end *end, json_t *request, struct error *error);
json_t *end_listen(struct end *end, struct error *error);
void end_stop(struct end *end);

static inline const char *text_in(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

/* 0 if it is missing. */
static inline double number_in(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

#define JSON_FOR_EACH(item, array) \
    for (size_t item##_index = 0, item##_once = 1; item##_once; item##_once = 0) \
        for (json_t * item; (item = json_array_get(array, item##_index)); item##_index++)
