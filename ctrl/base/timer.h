/* Timers on a clock that the host moves: the daemon by real time, the simulator by jumps. */
#pragma once

#include "base/vec.h"

typedef int64_t usec_t;

#define MSEC ((usec_t)1000)
#define SEC ((usec_t)1000000)
#define TIME_NEVER INT64_MAX

struct timer {
    struct timer_queue *queue;
    void (*fire)(void *context);
    void *context;
    usec_t deadline;
    uint64_t order; /* equal deadlines fire in the order they were set */
    size_t slot;    /* position in the heap plus one; 0 when stopped */
};

/* A zeroed one is empty, at time 0. */
struct timer_queue {
    usec_t now;
    uint64_t next_order;
    VEC(struct timer *) heap;
};

void timer_init(struct timer *timer, struct timer_queue *queue, void (*fire)(void *context),
                void *context);
/* Sets or moves the timer. It fires once; `fire` may set it again, or free it. */
void timer_start(struct timer *timer, usec_t delay);
/* Like timer_start(), but never postpones a timer that is running. */
void timer_start_within(struct timer *timer, usec_t delay);
/* Safe on a timer that is stopped, or zeroed. */
void timer_stop(struct timer *timer);
/* Time left, or 0 when stopped. */
usec_t timer_remaining(const struct timer *timer);

static inline bool timer_is_running(const struct timer *timer)
{
    return timer->slot != 0;
}

/* The next to fire, or NULL. */
struct timer *timer_queue_first(const struct timer_queue *queue);
usec_t timer_queue_next_deadline(const struct timer_queue *queue);
/* Fires the earliest timer due by `until`, moving the clock forward to it. False if none is. */
bool timer_queue_step(struct timer_queue *queue, usec_t until);
/* Fires all that fall due by `until`, and leaves the clock there. */
void timer_queue_advance(struct timer_queue *queue, usec_t until);
void timer_queue_free(struct timer_queue *queue);
