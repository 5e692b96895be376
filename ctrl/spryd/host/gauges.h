/* Measures the delay, load or speed of the interfaces whose cost follows one of them. */
#pragma once

#include <jansson.h>

#include "cost/params.h"
#include "engine/engine.h"
#include "linux/loop/loop.h"

struct dataplane;
struct kernel;

/* `user` is SOURCE_OSPF or SOURCE_RIP. Is called from a timer, and may not change the gauges. */
typedef void gauge_listener(void *context, uint32_t ifindex, enum route_source user, uint32_t cost);

struct gauges *gauges_new(struct loop *loop, struct kernel *kernel, struct dataplane *dataplane,
                          gauge_listener *changed, void *context);
/* Keeps the costs in the state folder. With `resume`, links start from a predecessor's. */
void gauges_remember(struct gauges *gauges, const char *folder, bool resume);
void gauges_free(struct gauges *gauges);

/*
 * Starts or changes what is measured for OSPF, or for RIP with cost_params_for_rip(); equal
 * settings disturb nothing. NULL or COST_FIXED ends it. Returns the cost for now, or 0 if ended.
 */
uint32_t gauges_set_link(struct gauges *gauges, uint32_t ifindex, enum route_source user,
                         const struct cost_params *params);
/* Takes every engine_host.neighbor_changed(), to know whom to send echoes to. */
void gauges_neighbor_changed(struct gauges *gauges, const struct neighbor_info *neighbor);

/*
 * Adds to a row of `show interfaces`: "measured", as text such as "4.98 ms" or null; and for
 * scripts "delay_us", "load_percent" or "speed_mbps".
 */
void gauges_describe(const struct gauges *gauges, uint32_t ifindex, json_t *row);
