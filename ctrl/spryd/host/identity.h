/* Choosing a router id when the configuration gives none. */
#pragma once

#include "config/config.h"
#include "linux/mirror/kernel.h"

/* The highest IPv4 address of the loopback if it is routed, else of another routed interface; or
 * random. */
uint32_t choose_router_id(const struct kernel *kernel, const struct config *config,
                          struct rng *rng);
