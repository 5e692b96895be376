#include "fib/manifest.h"

#include <bpf/bpf.h>
#include <stdio.h>

#include "base/alloc.h"
#include "base/hash.h"
#include "fib/maps.h"

#include "forward.skel.h"

const struct manifest manifest_of_layout_1 = {
    .layout_version = 1,
    .tables_name = "spry_tables_1",
    .counters_name = "spry_counts_1",
    .deadline = 4096,
    .salt = 4104,
    .port_limit = 4116,
    .ports = 17792,
    .port_size = 32,
    .port_ifindex = 20,
    .port_notes = 24,
    .port_blocked = 28,
    .count_count = 26,
    .count_names = {"sent",         "forwarded",  "blackhole",   "daemon_dead",     "interface_off",
                    "unknown_vlan", "not_ip",     "multicast",   "other_mac",       "malformed",
                    "trailer",      "options",    "fragment",    "special_address", "local_source",
                    "rp_filter",    "local",      "ttl_expired", "no_route",        "unreachable",
                    "kernel_route", "table_full", "hop_down",    "no_neighbor",     "no_egress",
                    "too_big"},
};

/* The members of struct fib_counters, in their order. */
static const char *const count_names[] = {"sent",
#define X(constant, name, meaning) name,
                                          FIB_REASONS(X)
#undef X
};

_Static_assert(ARRAY_SIZE(count_names) * sizeof(struct fib_count) == sizeof(struct fib_counters) &&
                   ARRAY_SIZE(count_names) <= MANIFEST_MAX_COUNTS,
               "every counter needs a name, by which a successor finds it");

void manifest_of_this_build(struct manifest *manifest)
{
    size_t program_size;
    const void *program = forward_bpf__elf_bytes(&program_size);
    *manifest = (struct manifest){
        .layout_version = FIB_LAYOUT_VERSION,
        .build = hash_bytes(program, program_size),
        .deadline = offsetof(struct fib_tables, deadline),
        .salt = offsetof(struct fib_tables, salt),
        .port_limit = offsetof(struct fib_tables, port_limit),
        .ports = offsetof(struct fib_tables, ports),
        .port_size = sizeof(struct fib_port),
        .port_ifindex = offsetof(struct fib_port, ifindex),
        .port_notes = offsetof(struct fib_port, notes),
        .port_blocked = offsetof(struct fib_port, blocked),
        .count_count = ARRAY_SIZE(count_names),
    };
    memcpy(manifest->tables_name, map_name(MAP_TABLES), BPF_OBJ_NAME_LEN);
    memcpy(manifest->counters_name, map_name(MAP_COUNTERS), BPF_OBJ_NAME_LEN);
    for (size_t i = 0; i < ARRAY_SIZE(count_names); i++)
        snprintf(manifest->count_names[i], MANIFEST_COUNT_NAME_SIZE, "%s", count_names[i]);
}

bool manifest_bind(int program_fd, struct error *error)
{
    struct manifest manifest;
    manifest_of_this_build(&manifest);
    uint32_t key = 0;
    int fd =
        bpf_map_create(BPF_MAP_TYPE_ARRAY, MANIFEST_NAME, sizeof(key), sizeof(manifest), 1, NULL);
    bool bound = (fd >= 0 && bpf_map_update_elem(fd, &key, &manifest, BPF_ANY) == 0 &&
                  bpf_prog_bind_map(program_fd, fd, NULL) == 0) ||
                 fail_bpf(error, "cannot make an eBPF map");
    close_fd(&fd);
    return bound;
}

bool manifest_read(int map_fd, size_t value_size, struct manifest *manifest)
{
    AUTO_FREE struct manifest *value = xcalloc(1, MAX(value_size, sizeof(*value)));
    if (bpf_map_lookup_elem(map_fd, &(uint32_t){0}, value) != 0)
        return false;
    *manifest = *value;
    return manifest->count_count <= MANIFEST_MAX_COUNTS;
}

void manifest_convert_counters(const struct manifest *manifest, const struct fib_count *theirs,
                               struct fib_counters *ours)
{
    struct fib_count counts[ARRAY_SIZE(count_names)] = {0};
    for (size_t our = 0; our < ARRAY_SIZE(count_names); our++)
        for (size_t their = 0; their < manifest->count_count; their++)
            if (theirs[their].packets && strncmp(manifest->count_names[their], count_names[our],
                                                 MANIFEST_COUNT_NAME_SIZE) == 0)
                counts[our] = theirs[their];
    memcpy(ours, counts, sizeof(*ours));
}
