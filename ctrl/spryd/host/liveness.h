/*
 * BFD for the protocols' neighbours, on a thread of its own, so that no long job delays it. When a
 * neighbour falls silent, that thread moves traffic to the backups and then tells the main one.
 * Everything here is called on the main thread.
 */
#pragma once

#include "base/error.h"
#include "engine/engine.h"
#include "linux/loop/loop.h"

struct dataplane;

/* Every engine is to lose this neighbour. It may call liveness_neighbor_changed(). */
typedef void liveness_listener(void *context, uint32_t ifindex, const struct ip_addr *address);

struct liveness_status {
    const char *state; /* "up", "init", "down" or "admin-down" */
    usec_t interval;   /* at which we send */
    usec_t detection;  /* the silence after which the neighbour is lost; 0 unless up */
};

/* Starts no thread and opens no socket until an interface asks for BFD. */
struct liveness *liveness_new(struct loop *loop, struct dataplane *dataplane,
                              liveness_listener *lost, void *context);
/* Makes liveness_free() ask the neighbours to wait this long for a successor. */
void liveness_expect_successor(struct liveness *liveness, usec_t absence);
/* Otherwise it tells them that BFD is switched off. Call it before the dataplane is freed. */
void liveness_free(struct liveness *liveness);

/* Sets an interface's interval; 0 for no BFD, or when it is gone. Fails if the port is taken. */
bool liveness_set_link(struct liveness *liveness, uint32_t ifindex, usec_t interval,
                       struct error *error);
/* Takes every engine_host.neighbor_changed(), also of interfaces without BFD. */
void liveness_neighbor_changed(struct liveness *liveness, const struct neighbor_info *info);

/* False when the neighbour has no session. */
bool liveness_status(struct liveness *liveness, uint32_t ifindex, const struct ip_addr *address,
                     struct liveness_status *status);
void liveness_visit_counters(struct liveness *liveness, counter_visitor *visit, void *context);
