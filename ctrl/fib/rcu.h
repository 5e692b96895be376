/* Waits, as synchronize_rcu() does, on a thread of its own, so that the caller never does. */
#pragma once

#include <pthread.h>

#include "base/error.h"

struct rcu_wait {
    int outer_map;
    int inner_map;
    pthread_t thread;
    bool running;
};

/* Call rcu_wait_close() even if it fails. */
bool rcu_wait_open(struct rcu_wait *wait, struct error *error);
void rcu_wait_close(struct rcu_wait *wait);

/* False if one is under way, or no thread is to be had. */
bool rcu_wait_start(struct rcu_wait *wait);
/* True, once, when every packet that was in the program at rcu_wait_start() has left it. */
bool rcu_wait_has_ended(struct rcu_wait *wait);
