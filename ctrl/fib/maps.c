#include "fib/maps.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/alloc.h"

#define TEXT(token) #token
#define NAME_WITH(name, version) name TEXT(version)
#define VERSIONED(name) NAME_WITH(name, FIB_LAYOUT_VERSION)

static const struct {
    char name[BPF_OBJ_NAME_LEN];
    enum bpf_map_type type;
    uint32_t value_size; /* for the tables, beyond the capacity */
    uint32_t flags;
} shapes[MAP_ROLE_COUNT] = {
    [MAP_TABLES] = {VERSIONED("spry_tables_"), BPF_MAP_TYPE_ARRAY, FIB_MAP_SLACK, BPF_F_MMAPABLE},
    [MAP_COUNTERS] = {VERSIONED("spry_counts_"), BPF_MAP_TYPE_PERCPU_ARRAY,
                      sizeof(struct fib_counters), 0},
    [MAP_USED] = {VERSIONED("spry_used_"), BPF_MAP_TYPE_PERCPU_ARRAY, sizeof(struct fib_used), 0},
    [MAP_DEVICES] = {VERSIONED("spry_ports_"), BPF_MAP_TYPE_DEVMAP, sizeof(uint32_t), 0},
};

bool fail_bpf(struct error *error, const char *what)
{
    const char *cure = "";
    if (errno == EPERM)
        cure = "; run as root, or with CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN";
    else if (errno == EACCES)
        cure =
            "; the kernel's verifier refuses it without CAP_PERFMON, or else a debug log says why";
    else if (errno == ENOSYS || errno == EINVAL)
        cure = "; XDP forwarding needs Linux 6.1 or later, built with CONFIG_BPF_SYSCALL";
    return fail(error, "%s: %s%s", what, strerror(errno), cure);
}

void close_fd(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

const char *map_name(enum map_role role)
{
    return shapes[role].name;
}

int map_create(enum map_role role, uint32_t capacity, struct error *error)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = shapes[role].flags);
    bool one_value = role == MAP_TABLES;
    int fd = bpf_map_create(shapes[role].type, shapes[role].name, sizeof(uint32_t),
                            shapes[role].value_size + (one_value ? capacity : 0),
                            one_value ? 1 : capacity, &options);
    if (fd < 0)
        fail_bpf(error, "cannot make an eBPF map");
    return MAX(fd, -1);
}

uint32_t map_capacity(int fd, enum map_role role)
{
    struct bpf_map_info info = {0};
    uint32_t size = sizeof(info);
    if (bpf_obj_get_info_by_fd(fd, &info, &size) != 0 || info.type != shapes[role].type ||
        strcmp(info.name, shapes[role].name) != 0)
        return 0;
    if (role != MAP_TABLES)
        return info.value_size == shapes[role].value_size ? info.max_entries : 0;
    bool holds_tables = info.value_size > sizeof(struct fib_tables) + FIB_MAP_SLACK;
    return holds_tables ? info.value_size - FIB_MAP_SLACK : 0;
}

struct image *image_map(int fd, struct error *error)
{
    if (fd < 0)
        return NULL;
    size_t size = map_capacity(fd, MAP_TABLES);
    void *memory = mmap(NULL, size + FIB_MAP_SLACK, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED) {
        fail_errno(error, "cannot map the forwarding table into memory");
        close(fd);
        return NULL;
    }
    return xmemdup(&(struct image){memory, size, fd}, sizeof(struct image));
}

void image_free(struct image *image)
{
    if (!image)
        return;
    munmap(image->tables, image->size + FIB_MAP_SLACK);
    close(image->fd);
    free(image);
}

size_t possible_cpus(void)
{
    int count = libbpf_num_possible_cpus();
    return MAX(count, 0);
}

void *map_read_per_cpu(int fd, uint32_t key, size_t value_size)
{
    void *values = xcalloc(possible_cpus(), value_size);
    bpf_map_lookup_elem(fd, &key, values);
    return values;
}

void map_clear_per_cpu(int fd, uint32_t key, size_t value_size)
{
    AUTO_FREE void *zeros = xcalloc(possible_cpus(), value_size);
    bpf_map_update_elem(fd, &key, zeros, BPF_ANY);
}
