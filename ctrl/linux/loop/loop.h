/* The event loop of one thread: descriptors through epoll, and timers on the monotonic clock. */
#pragma once

#include <sys/epoll.h>

#include "base/timer.h"

struct loop;

struct watch {
    int fd;
    void (*ready)(void *context, uint32_t events);
    void *context;
};

struct loop *loop_new(void);
void loop_free(struct loop *loop);

/*
 * A timer of delay 0 fires once the descriptors that are ready have been served, which batches
 * work. One that sets itself again waits for the next round, which slices long work.
 */
struct timer_queue *loop_timers(struct loop *loop);

/* Starts watching for EPOLLIN and the like, or changes the events. Level-triggered. */
void loop_watch(struct loop *loop, struct watch *watch, uint32_t events);
/* Call it before closing the descriptor. Safe from any callback. */
void loop_unwatch(struct loop *loop, struct watch *watch);

/* Runs until loop_stop(). */
void loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

/* For a caller that does the waiting: one round, at once. False from loop_stop() on. */
bool loop_turn(struct loop *loop);
/* Readable while a watched descriptor is ready. */
int loop_fd(const struct loop *loop);

usec_t clock_monotonic(void);
/* Since 1970. */
usec_t clock_wall(void);
