/*
 * The thread that runs the BFD agent, so that no long job delays it. When a neighbour falls silent,
 * it moves traffic to the backups and then tells the main thread, which calls these functions.
 */
#pragma once

#include "base/error.h"
#include "bfd/agent.h"
#include "linux/loop/loop.h"

struct dataplane;

/* Is called on the main thread with a struct bfd_report. A lost neighbour is marked down by then.
 */
typedef void bfd_report_reader(void *context, const void *report);

struct bfd_thread *bfd_thread_start(struct loop *main_loop, struct dataplane *dataplane,
                                    bfd_report_reader *reader, void *context, struct error *error);
/* Waits until the thread has obeyed all orders, and has ended. */
void bfd_thread_stop(struct bfd_thread *thread);

void bfd_thread_order(struct bfd_thread *thread, const struct bfd_order *order);
uint64_t bfd_thread_counter(const struct bfd_thread *thread, enum bfd_counter counter);
