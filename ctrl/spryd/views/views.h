/* The answers to spryctl's commands. Each builds its values once, for tables and JSON alike. */
#pragma once

#include "control/server.h"
#include "spryd/host/daemon.h"

/* A view that streams keeps its place in the reply, and ends it itself. */
typedef void view(struct daemon *daemon, struct reply *reply);

view show_status, show_interfaces, show_neighbors, show_database, show_routes, show_counters,
    show_rules, show_lookup, show_trace, start_capture, show_differences, show_events, show_bfd,
    show_config, clear_counters;

/* One long answer writes this many rows before the daemon turns to other work. */
#define ROWS_PER_SLICE 200

/* Whether it is in its working state. */
bool neighbor_is_up(const struct neighbor_info *neighbor);
const char *neighbor_interface(const struct daemon *daemon, const struct neighbor_info *neighbor);
/* `name` is its router id, its address, its interface, "all", or empty for all. */
bool neighbor_has_name(const struct daemon *daemon, const struct neighbor_info *neighbor,
                       const char *name);
json_t *describe_time(usec_t since_1970);
json_t *describe_neighbor(struct daemon *daemon, const struct neighbor_info *neighbor);
json_t *describe_route(const struct daemon *daemon, const struct prefix *prefix,
                       const struct route *route);
json_t *describe_hop(const struct daemon *daemon, const struct nexthop *hop);
json_t *describe_map_hops(const struct daemon *daemon, const struct dataplane_answer *answer);

/* The counts of the protocols and of the daemon itself; `part` is "ospf2", "kernel" and so on. */
typedef void part_counter_visitor(void *context, const char *part, const char *name,
                                  uint64_t value);
void visit_part_counters(struct daemon *daemon, part_counter_visitor *visit, void *context);

/* Each warning that holds now, after those in the array, which it takes over. */
void report_warnings(const struct daemon *daemon, struct report *report, json_t *warnings);
