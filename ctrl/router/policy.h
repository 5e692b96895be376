/* What a redistribution policy says of one route: its filters, and the metric and tag it gives. */
#pragma once

#include "config/config.h"

/* Stands in for the unknown tag of a route that has passed the filters before. */
uint32_t policy_passing_tag(const struct export_config *policy);
/* A route of the router's own making, such as a summary. */
struct exported_route policy_plain_route(const struct export_config *policy);
/* What `default-route` advertises. `route` is the router's own default route, or NULL. */
struct exported_route policy_default_route(const struct export_config *policy,
                                           const struct route *route);
/* False when the route is not to be advertised. `route` is NULL for an interface's own prefix. */
bool policy_export(const struct export_config *policy, const struct prefix *prefix,
                   const struct route *route, struct exported_route *export);
