#include "linux/drivers/xdp_stub.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/alloc.h"
#include "linux/drivers/xdp_link.h"

#include "stub.skel.h"

#define NAME_OF_ANY_VERSION "spry_stub_"
#define NAME NAME_OF_ANY_VERSION "1"
#define MAX_NOTES 1024

/* One for each network namespace, so that a daemon clears what the last one there has left. */
static char *pin_path(void)
{
    struct stat namespace = {0};
    stat("/proc/thread-self/ns/net", &namespace);
    return xasprintf("/sys/fs/bpf/spry_stub_%lu", (unsigned long)namespace.st_ino);
}

static void unpin(void)
{
    AUTO_FREE char *path = pin_path();
    unlink(path);
}

/* From the start, so that it outlasts a crash too. */
static void pin(const struct xdp_stub *stub)
{
    AUTO_FREE char *path = pin_path();
    unlink(path);
    bpf_obj_pin(stub->target_fd, path);
}

static void close_all(struct xdp_stub *stub)
{
    const int fds[] = {stub->program_fd, stub->target_fd, stub->notes_fd};
    for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
        if (fds[i] >= 0)
            close(fds[i]);
    stub->id = 0;
}

bool xdp_stub_load(struct xdp_stub *stub, int target_program_fd, struct error *error)
{
    struct stub_bpf *object = stub_bpf__open_and_load();
    if (!object)
        return fail_errno(error, "cannot load the XDP stub");
    *stub = (struct xdp_stub){
        .program_fd = fcntl(bpf_program__fd(object->progs.spry_stub_1), F_DUPFD_CLOEXEC, 0),
        .target_fd = fcntl(bpf_map__fd(object->maps.spry_target), F_DUPFD_CLOEXEC, 0),
        .notes_fd = bpf_map_create(BPF_MAP_TYPE_HASH, "spry_notes", sizeof(uint32_t),
                                   sizeof(uint32_t), MAX_NOTES, NULL),
    };
    bool ok = (stub->program_fd >= 0 && stub->target_fd >= 0 && stub->notes_fd >= 0 &&
               bpf_prog_bind_map(stub->program_fd, stub->notes_fd, NULL) == 0) ||
              fail_errno(error, "cannot set up the XDP stub");
    stub_bpf__destroy(object);
    if (!ok || !xdp_stub_set_target(stub, target_program_fd, error)) {
        close_all(stub);
        return false;
    }
    stub->id = xdp_program_id(stub->program_fd);
    pin(stub);
    return true;
}

bool xdp_stub_is(uint32_t program_id)
{
    char name[XDP_PROGRAM_NAME_SIZE];
    xdp_program_name(program_id, name);
    return strncmp(name, NAME_OF_ANY_VERSION, strlen(NAME_OF_ANY_VERSION)) == 0;
}

bool xdp_stub_adopt(struct xdp_stub *stub, uint32_t program_id)
{
    /* The kernel lists the maps that a program uses before those that were bound to it. */
    uint32_t maps[2] = {0};
    struct bpf_prog_info info = {.nr_map_ids = ARRAY_SIZE(maps), .map_ids = (uintptr_t)maps};
    uint32_t size = sizeof(info);
    *stub = (struct xdp_stub){bpf_prog_get_fd_by_id(program_id), -1, -1, program_id};
    if (stub->program_fd >= 0 && bpf_obj_get_info_by_fd(stub->program_fd, &info, &size) == 0 &&
        strcmp(info.name, NAME) == 0) {
        stub->target_fd = bpf_map_get_fd_by_id(maps[0]);
        stub->notes_fd = bpf_map_get_fd_by_id(maps[1]);
    }
    if (stub->target_fd < 0 || stub->notes_fd < 0) {
        close_all(stub);
        return false;
    }
    pin(stub);
    return true;
}

void xdp_stub_close(struct xdp_stub *stub, bool keep)
{
    if (!keep)
        unpin();
    if (stub->id)
        close_all(stub);
}

bool xdp_stub_set_target(const struct xdp_stub *stub, int program_fd, struct error *error)
{
    return bpf_map_update_elem(stub->target_fd, &(uint32_t){0}, &program_fd, BPF_ANY) == 0 ||
           fail_errno(error, "the XDP stub does not take the program");
}

uint32_t xdp_stub_target(const struct xdp_stub *stub)
{
    uint32_t id = 0;
    bpf_map_lookup_elem(stub->target_fd, &(uint32_t){0}, &id);
    return id;
}

void xdp_stub_set_notes(const struct xdp_stub *stub, uint32_t ifindex, uint32_t notes)
{
    if (notes)
        bpf_map_update_elem(stub->notes_fd, &ifindex, &notes, BPF_ANY);
    else
        bpf_map_delete_elem(stub->notes_fd, &ifindex);
}

uint32_t xdp_stub_notes(const struct xdp_stub *stub, uint32_t ifindex)
{
    uint32_t notes = 0;
    bpf_map_lookup_elem(stub->notes_fd, &ifindex, &notes);
    return notes;
}
