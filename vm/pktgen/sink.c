/* The receiving end. Its program is attached by a link, which ends with the process. */
#include <errno.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <pktgen_sink.skel.h>
#include <unistd.h>

#include <bpf/bpf.h>

#include "base/report.h"
#include "vm/pktgen/pktgen.h"

static struct pktgen_sink_bpf *program;
static int attachment = -1;

static bool attach(int ifindex, uint32_t mode)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);
    attachment =
        bpf_link_create(bpf_program__fd(program->progs.pktgen_sink), ifindex, BPF_XDP, &options);
    return attachment >= 0;
}

static json_t *open_sink(const char *device, struct error *error)
{
    int ifindex = (int)if_nametoindex(device);
    libbpf_set_print(NULL);
    if (!(program = pktgen_sink_bpf__open_and_load())) {
        fail_errno(error, "cannot load the XDP program that counts, which needs root");
        return NULL;
    }
    bool native = attach(ifindex, XDP_FLAGS_DRV_MODE);
    if (native || (errno != EBUSY && errno != EEXIST && attach(ifindex, XDP_FLAGS_SKB_MODE)))
        return json_pack("{ss so}", "mode", native ? "native" : "generic", "addresses",
                         device_addresses(device));
    if (errno == EBUSY || errno == EEXIST)
        fail(error, "%s has an XDP program already; arrivals need a port without one", device);
    else
        fail_errno(error, "cannot attach an XDP program to %s", device);
    return NULL;
}

static json_t *count_arrivals(const json_t *request, struct error *error)
{
    int cpus = MAX(libbpf_num_possible_cpus(), 1);
    AUTO_FREE uint64_t *counts = xcalloc(cpus, sizeof(*counts));
    if (bpf_map_lookup_elem(bpf_map__fd(program->maps.arrivals), &(uint32_t){0}, counts) != 0) {
        fail_errno(error, "cannot read the count");
        return NULL;
    }
    for (int cpu = 1; cpu < cpus; cpu++)
        counts[0] += counts[cpu];
    return json_pack("{so}", "packets", json_count(counts[0]));
}

static void close_sink(void)
{
    if (attachment >= 0)
        close(attachment);
    pktgen_sink_bpf__destroy(program);
}

const struct end_role sink_role = {"sink", open_sink, count_arrivals, close_sink};
