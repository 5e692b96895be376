/* What the daemon remembers across restarts: state.json in its state folder. */
#pragma once

#include "base/error.h"
#include "router/host.h"

#define STATE_VERSION 1

struct state {
    uint32_t router_id;
    uint32_t boot_count;
    bool
        has_used_cost_metric; /* so a predecessor may have left routes under its protocol numbers */
    struct handover handover;
    bool is_unread; /* there is a file that could not be read, and must not be replaced */
};

/*
 * A missing or unreadable file gives zeros, and so does a damaged one, which is kept under another
 * name. Only a file from a later release is an error, and is left as it is.
 */
bool state_load(const char *folder, struct state *state, struct error *error);
/* Atomic, and on disk when it returns. Makes the folder if need be. */
bool state_save(const char *folder, struct state *state, struct error *error);
