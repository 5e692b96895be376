#include "linux/loop/loop.h"

#include <errno.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"

#define MAX_EVENTS 64

struct loop {
    int epoll_fd;
    bool stopping;
    struct timer_queue timers;
    struct epoll_event events[MAX_EVENTS]; /* of the round being served */
    int event_count;
};

static usec_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * SEC + now.tv_nsec / 1000;
}

usec_t clock_monotonic(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

usec_t clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

static _Noreturn void die(const char *call)
{
    log_error("%s: %s", call, strerror(errno));
    exit(EXIT_FAILURE);
}

struct loop *loop_new(void)
{
    struct loop *loop = NEW(struct loop);
    loop->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    if (loop->epoll_fd < 0)
        die("epoll_create1");
    loop->timers.now = clock_monotonic();
    return loop;
}

void loop_free(struct loop *loop)
{
    close(loop->epoll_fd);
    timer_queue_free(&loop->timers);
    free(loop);
}

struct timer_queue *loop_timers(struct loop *loop)
{
    return &loop->timers;
}

void loop_watch(struct loop *loop, struct watch *watch, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.ptr = watch};
    if (epoll_ctl(loop->epoll_fd, EPOLL_CTL_MOD, watch->fd, &event) != 0 &&
        epoll_ctl(loop->epoll_fd, EPOLL_CTL_ADD, watch->fd, &event) != 0)
        die("epoll_ctl");
}

void loop_unwatch(struct loop *loop, struct watch *watch)
{
    epoll_ctl(loop->epoll_fd, EPOLL_CTL_DEL, watch->fd, NULL);
    for (int i = 0; i < loop->event_count; i++) {
        if (loop->events[i].data.ptr == watch)
            loop->events[i].data.ptr = NULL;
    }
}

static void wait_for_events(struct loop *loop, usec_t until)
{
    usec_t wait = CLAMP(until - clock_monotonic(), 0, 60 * SEC);
    struct timespec timeout = {.tv_sec = wait / SEC, .tv_nsec = wait % SEC * 1000};
    loop->event_count = epoll_pwait2(loop->epoll_fd, loop->events, MAX_EVENTS, &timeout, NULL);
    if (loop->event_count < 0 && errno != EINTR)
        die("epoll_pwait2, which needs Linux 5.11");
}

static void serve_events(struct loop *loop)
{
    for (int i = 0; i < loop->event_count && !loop->stopping; i++) {
        struct watch *watch = loop->events[i].data.ptr;
        loop->timers.now = clock_monotonic();
        if (watch)
            watch->ready(watch->context, loop->events[i].events);
    }
    loop->event_count = 0;
}

/*
 * Fires the timers that were set before this call, if they were due when the descriptors were
 * polled or were set since to fire at once. One that fell due during long work waits for the next
 * poll, so that a hello that came in time is read before its neighbour is given up.
 */
static void fire_timers(struct loop *loop, usec_t polled_at, uint64_t order_at_poll)
{
    struct timer_queue *queue = &loop->timers;
    uint64_t order_now = queue->next_order;
    for (const struct timer *timer; !loop->stopping && (timer = timer_queue_first(queue));) {
        queue->now = clock_monotonic();
        usec_t due_by = timer->order < order_at_poll ? polled_at : queue->now;
        if (timer->order >= order_now || !timer_queue_step(queue, due_by))
            return;
    }
}

static void run_round(struct loop *loop, usec_t wait_until)
{
    wait_for_events(loop, wait_until);
    usec_t polled_at = clock_monotonic();
    uint64_t order_at_poll = loop->timers.next_order;
    serve_events(loop);
    fire_timers(loop, polled_at, order_at_poll);
}

void loop_run(struct loop *loop)
{
    while (!loop->stopping)
        run_round(loop, timer_queue_next_deadline(&loop->timers));
    loop->stopping = false;
}

bool loop_turn(struct loop *loop)
{
    run_round(loop, 0);
    return !loop->stopping;
}

int loop_fd(const struct loop *loop)
{
    return loop->epoll_fd;
}

void loop_stop(struct loop *loop)
{
    loop->stopping = true;
}
