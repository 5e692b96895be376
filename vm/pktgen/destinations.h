/*
 * Prefixes for --destinations. They tile one block, since pktgen's IPv6 addresses can only be
 * random in whole bits; so unless their number is a power of two, some are twice as large as the
 * others.
 */
#pragma once

#include <stdio.h>

#include "vm/topology/topology.h"

#define MAX_DESTINATIONS 65536

typedef VEC(struct prefix) prefix_list;

/*
 * The largest block of 198.18.0.0/15 or 2001:2::/48 that overlaps nothing in `taken`, up to a half
 * of that range for one direction and a quarter for each of two. It is added to `taken`.
 */
bool destinations_place(int family, uint32_t count, size_t directions, prefix_list *taken,
                        struct prefix *block, struct error *error);
struct prefix destination_at(const struct prefix *block, uint32_t count, uint32_t index);
/* The block's last address. */
struct ip_addr destinations_end(const struct prefix *block);

/* Lines for `ip -batch`. `next_hops` is such as "via 198.18.2.2". */
void destinations_put_routes(FILE *out, const struct prefix *block, uint32_t count,
                             const char *next_hops);
void destinations_put_removal(FILE *out, const struct prefix *block);
