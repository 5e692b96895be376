/* The thread that hosts the BFD engine. Its functions are called from the main thread. */
#pragma once

#include "base/error.h"
#include "bfd/bfd.h"
#include "linux/loop/loop.h"

struct dataplane;

struct bfd_order {
    struct bfd_peer peer;
    usec_t interval; /* 0 closes the session */
    bool point_to_point;
    bool excused; /* it is restarting, so its silence is no failure (RFC 5882, 4.3.2) */
};

struct bfd_news {
    struct bfd_peer peer;
    struct bfd_status status; /* with `failed`, the dataplane has the neighbour marked as down */
};

/* Is called on the main thread, with a struct bfd_news. */
typedef void bfd_news_reader(void *context, const void *news);

struct bfd_thread *bfd_thread_start(struct loop *main_loop, struct dataplane *dataplane,
                                    bfd_news_reader *reader, void *context, struct error *error);
/* Closes every session, as bfd_hand_over() does, and waits for the thread to end. */
void bfd_thread_stop(struct bfd_thread *thread, usec_t absence);

void bfd_thread_order(struct bfd_thread *thread, const struct bfd_order *order);
uint64_t bfd_thread_counter(const struct bfd_thread *thread, enum bfd_counter counter);
