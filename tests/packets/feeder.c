#include "tests/packets/feeder.h"

#include <bpf/bpf.h>
#include <err.h>
#include <net/ethernet.h>

#include "base/alloc.h"
#include "tests/packets/frame.h"

#include "feeder.skel.h"

struct feeder {
    struct feeder_bpf *object;
    struct frame_spec spec;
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

void feeder_set_destination(struct feeder *feeder, uint32_t flow, const struct ip_addr *addr)
{
    union feeder_flows *flows = &feeder->object->bss->flows;
    if (addr->family == AF_INET6) {
        memcpy(flows->ipv6[flow], addr->bytes, 16);
    } else if (flow > 0 && memcmp(&flows->ipv4[flow - 1].destination, addr->bytes, 4) == 0) {
        flows->ipv4[flow] = flows->ipv4[flow - 1];
    } else {
        struct frame frame;
        feeder->spec.destination = *addr;
        frame_build(&frame, &feeder->spec);
        memcpy(&flows->ipv4[flow].ttl_protocol_checksum, frame.bytes + ETH_HLEN + 8, 4);
        memcpy(&flows->ipv4[flow].destination, addr->bytes, 4);
    }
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

double feeder_time(struct feeder *feeder, int program_fd, unsigned passes)
{
    unsigned laps = passes * (FEEDER_FLOWS / FEEDER_LAP);
    run(feeder, feeder->object->progs.feed_timed, program_fd, (1 + laps) * FEEDER_LAP + 1);
    const __u64 *starts = feeder->object->bss->lap_starts;
    return (double)(starts[1 + laps] - starts[1]) / laps / FEEDER_LAP;
}
