/* Redistribution into one engine: which of the router's other routes it advertises, and how. */
#pragma once

#include "router/ports.h"

struct exporter;

/* `peers` is the router's array of exporters, by protocol; they share their discard routes. */
struct exporter *exporter_new(const struct engine_host *host, enum protocol protocol,
                              struct engine *engine, struct exporter *const *peers);
void exporter_free(struct exporter *exporter);

/* Borrows the policy, and goes over every route again. */
void exporter_configure(struct exporter *exporter, const struct export_config *policy);
/* The interfaces' own prefixes come from here, since a kernel keeps them when carrier is lost. */
void exporter_set_ports(struct exporter *exporter, const struct ports *ports);
/* A former_export_listener for an exporter: goes on advertising what RIP has yet to confirm. */
bool exporter_inherit(void *context, const struct prefix *prefix, uint32_t tag);
bool exporter_is_settled(const struct exporter *exporter);
