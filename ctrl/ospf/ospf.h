/* OSPFv2 (RFC 2328) and OSPFv3 (RFC 5340): one engine, made once for each version. */
#pragma once

#include "engine/engine.h"
#include "ospf/params.h"

/* It takes a struct ospf_params, and for a link a struct ospf_link_params. */
extern const struct engine_ops ospf_ops;
