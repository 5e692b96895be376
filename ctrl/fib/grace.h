/* Waits for an RCU grace period on a thread of its own, so that the caller never does. */
#pragma once

#include <pthread.h>

#include "base/error.h"

struct grace {
    int outer_map;
    int inner_map;
    pthread_t thread;
    bool running;
};

/* Call grace_close() even if it fails. */
bool grace_open(struct grace *grace, struct error *error);
void grace_close(struct grace *grace);

/* False if one is under way, or no thread is to be had. */
bool grace_start(struct grace *grace);
/* True, once, when every packet that was in the program at grace_start() has left it. */
bool grace_has_ended(struct grace *grace);
