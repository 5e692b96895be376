/*
 * Taking over from a daemon that has gone. It may have died in the middle of a change, so its
 * tables keep forwarding only until ours are complete; its counters and its salt stay for good.
 */
#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "fib/internal.h"

#define MAX_PROGRAM_MAPS 64

struct held_map {
    int fd;
    struct bpf_map_info info;
};

/* An attached program, and its maps if it is Spry's. */
struct attached {
    bool ours;
    VEC(struct held_map) maps;
};

static bool hold_map(struct attached *attached, uint32_t id)
{
    struct held_map map = {.fd = bpf_map_get_fd_by_id(id)};
    uint32_t size = sizeof(map.info);
    bool readable = map.fd >= 0 && bpf_obj_get_info_by_fd(map.fd, &map.info, &size) == 0;
    VEC_PUSH(&attached->maps, map);
    return readable;
}

static bool examine_program(struct attached *attached, uint32_t id)
{
    uint32_t map_ids[MAX_PROGRAM_MAPS] = {0};
    struct bpf_prog_info info = {.nr_map_ids = MAX_PROGRAM_MAPS, .map_ids = (uintptr_t)map_ids};
    uint32_t size = sizeof(info);
    int fd = bpf_prog_get_fd_by_id(id);
    if (fd < 0)
        return false;
    bool readable = bpf_obj_get_info_by_fd(fd, &info, &size) == 0;
    attached->ours = readable && strcmp(info.name, FIB_PROGRAM_NAME) == 0;
    for (uint32_t i = 0; attached->ours && i < MIN(info.nr_map_ids, MAX_PROGRAM_MAPS); i++)
        readable = readable && hold_map(attached, map_ids[i]);
    close(fd);
    return readable;
}

static struct held_map *find_map(const struct attached *attached, const char *name,
                                 enum bpf_map_type type)
{
    VEC_FOR_EACH (map, &attached->maps)
        if (strncmp(map->info.name, name, BPF_OBJ_NAME_LEN) == 0 && map->info.type == type &&
            map->info.key_size == sizeof(uint32_t))
            return map;
    return NULL;
}

static bool find_manifest(const struct attached *attached, struct manifest *manifest)
{
    const struct held_map *map = find_map(attached, MANIFEST_NAME, BPF_MAP_TYPE_ARRAY);
    *manifest = manifest_of_layout_1;
    return !map || manifest_read(map->fd, map->info.value_size, manifest);
}

static bool is_this_build(const struct manifest *manifest)
{
    struct manifest ours;
    manifest_of_this_build(&ours);
    return memcmp(manifest, &ours, sizeof(ours)) == 0;
}

static int take_fd(struct held_map *map)
{
    int fd = map->fd;
    map->fd = -1;
    return fd;
}

static void inherit_counters(struct fib *fib, const struct predecessor *old,
                             struct held_map *counters)
{
    if (fib->ports.count > 0)
        return; /* too late: the ports have other indexes already */
    fib_ports_inherit(fib, old);
    close_fd(&fib->counters_fd);
    fib->counters_fd = take_fd(counters);
    fib->counter_capacity = counters->info.max_entries;
    if (!is_this_build(&old->manifest))
        fib->foreign_counters = xmemdup(&old->manifest, sizeof(old->manifest));
}

static enum fib_adoption inherit(struct fib *fib, struct attached *attached, struct error *error)
{
    struct manifest manifest;
    if (!find_manifest(attached, &manifest))
        return FIB_OTHER_LAYOUT;
    struct held_map *tables = find_map(attached, manifest.tables_name, BPF_MAP_TYPE_ARRAY);
    struct held_map *counters =
        find_map(attached, manifest.counters_name, BPF_MAP_TYPE_PERCPU_ARRAY);
    if (!tables || !counters ||
        counters->info.value_size != manifest.count_count * sizeof(struct fib_count))
        return FIB_OTHER_LAYOUT;
    if (fib->live || fib->predecessor)
        return FIB_ADOPTED;
    struct predecessor *old = predecessor_open(&manifest, tables->fd, tables->info.value_size);
    if (!old)
        return FIB_OTHER_LAYOUT;

    draft_tables(fib)->salt = predecessor_salt(old);
    fib->deadline = predecessor_deadline(old);
    inherit_counters(fib, old, counters);
    struct image *image = is_this_build(&manifest) ? image_map(take_fd(tables), error) : NULL;
    if (image) {
        fib_images_set_live(fib, image);
        predecessor_free(old);
        return FIB_ADOPTED;
    }
    pthread_mutex_lock(&fib->lock);
    fib->predecessor = old;
    pthread_mutex_unlock(&fib->lock);
    return FIB_ADOPTED;
}

enum fib_adoption fib_adopt(struct fib *fib, uint32_t program_id, struct error *error)
{
    struct attached attached = {0};
    enum fib_adoption outcome = FIB_UNREADABLE;
    if (examine_program(&attached, program_id))
        outcome = attached.ours ? inherit(fib, &attached, error) : FIB_FOREIGN;
    else
        fail(error, "cannot examine the attached XDP program %u: %s%s", program_id, strerror(errno),
             errno == EPERM ? "; that takes CAP_SYS_ADMIN" : "");
    VEC_FOR_EACH (map, &attached.maps)
        close_fd(&map->fd);
    VEC_FREE(&attached.maps);
    return outcome;
}
