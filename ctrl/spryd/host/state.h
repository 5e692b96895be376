/* What the daemon remembers across restarts: state.json in its state folder. */
#pragma once

#include "base/error.h"
#include "base/timer.h"

#define STATE_VERSION 1

struct state {
    uint32_t router_id;
    uint32_t boot_count;
    /* When the restart that it announced runs out, in time since 1970; else 0. */
    usec_t restart_deadline;
};

/*
 * A missing file gives zeros, and so does a damaged one, which is kept under another name. A file
 * from a later release is an error, and is left as it is.
 */
bool state_load(const char *folder, struct state *state, struct error *error);
/* Atomic, and on disk when it returns. Makes the folder if need be. */
bool state_save(const char *folder, const struct state *state, struct error *error);
