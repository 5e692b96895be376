#include "tests/packets/feeder.h"

#include <bpf/bpf.h>
#include <err.h>
#include <net/ethernet.h>

#include "base/alloc.h"
#include "tests/packets/frame.h"

#include "feeder.skel.h"

#define LAPS_PER_PASS (FEEDER_FLOWS / FEEDER_LAP)
/* A slower program gets fewer packets. */
#define SECONDS_PER_PASS 0.15

struct feeder {
    struct feeder_bpf *object;
    struct frame_spec spec;
    struct frame last_built;
};

struct feeder *feeder_new(int family)
{
    struct feeder *feeder = NEW(struct feeder);
    feeder->spec = (struct frame_spec){
        .to = port_mac(1),
        .destination.family = family,
        .ip_size = family == AF_INET ? ETH_ZLEN - ETH_HLEN : 48,
    };
    feeder->object = feeder_bpf__open();
    if (!feeder->object)
        err(EXIT_FAILURE, "cannot open the feeder");
    feeder->object->rodata->ipv6 = family == AF_INET6;
    memcpy(&feeder->object->rodata->macs, &feeder->spec.to, MAC_SIZE);
    if (feeder_bpf__load(feeder->object) != 0)
        err(EXIT_FAILURE, "cannot load the feeder");
    return feeder;
}

void feeder_free(struct feeder *feeder)
{
    feeder_bpf__destroy(feeder->object);
    free(feeder);
}

void feeder_set_flow(struct feeder *feeder, uint32_t flow, const struct ip_addr *source,
                     const struct ip_addr *destination)
{
    struct frame *frame = &feeder->last_built;
    if (!ip_equal(source, &feeder->spec.source) ||
        !ip_equal(destination, &feeder->spec.destination) || frame->size == 0) {
        feeder->spec.source = *source;
        feeder->spec.destination = *destination;
        frame_build(frame, &feeder->spec);
    }
    union feeder_flows *flows = &feeder->object->bss->flows;
    const uint8_t *ip = frame->bytes + ETH_HLEN;
    if (destination->family == AF_INET) {
        memcpy(&flows->ipv4[flow], ip + 8, sizeof(flows->ipv4[flow]));
    } else {
        memcpy(&flows->ipv6[flow].source, ip + 8, sizeof(flows->ipv6[flow].source));
        memcpy(flows->ipv6[flow].destination, ip + 24, sizeof(flows->ipv6[flow].destination));
    }
}

void feeder_set_destination(struct feeder *feeder, uint32_t flow, const struct ip_addr *addr)
{
    feeder_set_flow(feeder, flow, &(struct ip_addr){0}, addr);
}

static void run(struct feeder *feeder, const struct bpf_program *feed, int program_fd, int repeat)
{
    struct frame frame;
    frame_build(&frame, &feeder->spec);
    struct xdp_md context = {.data_end = frame.size, .ingress_ifindex = port_ifindex(1)};
    LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame.bytes, .data_size_in = frame.size,
                .ctx_in = &context, .ctx_size_in = sizeof(context), .repeat = repeat);
    feeder->object->bss->fed = 0;
    int under_test = bpf_map__fd(feeder->object->maps.under_test);
    if (bpf_map_update_elem(under_test, &(uint32_t){0}, &program_fd, BPF_ANY) != 0 ||
        bpf_prog_test_run_opts(bpf_program__fd(feed), &options) != 0)
        err(EXIT_FAILURE, "cannot run the feeder");
    if (options.retval == XDP_ABORTED)
        errx(EXIT_FAILURE, "the feeder did not reach the program under test");
}

/* A packet's answer is recorded by the run after it. */
const uint16_t *feeder_answers(struct feeder *feeder, int program_fd, uint32_t count)
{
    run(feeder, feeder->object->progs.feed_recorded, program_fd, count + 1);
    return feeder->object->bss->answers;
}

static int compare_times(const void *left, const void *right)
{
    return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

/* By the median lap, which leaves out those in which the CPU was taken away. */
static double time_laps(struct feeder *feeder, int program_fd, unsigned warm_up, unsigned laps)
{
    run(feeder, feeder->object->progs.feed_timed, program_fd, (warm_up + laps) * FEEDER_LAP + 1);
    const __u64 *starts = feeder->object->bss->lap_starts + warm_up;
    uint64_t times[FEEDER_MAX_LAPS];
    for (unsigned lap = 0; lap < laps; lap++)
        times[lap] = starts[lap + 1] - starts[lap];
    qsort(times, laps, sizeof(*times), compare_times);
    uint64_t median = times[laps / 2];
    return (double)median / FEEDER_LAP;
}

double feeder_time(struct feeder *feeder, int program_fd, unsigned passes)
{
    double lap_seconds = time_laps(feeder, program_fd, 0, 3) * FEEDER_LAP / 1e9;
    unsigned laps = CLAMP((unsigned)(SECONDS_PER_PASS / lap_seconds), 8U, (unsigned)LAPS_PER_PASS);
    double with = time_laps(feeder, program_fd, laps, passes * laps);
    int nothing = bpf_program__fd(feeder->object->progs.do_nothing);
    return with - time_laps(feeder, nothing, 0, LAPS_PER_PASS);
}
