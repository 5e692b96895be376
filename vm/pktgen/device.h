/* What the ends need to know of their machines and ports. */
#pragma once

#include "base/error.h"
#include "base/report.h"

/* Its kernel and processor, and for each name in `ports` the driver, queues, addresses and so on.
 */
json_t *describe_machine(const json_t *ports);
/* Its first global address in the family, TOPO_IPV4 or TOPO_IPV6; or none. */
struct ip_addr device_address(const char *device, int family);
/* `kind` is "rx" or "tx". */
size_t device_queues(const char *device, const char *kind);
/* The MAC address, as text, of the neighbour that `via` names by either kind of address. */
bool resolve_neighbor(const char *device, const char *via, struct addr_text *mac,
                      struct error *error);
