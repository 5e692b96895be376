#include "fib/predecessor.h"

#include <string.h>
#include <sys/mman.h>

#include "base/alloc.h"

static bool lies_within(uint64_t offset, size_t width, size_t size)
{
    return offset % width == 0 && offset + width <= size;
}

static uint32_t read_u32(const uint8_t *bytes)
{
    uint32_t value;
    memcpy(&value, bytes, sizeof(value));
    return value;
}

static uint64_t *word_at(const struct predecessor *predecessor, uint32_t offset)
{
    return (uint64_t *)predecessor->tables + offset / sizeof(uint64_t);
}

struct predecessor *predecessor_open(const struct manifest *manifest, int tables_fd, size_t size)
{
    if (!lies_within(manifest->deadline, 8, size) || !lies_within(manifest->salt, 8, size) ||
        !lies_within(manifest->port_limit, 4, size) || manifest->ports > size ||
        !lies_within(manifest->port_ifindex, 4, manifest->port_size) ||
        !lies_within(manifest->port_notes, 4, manifest->port_size) ||
        !lies_within(manifest->port_blocked, 1, manifest->port_size))
        return NULL;
    void *tables = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, tables_fd, 0);
    if (tables == MAP_FAILED)
        return NULL;
    return xmemdup(&(struct predecessor){*manifest, tables, size}, sizeof(struct predecessor));
}

void predecessor_free(struct predecessor *predecessor)
{
    if (predecessor)
        munmap(predecessor->tables, predecessor->size);
    free(predecessor);
}

uint64_t predecessor_salt(const struct predecessor *predecessor)
{
    return *word_at(predecessor, predecessor->manifest.salt);
}

uint64_t predecessor_deadline(const struct predecessor *predecessor)
{
    return *word_at(predecessor, predecessor->manifest.deadline);
}

void predecessor_set_deadline(struct predecessor *predecessor, uint64_t deadline)
{
    __atomic_store_n(word_at(predecessor, predecessor->manifest.deadline), deadline,
                     __ATOMIC_RELEASE);
}

uint32_t predecessor_port_limit(const struct predecessor *predecessor)
{
    const struct manifest *manifest = &predecessor->manifest;
    size_t room = (predecessor->size - manifest->ports) / manifest->port_size;
    return MIN(read_u32(predecessor->tables + manifest->port_limit), room);
}

struct predecessor_port predecessor_port(const struct predecessor *predecessor, uint32_t index)
{
    const struct manifest *manifest = &predecessor->manifest;
    const uint8_t *port =
        predecessor->tables + manifest->ports + (size_t)index * manifest->port_size;
    return (struct predecessor_port){
        .ifindex = read_u32(port + manifest->port_ifindex),
        .notes = read_u32(port + manifest->port_notes),
        .sends = !port[manifest->port_blocked],
    };
}

void predecessor_avoid(struct predecessor *predecessor, uint32_t ifindex)
{
    for (uint32_t index = 1; index < predecessor_port_limit(predecessor); index++) {
        struct predecessor_port port = predecessor_port(predecessor, index);
        if (port.ifindex == ifindex && port.sends)
            predecessor_set_deadline(predecessor, 0);
    }
}
