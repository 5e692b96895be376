/* `spryctl capture`: the packets that XDP handles, as lines or as pcapng. */
#pragma once

#include <stddef.h>

#include "base/error.h"

struct capture_options {
    const char *interface; /* each of these three may be NULL */
    const char *count;
    const char *file;
    bool as_json;
};

/* The words are the filter. Returns the exit status. */
int capture_run(const char *socket, const char *const *words, size_t count,
                const struct capture_options *options, struct error *error);
