#pragma once

#include "engine/engine.h"

/* Fails the test if the engine has no counter of this name. */
uint64_t engine_counter(const struct engine *engine, const char *name);
