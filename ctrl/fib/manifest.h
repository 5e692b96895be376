/*
 * What a daemon tells its successor about its maps, in a map that is bound to its program.
 *
 * The same build runs a predecessor's maps as its own. Any other reads only what the manifest
 * locates, so the layout and the list of reasons may change freely. This struct may not: add
 * members at its end, for which an older manifest gives zero.
 */
#pragma once

#include <linux/bpf.h>

#include "base/error.h"
#include "layout.h"

#define MANIFEST_NAME "spry_manifest"
#define MANIFEST_MAX_COUNTS 128
#define MANIFEST_COUNT_NAME_SIZE 32

struct manifest {
    uint32_t layout_version;
    uint32_t build; /* a hash of the XDP program, and so of all that it assumes of the maps */
    char tables_name[BPF_OBJ_NAME_LEN];
    char counters_name[BPF_OBJ_NAME_LEN];

    /* Offsets in the tables. */
    uint32_t deadline;   /* 64 bits */
    uint32_t salt;       /* 64 bits */
    uint32_t port_limit; /* 32 bits */
    uint32_t ports;

    /* A port's size, and offsets in it. */
    uint32_t port_size;
    uint32_t port_ifindex; /* 32 bits */
    uint32_t port_notes;   /* 32 bits */
    uint32_t port_blocked; /* 8 bits, all zero if XDP may send there */

    /* A port's counters are so many of struct fib_count: "sent", or the name of a reason. */
    uint32_t count_count;
    char count_names[MANIFEST_MAX_COUNTS][MANIFEST_COUNT_NAME_SIZE];
};

/* Layout 1 came without a manifest, so this is the one that it would have had. */
extern const struct manifest manifest_of_layout_1;

void manifest_of_this_build(struct manifest *manifest);
/* Makes this build's manifest last as long as the program. */
bool manifest_bind(int program_fd, struct error *error);
/* False if the map, whose value has this size, cannot be read or makes no sense. */
bool manifest_read(int map_fd, size_t value_size, struct manifest *manifest);
/* Keeps the counts that both know by name, and zeroes the rest. */
void manifest_convert_counters(const struct manifest *manifest, const struct fib_count *theirs,
                               struct fib_counters *ours);
