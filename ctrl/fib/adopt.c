/*
 * Taking over from a daemon that has gone. It may have died in the middle of a change, so its
 * tables keep forwarding only until ours are complete; its counters and its salt stay for good.
 */
#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "fib/internal.h"

#define MAX_PROGRAM_MAPS 64

/* What an attached program holds of this layout version. */
struct legacy {
    bool ours;
    int tables_fd;
    int counters_fd;
};

static bool examine_map(struct legacy *legacy, uint32_t id)
{
    int fd = bpf_map_get_fd_by_id(id);
    if (fd < 0)
        return false;
    if (legacy->tables_fd < 0 && map_capacity(fd, MAP_TABLES))
        legacy->tables_fd = fd;
    else if (legacy->counters_fd < 0 && map_capacity(fd, MAP_COUNTERS))
        legacy->counters_fd = fd;
    else
        close(fd);
    return true;
}

static bool examine_program(struct legacy *legacy, uint32_t id)
{
    uint32_t map_ids[MAX_PROGRAM_MAPS] = {0};
    struct bpf_prog_info info = {.nr_map_ids = MAX_PROGRAM_MAPS, .map_ids = (uintptr_t)map_ids};
    uint32_t size = sizeof(info);
    int fd = bpf_prog_get_fd_by_id(id);
    if (fd < 0)
        return false;
    bool readable = bpf_obj_get_info_by_fd(fd, &info, &size) == 0;
    legacy->ours = readable && strcmp(info.name, FIB_PROGRAM_NAME) == 0;
    for (uint32_t i = 0; legacy->ours && i < MIN(info.nr_map_ids, MAX_PROGRAM_MAPS); i++)
        readable = readable && examine_map(legacy, map_ids[i]);
    close(fd);
    return readable;
}

/* Takes the descriptors that it needs out of `legacy`. */
static bool inherit(struct fib *fib, struct legacy *legacy, struct error *error)
{
    struct image *old = image_map(legacy->tables_fd, error);
    legacy->tables_fd = -1;
    if (!old)
        return false;
    fib_images_set_live(fib, old);
    draft_tables(fib)->salt = old->tables->salt;
    fib->deadline = old->tables->deadline;
    if (fib->ports.count > 0)
        return true; /* too late for the counters: the ports have other indexes already */

    fib_ports_inherit(fib, old->tables);
    close_fd(&fib->counters_fd);
    fib->counters_fd = legacy->counters_fd;
    fib->counter_capacity = map_capacity(fib->counters_fd, MAP_COUNTERS);
    legacy->counters_fd = -1;
    return true;
}

static enum fib_adoption adopt(struct fib *fib, struct legacy *legacy, uint32_t program_id,
                               struct error *error)
{
    if (!examine_program(legacy, program_id)) {
        fail(error, "cannot examine the attached XDP program %u: %s%s", program_id, strerror(errno),
             errno == EPERM ? "; that takes CAP_SYS_ADMIN" : "");
        return FIB_UNREADABLE;
    }
    if (!legacy->ours)
        return FIB_FOREIGN;
    if (legacy->tables_fd < 0 || legacy->counters_fd < 0)
        return FIB_OTHER_LAYOUT;
    return fib->live || inherit(fib, legacy, error) ? FIB_ADOPTED : FIB_UNREADABLE;
}

enum fib_adoption fib_adopt(struct fib *fib, uint32_t program_id, struct error *error)
{
    struct legacy legacy = {.tables_fd = -1, .counters_fd = -1};
    enum fib_adoption outcome = adopt(fib, &legacy, program_id, error);
    close_fd(&legacy.tables_fd);
    close_fd(&legacy.counters_fd);
    return outcome;
}
