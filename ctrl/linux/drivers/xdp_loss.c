/*
 * A tracepoint fires for the whole machine. With a program for each daemon, every packet in a lab
 * would pay for all of its routers, so the daemons share one set. It lasts while any has it open.
 */
#include "linux/drivers/xdp_loss.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/alloc.h"

#include "loss.skel.h"

#define PROGRAM_COUNT 3
#define MAP_COUNT 2

/* The attached programs. */
struct tracers {
    int links[PROGRAM_COUNT];
    size_t link_count;
    int counts_fd;
    int rings_fd;
};

struct xdp_loss {
    struct tracers tracers;
    __u64 cookie;
    struct ring_buffer *notices;
    struct loop *loop;
    struct watch watch;
    xdp_loss_listener *listener;
    void *context;
};

/* ---- The programs */

static void close_if_open(int fd)
{
    if (fd >= 0)
        close(fd);
}

static void tracers_close(struct tracers *tracers)
{
    for (size_t i = 0; i < tracers->link_count; i++)
        close_if_open(tracers->links[i]);
    close_if_open(tracers->counts_fd);
    close_if_open(tracers->rings_fd);
    *tracers = (struct tracers){.counts_fd = -1, .rings_fd = -1};
}

/* False unless the link attaches one of our programs. Each uses the counts first. */
static bool read_map_ids(int link_fd, uint32_t maps[MAP_COUNT])
{
    struct bpf_link_info link = {0};
    struct bpf_prog_info program = {.nr_map_ids = MAP_COUNT, .map_ids = (uintptr_t)maps};
    if (bpf_obj_get_info_by_fd(link_fd, &link, &(uint32_t){sizeof(link)}) != 0 ||
        link.type != BPF_LINK_TYPE_RAW_TRACEPOINT)
        return false;
    int fd = bpf_prog_get_fd_by_id(link.prog_id);
    bool known = bpf_obj_get_info_by_fd(fd, &program, &(uint32_t){sizeof(program)}) == 0;
    close_if_open(fd);
    return known && strncmp(program.name, LOSS_PROGRAM_PREFIX, strlen(LOSS_PROGRAM_PREFIX)) == 0;
}

/* Opens another daemon's, which takes CAP_SYS_ADMIN. */
static bool tracers_join(struct tracers *tracers)
{
    uint32_t chosen[MAP_COUNT] = {0};
    for (uint32_t id = 0;
         tracers->link_count < PROGRAM_COUNT && bpf_link_get_next_id(id, &id) == 0;) {
        uint32_t maps[MAP_COUNT] = {0};
        int fd = bpf_link_get_fd_by_id(id);
        if (read_map_ids(fd, maps) && (!chosen[0] || chosen[0] == maps[0])) {
            memcpy(chosen, maps, sizeof(chosen));
            tracers->links[tracers->link_count++] = fd;
        } else {
            close_if_open(fd);
        }
    }
    if (tracers->link_count == PROGRAM_COUNT &&
        (tracers->counts_fd = bpf_map_get_fd_by_id(chosen[0])) >= 0 &&
        (tracers->rings_fd = bpf_map_get_fd_by_id(chosen[1])) >= 0)
        return true;
    tracers_close(tracers);
    return false;
}

static bool tracers_attach(struct tracers *tracers, struct loss_bpf *object)
{
    if (loss_bpf__attach(object) != 0)
        return false;
    const struct bpf_link *links[PROGRAM_COUNT] = {
        object->links.spry_lost1_bulk, object->links.spry_lost1_one, object->links.spry_lost1_skb};
    for (size_t i = 0; i < PROGRAM_COUNT; i++)
        if ((tracers->links[tracers->link_count++] =
                 fcntl(bpf_link__fd(links[i]), F_DUPFD_CLOEXEC, 0)) < 0)
            return false;
    tracers->counts_fd = fcntl(bpf_map__fd(object->maps.spry_losses), F_DUPFD_CLOEXEC, 0);
    tracers->rings_fd = fcntl(bpf_map__fd(object->maps.spry_rings), F_DUPFD_CLOEXEC, 0);
    return tracers->counts_fd >= 0 && tracers->rings_fd >= 0;
}

