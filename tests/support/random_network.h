/* Seeded topologies with a history of loss, cuts, partitions and restarts. */
#pragma once

#include "base/addr.h"

#define RANDOM_EXTERNALS 4

enum network_kind { NETWORK_ONE_AREA, NETWORK_AREAS, NETWORK_RIP };

/*
 * The text of a topology, to be freed. In the end no packet is lost any more and the backbone is
 * whole, but other links may stay cut and other routers stopped. Odd seeds use IPv6.
 */
char *random_network(enum network_kind kind, uint64_t seed);
/* An address in one of the external routes of an OSPF network. */
struct ip_addr random_network_external(unsigned number, uint64_t seed);
