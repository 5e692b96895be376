/* What a redistribution policy says of one route: its filters, and the metric and tag it gives. */
#pragma once

#include "router/links.h"

/* By its filters alone. */
bool policy_permits(const struct export_config *policy, const struct filter_subject *subject);
/* Stands in for the unknown tag of a route that has passed the filters before. */
uint32_t policy_passing_tag(const struct export_config *policy);
/* A route of the router's own making, such as a summary. */
struct exported_route policy_plain_route(const struct export_config *policy);
/*
 * False when the prefix is not to be advertised. `route` is the one in use, or NULL; `tag` stands
 * in for its own.
 */
bool policy_export(const struct export_config *policy, const struct router_links *links,
                   const struct prefix *prefix, const struct route *route, uint32_t tag,
                   struct exported_route *export);
/* The same for an interface's own prefix, which counts as these sources. */
bool policy_export_connected(const struct export_config *policy, const struct prefix *prefix,
                             const struct router_link *link, unsigned sources,
                             struct exported_route *export);
