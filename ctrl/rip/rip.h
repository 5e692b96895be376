/* RIPv2 (RFC 2453) and RIPng (RFC 2080): one engine, made once for each. */
#pragma once

#include "engine/engine.h"
#include "rip/params.h"

struct engine *rip_new(enum protocol protocol, const struct engine_host *host,
                       const struct rip_params *params);
void rip_configure(struct engine *engine, const struct rip_params *params);
/* Adds an interface, or applies what differs in its state or settings. */
void rip_set_link(struct engine *engine, const struct link_info *info,
                  const struct rip_link_params *params);

/*
 * For a route that RIP had before a restart: true while its gateway may yet speak of it. It is
 * dropped here when its links are down.
 */
bool rip_review_kept_route(struct engine *engine, const struct prefix *prefix);
/* Withdraws such a route, of any source, and tells the neighbours what holds now. */
void rip_drop_kept_route(struct engine *engine, const struct prefix *prefix);

/* Sends the whole table now, as the periodic timer does. For hosts that run RIP in rounds. */
void rip_announce(struct engine *engine);
