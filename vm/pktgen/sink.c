/* The receiving end. Its program is attached by a link, which ends with the process. */
#include <errno.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <pktgen_sink.skel.h>
#include <sys/mman.h>
#include <unistd.h>

#include <bpf/bpf.h>

#include "linux/loop/loop.h"
#include "vm/pktgen/ends.h"
#include "vm/pktgen/sink_layout.h"
#include "vm/pktgen/timeline.h"

static struct pktgen_sink_bpf *program;
static int attachment = -1;
static uint64_t *seen;
static size_t seen_words;

static bool attach(int ifindex, uint32_t mode)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);
    attachment =
        bpf_link_create(bpf_program__fd(program->progs.pktgen_sink), ifindex, BPF_XDP, &options);
    return attachment >= 0;
}

/* `numbered` is how many packets a trial with a timeline may have. */
static bool load(uint64_t numbered)
{
    libbpf_set_print(NULL);
    if (!(program = pktgen_sink_bpf__open()))
        return false;
    seen_words = numbered / 64 + 1;
    program->rodata->follows_sequence = numbered > 0;
    return bpf_map__set_max_entries(program->maps.seen, seen_words) == 0 &&
           pktgen_sink_bpf__load(program) == 0 &&
           (seen = mmap(NULL, seen_words * sizeof(*seen), PROT_READ | PROT_WRITE, MAP_SHARED,
                        bpf_map__fd(program->maps.seen), 0)) != MAP_FAILED;
}

static bool open_sink(const json_t *request, struct error *error)
{
    const char *device = json_string_value(json_array_get(json_object_get(request, "ports"), 0));
    int ifindex = (int)if_nametoindex(device);
    if (!load((uint64_t)number_in(request, "numbered")))
        return fail_errno(error, "cannot load the XDP program that counts, which needs root");
    if (attach(ifindex, XDP_FLAGS_DRV_MODE) ||
        (errno != EBUSY && errno != EEXIST && attach(ifindex, XDP_FLAGS_SKB_MODE)))
        return true;
    if (errno == EBUSY || errno == EEXIST)
        return fail(error, "%s has an XDP program already; arrivals need a port without one",
                    device);
    return fail_errno(error, "cannot attach an XDP program to %s", device);
}

/* Being put aside between the readings spoils the offset, so the closest pair counts. */
static usec_t wall_clock_offset(void)
{
    usec_t offset = 0, least_gap = TIME_NEVER;
    for (int i = 0; i < 10; i++) {
        usec_t before = clock_monotonic(), wall = clock_wall(), gap = clock_monotonic() - before;
        offset = gap < least_gap ? wall - before - gap / 2 : offset;
        least_gap = MIN(least_gap, gap);
    }
    return offset;
}

static json_t *add_up(const struct arrivals *counts, int cpus)
{
    struct arrivals sum = {0};
    for (int cpu = 0; cpu < cpus; cpu++) {
        sum.packets += counts[cpu].packets;
        sum.reordered += counts[cpu].reordered;
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            sum.latencies[i] += counts[cpu].latencies[i];
    }
    json_t *latencies = json_array();
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        json_array_append_new(latencies, json_count(sum.latencies[i]));
    return json_pack("{so so so}", "packets", json_count(sum.packets), "reordered",
                     json_count(sum.reordered), "latencies", latencies);
}

static json_t *count_arrivals(const json_t *request, struct error *error)
{
    int cpus = MAX(libbpf_num_possible_cpus(), 1), map = bpf_map__fd(program->maps.arrivals);
    AUTO_FREE struct arrivals *counts = xcalloc(cpus, sizeof(*counts));
    if (json_object_get(request, "reset")) {
        bpf_map_update_elem(map, &(uint32_t){0}, counts, BPF_ANY);
        memset(seen, 0, seen_words * sizeof(*seen));
        program->bss->highest_sequence = 0;
        program->bss->wall_clock_offset = wall_clock_offset();
    }
    if (bpf_map_lookup_elem(map, &(uint32_t){0}, counts) != 0) {
        fail_errno(error, "cannot read the count");
        return NULL;
    }
    json_t *answer = add_up(counts, cpus);
    const json_t *stream = json_object_get(request, "timeline");
    uint64_t numbered = MIN((uint64_t)number_in(stream, "numbered"), 64 * seen_words - 1);
    if (numbered > 0)
        json_object_set_new(answer, "timeline",
                            timeline_of(seen, numbered, number_in(stream, "period")));
    return answer;
}

static void close_sink(void)
{
    if (attachment >= 0)
        close(attachment);
    pktgen_sink_bpf__destroy(program);
}

const struct end_role sink_role = {"sink", open_sink, count_arrivals, close_sink};
