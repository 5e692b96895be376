/* Loading the observed build of the XDP program, and attaching it for a capture. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>

#include "base/log.h"
#include "fib/filter.h"
#include "fib/internal.h"
#include "fib/observe.h"

#include "observe.skel.h"

#define CAPTURE_RING_SIZE (4 << 20)

struct observer *observer_new(uint32_t ring_size, uint32_t ifindex,
                              const struct sock_filter *filter, size_t count, struct error *error)
{
    struct observer *observer = NEW(struct observer);
    observer->program_fd = -1;
    observer->ring_fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "spry_ring", 0, 0, ring_size, NULL);
    observer->state_fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, "spry_observer", sizeof(uint32_t),
                                        sizeof(struct observer_state), 1, NULL);
    if (observer->ring_fd < 0 ||
        bpf_map_update_elem(observer->state_fd, &(uint32_t){0},
                            &(struct observer_state){.ifindex = ifindex}, BPF_ANY) != 0)
        fail_bpf(error, "cannot make an eBPF map");
    else if (filter_translate(filter, count, observer->filter, error))
        return observer;
    observer_free(&observer);
    return NULL;
}

void observer_free(struct observer **observer)
{
    if (!*observer)
        return;
    close_fd(&(*observer)->program_fd);
    close_fd(&(*observer)->ring_fd);
    close_fd(&(*observer)->state_fd);
    free(*observer);
    *observer = NULL;
}

static bool reuse(struct bpf_object *object, const char *name, int fd)
{
    return bpf_map__reuse_fd(bpf_object__find_map_by_name(object, name), fd) == 0;
}

bool observer_load(struct observer *observer, const struct fib_bounds *bounds, const int *maps,
                   struct error *error)
{
    static const struct bpf_insn marker = {BPF_ALU64 | BPF_MOV | BPF_K, .imm = FILTER_MARKER};
    size_t size;
    const void *built = observe_bpf__elf_bytes(&size);
    AUTO_FREE void *elf = xmemdup(built, size);
    memcpy(memmem(elf, size, &marker, sizeof(marker)), observer->filter, sizeof(observer->filter));

    close_fd(&observer->program_fd);
    struct bpf_object *object = bpf_object__open_mem(elf, size, NULL);
    if (object &&
        bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".rodata"), bounds,
                                   sizeof(*bounds)) == 0 &&
        reuse(object, "tables_map", maps[MAP_TABLES]) &&
        reuse(object, "counters_map", maps[MAP_COUNTERS]) &&
        reuse(object, "used_map", maps[MAP_USED]) &&
        reuse(object, "devices_map", maps[MAP_DEVICES]) &&
        reuse(object, "ring_map", observer->ring_fd) &&
        reuse(object, "observer_map", observer->state_fd) && bpf_object__load(object) == 0)
        observer->program_fd =
            fcntl(bpf_program__fd(bpf_object__next_program(object, NULL)), F_DUPFD_CLOEXEC, 0);
    if (observer->program_fd < 0)
        fail_errno(error, "cannot load the program that observes XDP (a debug log says why)");
    else if (!manifest_bind(observer->program_fd, error))
        close_fd(&observer->program_fd);
    bpf_object__close(object);
    return observer->program_fd >= 0;
}

void fib_observers_follow(struct fib *fib, const int *maps)
{
    struct error error;
    observer_free(&fib->tracer);
    if (fib->capturer && !observer_load(fib->capturer, &fib->loaded, maps, &error))
        log_warning("the capture sees no more packets: %s", error.text);
}

static uint32_t map_id(int fd)
{
    struct bpf_map_info info = {0};
    bpf_obj_get_info_by_fd(fd, &info, &(uint32_t){sizeof(info)});
    return info.id;
}

bool fib_capture_start(struct fib *fib, uint32_t ifindex, const struct sock_filter *filter,
                       size_t count, struct fib_capture *capture, struct error *error)
{
    if (fib->capturer)
        return fail(error, "another capture is running; end that one first");
    if (!fib_program_is_current(fib, error))
        return false;
    const int maps[MAP_ROLE_COUNT] = {[MAP_TABLES] = fib->live->fd,
                                      [MAP_COUNTERS] = fib->counters_fd,
                                      [MAP_USED] = fib->used_fd,
                                      [MAP_DEVICES] = fib->devices_fd};
    fib->capturer = observer_new(CAPTURE_RING_SIZE, ifindex, filter, count, error);
    if (!fib->capturer || !observer_load(fib->capturer, &fib->loaded, maps, error)) {
        observer_free(&fib->capturer);
        return false;
    }
    *capture =
        (struct fib_capture){map_id(fib->capturer->ring_fd), map_id(fib->capturer->state_fd)};
    fib_program_attach(fib);
    return true;
}

void fib_capture_stop(struct fib *fib)
{
    if (!fib->capturer)
        return;
    observer_free(&fib->capturer);
    fib_program_attach(fib);
}