/* Loading takes a while, and a lab's daemons start together, so it looks again afterwards. */
static bool tracers_open(struct tracers *tracers, struct error *error)
{
    if (tracers_join(tracers))
        return true;
    struct loss_bpf *object = loss_bpf__open();
    if (!object)
        return fail_errno(error, "cannot prepare an eBPF program");
    bool ok = (loss_bpf__load(object) == 0 &&
               (tracers_join(tracers) || tracers_attach(tracers, object))) ||
              fail_errno(error, "that needs CAP_PERFMON, and a kernel built with "
                                "CONFIG_DEBUG_INFO_BTF and CONFIG_BPF_EVENTS");
    loss_bpf__destroy(object);
    return ok;
}

/* ---- This daemon's part in them */

static bool read_namespace_cookie(__u64 *cookie)
{
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    socklen_t size = sizeof(*cookie);
    bool known = fd >= 0 && getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, cookie, &size) == 0;
    close_if_open(fd);
    return known;
}

static int take_notice(void *context, void *data, size_t size)
{
    const struct xdp_loss *loss = context;
    const struct loss_notice *notice = data;
    loss->listener(loss->context, notice->ifindex, notice->cause);
    return 0;
}

static void take_notices(void *context, uint32_t events)
{
    const struct xdp_loss *loss = context;
    ring_buffer__consume(loss->notices);
}

static bool start_listening(struct xdp_loss *loss, struct error *error)
{
    int fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "spry_notices", 0, 0, getpagesize(), NULL);
    loss->watch = (struct watch){fd, take_notices, loss};
    if (fd < 0 || !read_namespace_cookie(&loss->cookie) ||
        bpf_map_update_elem(loss->tracers.rings_fd, &loss->cookie, &fd, BPF_ANY) != 0 ||
        !(loss->notices = ring_buffer__new(fd, take_notice, loss, NULL)))
        return fail_errno(error, "cannot set up an eBPF ring buffer");
    loop_watch(loss->loop, &loss->watch, EPOLLIN);
    return true;
}

struct xdp_loss *xdp_loss_open(struct loop *loop, xdp_loss_listener *listener, void *context,
                               struct error *error)
{
    struct xdp_loss *loss = NEW(struct xdp_loss);
    *loss = (struct xdp_loss){.tracers = {.counts_fd = -1, .rings_fd = -1},
                              .watch.fd = -1,
                              .loop = loop,
                              .listener = listener,
                              .context = context};
    if (tracers_open(&loss->tracers, error) && start_listening(loss, error))
        return loss;
    xdp_loss_close(loss);
    return NULL;
}

void xdp_loss_close(struct xdp_loss *loss)
{
    if (!loss)
        return;
    if (loss->notices) {
        loop_unwatch(loss->loop, &loss->watch);
        ring_buffer__free(loss->notices);
        bpf_map_delete_elem(loss->tracers.rings_fd, &loss->cookie);
    }
    close_if_open(loss->watch.fd);
    tracers_close(&loss->tracers);
    free(loss);
}

static struct loss_counts *counts_for_each_cpu(void)
{
    return xcalloc(libbpf_num_possible_cpus(), sizeof(struct loss_counts));
}

void xdp_loss_add(struct xdp_loss *loss, uint32_t ifindex)
{
    AUTO_FREE struct loss_counts *zeros = counts_for_each_cpu();
    bpf_map_update_elem(loss->tracers.counts_fd, &(struct loss_key){loss->cookie, ifindex}, zeros,
                        BPF_ANY);
}

void xdp_loss_remove(struct xdp_loss *loss, uint32_t ifindex)
{
    bpf_map_delete_elem(loss->tracers.counts_fd, &(struct loss_key){loss->cookie, ifindex});
}

bool xdp_loss_read(const struct xdp_loss *loss, uint32_t ifindex, uint64_t frames[LOSS_CAUSE_COUNT])
{
    AUTO_FREE struct loss_counts *per_cpu = counts_for_each_cpu();
    bool known = bpf_map_lookup_elem(loss->tracers.counts_fd,
                                     &(struct loss_key){loss->cookie, ifindex}, per_cpu) == 0;
    for (int cause = 0; cause < LOSS_CAUSE_COUNT; cause++) {
        frames[cause] = 0;
        for (int cpu = 0; cpu < libbpf_num_possible_cpus(); cpu++)
            frames[cause] += per_cpu[cpu].frames[cause];
    }
    return known;
}
