#include "base/timer.h"

static bool fires_before(const struct timer *a, const struct timer *b)
{
    return a->deadline != b->deadline ? a->deadline < b->deadline : a->order < b->order;
}

static struct timer *at_slot(const struct timer_queue *queue, size_t slot)
{
    return queue->heap.items[slot - 1];
}

static void place(struct timer *timer, size_t slot)
{
    timer->queue->heap.items[slot - 1] = timer;
    timer->slot = slot;
}

/* Puts the timer into the heap, starting from the vacant `slot`. */
static void sift(struct timer *timer, size_t slot)
{
    const struct timer_queue *queue = timer->queue;
    for (; slot > 1 && fires_before(timer, at_slot(queue, slot / 2)); slot /= 2)
        place(at_slot(queue, slot / 2), slot);
    for (size_t child; (child = 2 * slot) <= queue->heap.count; slot = child) {
        if (child < queue->heap.count &&
            fires_before(at_slot(queue, child + 1), at_slot(queue, child)))
            child++;
        if (!fires_before(at_slot(queue, child), timer))
            break;
        place(at_slot(queue, child), slot);
    }
    place(timer, slot);
}

void timer_init(struct timer *timer, struct timer_queue *queue, void (*fire)(void *context),
                void *context)
{
    *timer = (struct timer){.queue = queue, .fire = fire, .context = context};
}

void timer_start(struct timer *timer, usec_t delay)
{
    struct timer_queue *queue = timer->queue;
    timer->deadline = queue->now + CLAMP(delay, 0, TIME_NEVER - queue->now);
    timer->order = queue->next_order++;
    if (!timer_is_running(timer)) {
        VEC_PUSH(&queue->heap, timer);
        timer->slot = queue->heap.count;
    }
    sift(timer, timer->slot);
}

void timer_start_within(struct timer *timer, usec_t delay)
{
    if (!timer_is_running(timer) || delay < timer_remaining(timer))
        timer_start(timer, delay);
}

void timer_stop(struct timer *timer)
{
    if (!timer_is_running(timer))
        return;
    struct timer *last = at_slot(timer->queue, timer->queue->heap.count--);
    if (last != timer)
        sift(last, timer->slot);
    timer->slot = 0;
}

usec_t timer_remaining(const struct timer *timer)
{
    return timer_is_running(timer) ? MAX(0, timer->deadline - timer->queue->now) : 0;
}

struct timer *timer_queue_first(const struct timer_queue *queue)
{
    return queue->heap.count > 0 ? at_slot(queue, 1) : NULL;
}

usec_t timer_queue_next_deadline(const struct timer_queue *queue)
{
    const struct timer *first = timer_queue_first(queue);
    return first ? first->deadline : TIME_NEVER;
}

bool timer_queue_step(struct timer_queue *queue, usec_t until)
{
    struct timer *timer = timer_queue_first(queue);
    if (!timer || timer->deadline > until)
        return false;
    queue->now = MAX(queue->now, timer->deadline);
    timer_stop(timer);
    timer->fire(timer->context);
    return true;
}

void timer_queue_advance(struct timer_queue *queue, usec_t until)
{
    while (timer_queue_step(queue, until))
        continue;
    queue->now = MAX(queue->now, until);
}

void timer_queue_free(struct timer_queue *queue)
{
    VEC_FREE(&queue->heap);
}
