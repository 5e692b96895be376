/* Compares the rib with a fresh dump of the kernel's routes, in short steps. */
#pragma once

#include "linux/mirror/kernel.h"

/* A route that changes while the check runs can show as a difference too. */
typedef void route_difference_visitor(void *context, const char *subject, const char *difference);

struct route_check *route_check_new(struct kernel *kernel, route_difference_visitor *visit,
                                    void *context);
/* True when it is done. */
bool route_check_step(struct route_check *check);
/* At any time. NULL is allowed. */
void route_check_free(struct route_check *check);
