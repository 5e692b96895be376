/* Making the eBPF maps, and finding those of an attached program. */
#pragma once

#include "base/error.h"
#include "layout.h"

enum map_role { MAP_TABLES, MAP_COUNTERS, MAP_USED, MAP_DEVICES, MAP_ROLE_COUNT };

/* A tables map, mapped into this process. */
struct image {
    struct fib_tables *tables;
    size_t size;
    int fd;
};

const char *map_name(enum map_role role);
/* `capacity` counts bytes of tables, or else entries. Returns the descriptor, or -1. */
int map_create(enum map_role role, uint32_t capacity, struct error *error);
/* The capacity, if the map has this role's name and shape in this layout version; else 0. */
uint32_t map_capacity(int fd, enum map_role role);

/* Takes over the descriptor, even if it fails. A descriptor of -1 just fails. */
struct image *image_map(int fd, struct error *error);
/* NULL is allowed. */
void image_free(struct image *image);

/* A value for each possible CPU, to be freed; zeros if the key is not in the map. */
void *map_read_per_cpu(int fd, uint32_t key, size_t value_size);
void map_clear_per_cpu(int fd, uint32_t key, size_t value_size);
size_t possible_cpus(void);

/* Like fail_errno(), with the cure for the ways in which bpf() usually fails. */
bool fail_bpf(struct error *error, const char *what);
/* Leaves -1, which it ignores. */
void close_fd(int *fd);
