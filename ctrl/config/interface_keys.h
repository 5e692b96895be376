/* The keys of [interface], and what they fill in. */
#pragma once

#include "config/key.h"

/* Settings for one protocol win over general ones, in whichever order they were written. */
struct draft {
    struct interface_config config;
    bool has_ospf3_keys;
    bool has_rip_keys;
    bool has_rip_cost;
};

extern const struct key interface_keys[];

/* A list such as "ospf2, rip", or "none", as bits by enum protocol. */
bool parse_protocols(const char *text, unsigned *result, struct error *error);
