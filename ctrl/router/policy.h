/* What a redistribution policy says of one route: its filters, and the metric and tag it gives. */
#pragma once

#include "config/config.h"

/* A route of the router's own making: a default route or a summary. */
struct exported_route policy_plain_route(const struct export_config *policy);
/* False when the route is not to be advertised. `route` is NULL for an interface's own prefix. */
bool policy_export(const struct export_config *policy, const struct prefix *prefix,
                   const struct route *route, struct exported_route *export);
