/* From what a user names to a finished topology. */
#pragma once

#include "vm/topology/topology.h"

/* `source` is a file in any format, or a generator. `extra_lines` are in our own format. */
struct topology *topology_load(const char *source, const char *const *extra_lines, size_t count,
                               struct error *error);
/* The same, for a file named `source` that has been read already. */
struct topology *topology_load_text(const char *source, const void *data, size_t size,
                                    const char *const *extra_lines, size_t count,
                                    struct error *error);
