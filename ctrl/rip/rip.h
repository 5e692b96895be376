/* RIPv2 (RFC 2453) and RIPng (RFC 2080): one engine, made once for each. */
#pragma once

#include "engine/engine.h"
#include "rip/params.h"

/* It takes a struct rip_params, and for a link a struct rip_link_params. */
extern const struct engine_ops rip_ops;

/* Sends the whole table now, as the periodic timer does. For hosts that run RIP in rounds. */
void rip_announce(struct engine *engine);
