/*
 * Runs a loop whose timers must not be late, on real-time threads without privileges.
 *
 * Priority alone is not enough. A kernel without preemption keeps a processor for 100 ms while it
 * resizes or dumps a full routing table, and a hypervisor takes single processors away for as long.
 * So a second thread, on other processors, stands in whenever the first has let a timer pass. They
 * take turns under a lock, so the loop's callbacks see one thread at a time.
 */
#pragma once

#include "base/error.h"
#include "linux/loop/loop.h"

/* From now on the loop is the threads'. `name` is theirs in `ps`, of up to 15 bytes. */
struct urgent *urgent_start(struct loop *loop, const char *name, struct error *error);
/* False where CAP_SYS_NICE is missing. */
bool urgent_is_real_time(const struct urgent *urgent);
/* Waits until one of the loop's callbacks has called loop_stop(), and frees the threads. */
void urgent_join(struct urgent *urgent);
