/* The tables of a daemon that has gone, read only where its manifest says what they hold. */
#pragma once

#include "fib/manifest.h"

struct predecessor {
    struct manifest manifest;
    uint8_t *tables;
    size_t size;
};

struct predecessor_port {
    uint32_t ifindex; /* 0 if the index is free */
    uint32_t notes;
    bool sends;
};

/* NULL if the map cannot be mapped, or does not hold what the manifest locates. */
struct predecessor *predecessor_open(const struct manifest *manifest, int tables_fd, size_t size);
/* NULL is allowed. */
void predecessor_free(struct predecessor *predecessor);

uint64_t predecessor_salt(const struct predecessor *predecessor);
uint64_t predecessor_deadline(const struct predecessor *predecessor);
void predecessor_set_deadline(struct predecessor *predecessor, uint64_t deadline);
uint32_t predecessor_port_limit(const struct predecessor *predecessor);
struct predecessor_port predecessor_port(const struct predecessor *predecessor, uint32_t index);
/* Its hops cannot be marked down, so if it sends on the interface, the kernel takes over. */
void predecessor_avoid(struct predecessor *predecessor, uint32_t ifindex);
