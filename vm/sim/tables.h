/* The routers' tables, in the topology's names instead of addresses. */
#pragma once

#include "base/prefix_table.h"
#include "base/report.h"
#include "vm/sim/sim.h"

#define NO_COST UINT32_MAX

/* The cost of the route that packets for `to` follow, or NO_COST. */
uint32_t table_cost(const struct sim_node *from, const struct topo_node *to);
/* The names of that route's next hops. */
json_t *table_via(const struct sim_node *from, const struct topo_node *to);

/* Over all ordered pairs of running routers. */
struct table_summary {
    size_t routers;
    size_t pairs;
    size_t routed;    /* pairs that have a route */
    size_t protected; /* and a second way, ready for when the first one's link fails */
    size_t routes;    /* learnt ones, links' subnets included, in all tables together */
    size_t largest;   /* in one table */
};

struct table_summary summarise_tables(const struct sim *sim);

struct table_view {
    const struct sim_node *only; /* or NULL for every router */
    bool with_links;             /* the subnets between routers too */
};

/* The rows of `routes`, and for scripts `tables`: each router's way to each other router. */
void report_tables(struct report *report, const struct sim *sim, const struct table_view *view,
                   bool json);

/* What a prefix is in the topology. */
struct place {
    char *name;
    bool is_router;
    bool is_link; /* between routers, with no name and no host */
};

/* From each prefix of the family that is looked at to its struct place. */
struct prefix_table name_places(const struct sim *sim);
void places_free(struct prefix_table *places);

/* Its own name, or else "u-v"; to be freed. */
char *link_name(const struct topo_link *link);
/* A time in milliseconds, or in seconds. */
json_t *json_ms(usec_t time);
json_t *json_seconds(usec_t time);
