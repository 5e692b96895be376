/* The table of routing protocols: each one's engine, and where its settings are. */
#pragma once

#include "config/config.h"

const struct engine_ops *engine_ops_of(enum protocol protocol);
/* These two are of the types that the engine's header names, and are borrowed. */
const void *engine_params_of(const struct config *config, enum protocol protocol);
const void *engine_link_params_of(const struct interface_config *config, enum protocol protocol);
const struct export_config *engine_policy_of(const struct config *config, enum protocol protocol);
/* For a learnt source, whose protocols share it. */
const struct import_config *engine_import_of(const struct config *config, enum route_source source);
