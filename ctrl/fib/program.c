/* Loading the XDP program, which is specialised for the size of the maps. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <time.h>

#include "base/log.h"
#include "fib/internal.h"

#include "clock.skel.h"
#include "forward.skel.h"

/* ---- The deadline */

/* The coarse clock ticks once per jiffy. */
static uint64_t jiffies_in(usec_t duration)
{
    struct timespec tick;
    clock_getres(CLOCK_MONOTONIC_COARSE, &tick);
    return (uint64_t)MIN(duration, INT64_MAX / 1000) * 1000 / tick.tv_nsec;
}

static void publish_deadline(struct fib *fib)
{
    uint64_t deadline = fib->stopped ? 0 : fib->deadline;
    PUBLISH(fib->draft->tables->deadline, deadline);
    if (fib->live)
        PUBLISH(fib->live->tables->deadline, deadline);
    /* Never renewed, since it learns of no change. */
    if (fib->predecessor && deadline == 0)
        predecessor_set_deadline(fib->predecessor, 0);
}

void fib_program_set_deadline(struct fib *fib, usec_t lease)
{
    uint64_t now = 0;
    LIBBPF_OPTS(bpf_test_run_opts, run, .ctx_in = &now, .ctx_size_in = sizeof(now));
    if (lease <= 0)
        fib->deadline = 0;
    else if (bpf_prog_test_run_opts(bpf_program__fd(fib->clock->progs.spry_clock), &run) == 0)
        fib->deadline = now + jiffies_in(lease);
    publish_deadline(fib);
}

/* ---- Loading */

/* Returns the program's descriptor, or -1. `maps` is by role. */
static int load(const struct fib_bounds *bounds, const int *maps, struct error *error)
{
    struct forward_bpf *object = forward_bpf__open();
    if (!object) {
        fail_errno(error, "cannot open the XDP program");
        return -1;
    }
    object->rodata->bounds = *bounds;
    struct bpf_program *program = object->progs.spry_forward;

    int fd = -1;
    if (bpf_map__reuse_fd(object->maps.tables_map, maps[MAP_TABLES]) == 0 &&
        bpf_map__reuse_fd(object->maps.counters_map, maps[MAP_COUNTERS]) == 0 &&
        bpf_map__reuse_fd(object->maps.used_map, maps[MAP_USED]) == 0 &&
        bpf_map__reuse_fd(object->maps.devices_map, maps[MAP_DEVICES]) == 0 &&
        forward_bpf__load(object) == 0)
        fd = fcntl(bpf_program__fd(program), F_DUPFD_CLOEXEC, 0);
    if (fd < 0)
        fail_bpf(error, "cannot load the XDP program");
    else if (!manifest_bind(fd, error))
        close_fd(&fd);
    forward_bpf__destroy(object);
    return fd;
}

void fib_program_attach(struct fib *fib)
{
    bool observed = fib->capturer && fib->capturer->program_fd >= 0;
    if (fib->options.attach)
        fib->options.attach(fib->options.context,
                            observed ? fib->capturer->program_fd : fib->program_fd);
}

static void take_over(struct fib *fib, int program_fd, const int *maps)
{
    bool more_counters = maps[MAP_COUNTERS] != fib->counters_fd;
    fib_ports_fill_devices(fib, maps[MAP_DEVICES]);
    if (more_counters)
        fib_counters_copy(fib, maps[MAP_COUNTERS]);
    fib->stopped = false;
    PUBLISH(fib->draft->tables->deadline, fib->deadline);

    close_fd(&fib->program_fd);
    close_fd(&fib->devices_fd);
    fib->program_fd = program_fd;
    fib->devices_fd = maps[MAP_DEVICES];
    fib->loaded = fib->wanted;
    fib->programs_loaded++;
    fib_observers_follow(fib, maps);
    fib_program_attach(fib);

    /* If an interface has kept the old program, the kernel forwards there from the deadline. */
    fib_images_set_live(fib, fib->draft);
    if (more_counters)
        fib_counters_switch(fib, maps[MAP_COUNTERS], fib->loaded.port_capacity);
}

static bool replace(struct fib *fib, struct error *error)
{
    uint32_t capacity = fib->wanted.port_capacity;
    bool more_counters = capacity > fib->counter_capacity || fib->foreign_counters;
    int maps[MAP_ROLE_COUNT] = {
        [MAP_TABLES] = fib->draft->fd,
        [MAP_COUNTERS] =
            more_counters ? map_create(MAP_COUNTERS, capacity, error) : fib->counters_fd,
        [MAP_USED] = fib->used_fd,
        [MAP_DEVICES] = map_create(MAP_DEVICES, capacity, error),
    };
    bool have_maps = maps[MAP_COUNTERS] >= 0 && maps[MAP_DEVICES] >= 0;
    int program_fd = have_maps ? load(&fib->wanted, maps, error) : -1;
    if (program_fd >= 0) {
        take_over(fib, program_fd, maps);
        return true;
    }
    close_fd(&maps[MAP_DEVICES]);
    if (more_counters)
        close_fd(&maps[MAP_COUNTERS]);
    return false;
}

bool fib_program_update(struct fib *fib, struct error *error)
{
    fib->wanted.offset_mask = draft_tables(fib)->offset_mask;
    if (!fib->stopped && memcmp(&fib->wanted, &fib->loaded, sizeof(fib->wanted)) == 0)
        return true;
    if (!fib->load_failed_lately && replace(fib, &fib->load_error))
        return true;
    fib->stopped = fib->load_failed_lately = true;
    publish_deadline(fib);
    *error = fib->load_error;
    return false;
}

bool fib_program_is_current(const struct fib *fib, struct error *error)
{
    return (fib->program_fd >= 0 && !fib->stopped && fib->live == fib->draft) ||
           fail(error, "the XDP program is not loaded yet; try again in a moment");
}

int fib_program_fd(const struct fib *fib)
{
    return fib->program_fd;
}

/* libbpf's remarks, the verifier's log among them, are for debugging: errors are our own. */
PRINTF_LIKE(2, 0)
static int log_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
    return level == LIBBPF_WARN && log_wants(LEVEL_DEBUG) ? vfprintf(stderr, format, arguments) : 0;
}

bool fib_program_open(struct fib *fib, struct error *error)
{
    libbpf_set_print(log_libbpf);
    if (possible_cpus() == 0)
        return fail(error, "cannot count the CPUs in /sys/devices/system/cpu/possible; mount /sys");
    fib->counter_capacity = 1;
    fib->counters_fd = map_create(MAP_COUNTERS, fib->counter_capacity, error);
    fib->used_fd = map_create(MAP_USED, 1, error);
    if (fib->counters_fd < 0 || fib->used_fd < 0)
        return false;
    fib->clock = clock_bpf__open_and_load();
    return fib->clock || fail_bpf(error, "cannot load an eBPF program");
}

void fib_program_close(struct fib *fib)
{
    observer_free(&fib->tracer);
    observer_free(&fib->capturer);
    clock_bpf__destroy(fib->clock);
    close_fd(&fib->program_fd);
    close_fd(&fib->counters_fd);
    free(fib->foreign_counters);
    close_fd(&fib->used_fd);
    close_fd(&fib->devices_fd);
}
