#include "linux/drivers/xdp_loss.h"

#include <bpf/bpf.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/alloc.h"

#include "loss.skel.h"

struct xdp_loss {
    struct loss_bpf *object;
    struct ring_buffer *notices;
    struct loop *loop;
    struct watch watch;
    xdp_loss_listener *listener;
    void *context;
};

static bool read_namespace_cookie(__u64 *cookie)
{
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    socklen_t size = sizeof(*cookie);
    bool known = fd >= 0 && getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, cookie, &size) == 0;
    if (fd >= 0)
        close(fd);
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

static bool start(struct xdp_loss *loss, struct error *error)
{
    __u64 cookie;
    struct loss_bpf *object = loss->object = loss_bpf__open();
    if (!object || !read_namespace_cookie(&cookie))
        return fail_errno(error, "cannot prepare an eBPF program");
    object->rodata->namespace_cookie = cookie;
    bpf_map__set_max_entries(object->maps.spry_notices, getpagesize());
    if (loss_bpf__load(object) != 0 || loss_bpf__attach(object) != 0)
        return fail_errno(error, "that needs CAP_PERFMON, and a kernel built with "
                                 "CONFIG_DEBUG_INFO_BTF and CONFIG_BPF_EVENTS");
    int fd = bpf_map__fd(object->maps.spry_notices);
    loss->notices = ring_buffer__new(fd, take_notice, loss, NULL);
    if (!loss->notices)
        return fail_errno(error, "cannot map an eBPF ring buffer");
    loss->watch = (struct watch){fd, take_notices, loss};
    loop_watch(loss->loop, &loss->watch, EPOLLIN);
    return true;
}

struct xdp_loss *xdp_loss_open(struct loop *loop, xdp_loss_listener *listener, void *context,
                               struct error *error)
{
    struct xdp_loss *loss = NEW(struct xdp_loss);
    *loss = (struct xdp_loss){.loop = loop, .listener = listener, .context = context};
    if (start(loss, error))
        return loss;
    xdp_loss_close(loss);
    return NULL;
}

void xdp_loss_close(struct xdp_loss *loss)
{
    if (!loss)
        return;
    if (loss->notices)
        loop_unwatch(loss->loop, &loss->watch);
    ring_buffer__free(loss->notices);
    loss_bpf__destroy(loss->object);
    free(loss);
}

static int counts_fd(const struct xdp_loss *loss)
{
    return bpf_map__fd(loss->object->maps.spry_losses);
}

static struct loss_counts *counts_for_each_cpu(void)
{
    return xcalloc(libbpf_num_possible_cpus(), sizeof(struct loss_counts));
}

void xdp_loss_add(struct xdp_loss *loss, uint32_t ifindex)
{
    AUTO_FREE struct loss_counts *zeros = counts_for_each_cpu();
    bpf_map_update_elem(counts_fd(loss), &ifindex, zeros, BPF_NOEXIST);
}

void xdp_loss_remove(struct xdp_loss *loss, uint32_t ifindex)
{
    bpf_map_delete_elem(counts_fd(loss), &ifindex);
}

bool xdp_loss_read(const struct xdp_loss *loss, uint32_t ifindex, uint64_t frames[LOSS_CAUSE_COUNT])
{
    AUTO_FREE struct loss_counts *per_cpu = counts_for_each_cpu();
    bool known = bpf_map_lookup_elem(counts_fd(loss), &ifindex, per_cpu) == 0;
    for (int cause = 0; cause < LOSS_CAUSE_COUNT; cause++) {
        frames[cause] = 0;
        for (int cpu = 0; cpu < libbpf_num_possible_cpus(); cpu++)
            frames[cause] += per_cpu[cpu].frames[cause];
    }
    return known;
}
