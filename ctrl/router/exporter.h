/* Redistribution into one engine: which of the router's other routes it advertises, and how. */
#pragma once

#include "router/links.h"

struct exporter;

/* `peers` is the router's array of exporters, by protocol; they share their discard routes. */
struct exporter *exporter_new(const struct engine_host *host, enum protocol protocol,
                              struct engine *engine, struct exporter *const *peers);
void exporter_free(struct exporter *exporter);

/* Borrows the policy, and goes over every route again. */
void exporter_configure(struct exporter *exporter, const struct export_config *policy);
/* The interfaces' own prefixes come from here, since a kernel keeps them when carrier is lost. */
void exporter_set_links(struct exporter *exporter, const struct router_links *links);
/* Our predecessor advertised this prefix, with this tag. */
void exporter_inherit(struct exporter *exporter, const struct prefix *prefix, uint32_t tag);
void exporter_end_restart(struct exporter *exporter);
bool exporter_is_settled(const struct exporter *exporter);
/* Appends those that hold now to the array, which may be NULL. */
void exporter_add_warnings(const struct exporter *exporter, json_t *warnings);
