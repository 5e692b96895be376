/* One made-up packet through the observed program, by BPF_PROG_TEST_RUN. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_ether.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>

#include "base/checksum.h"
#include "fib/internal.h"
#include "fib/observe.h"
#include "policy_lookup.h"

#define TRACE_RING_SIZE (64 << 10)
#define FRAME_ROOM 128
#define TRANSPORT_SIZE 20
#define HOP_LIMIT 64

static uint8_t wire_protocol(const struct flow *flow)
{
    bool ipv6 = flow->source.family == AF_INET6;
    return flow->protocol == IPPROTO_ICMP && ipv6 ? IPPROTO_ICMPV6 : flow->protocol;
}

static uint8_t *put16(uint8_t *at, uint16_t value)
{
    return mempcpy(at, &(uint16_t){htons(value)}, sizeof(value));
}

/* A SYN, a datagram or an echo request. XDP does not look at their checksums. */
static void write_transport(uint8_t *at, const struct flow *flow)
{
    if (flow->protocol == IPPROTO_ICMP) {
        at[0] = flow->source.family == AF_INET6 ? ICMP6_ECHO_REQUEST : ICMP_ECHO;
        return;
    }
    put16(put16(at, flow->ports[0]), flow->ports[1]);
    if (flow->protocol == IPPROTO_TCP)
        put16(at + 12, TRANSPORT_SIZE / 4 << 12 | TH_SYN);
    else
        put16(at + 4, TRANSPORT_SIZE);
}

/* Into zeroed room. Returns the size. */
static size_t write_frame(uint8_t *frame, const struct fib_interface *port, const struct flow *flow)
{
    bool ipv6 = flow->source.family == AF_INET6;
    memcpy(frame, port->mac, MAC_SIZE);
    uint8_t *ip = frame + MAC_SIZE + MAC_SIZE;
    if (port->vlan_id)
        ip = put16(put16(ip, ETH_P_8021Q), port->vlan_id);
    ip = put16(ip, ipv6 ? ETH_P_IPV6 : ETH_P_IP);

    size_t width = ipv6 ? 16 : 4;
    uint8_t *transport = mempcpy(mempcpy(ip + (ipv6 ? 8 : 12), flow->source.bytes, width),
                                 flow->destination.bytes, width);
    ip[0] = ipv6 ? 0x60 : 0x45;
    ip[ipv6 ? 6 : 9] = wire_protocol(flow);
    ip[ipv6 ? 7 : 8] = HOP_LIMIT;
    put16(ip + (ipv6 ? 4 : 2), TRANSPORT_SIZE + (ipv6 ? 0 : transport - ip));
    if (!ipv6)
        put16(ip + 10, checksum_finish(checksum_add(0, ip, transport - ip)));
    write_transport(transport, flow);
    return transport + TRANSPORT_SIZE - frame;
}

static bool load_tracer(struct fib *fib, struct error *error)
{
    int maps[MAP_ROLE_COUNT] = {[MAP_TABLES] = fib->live->fd,
                                [MAP_COUNTERS] = map_create(MAP_COUNTERS, 1, error),
                                [MAP_USED] = map_create(MAP_USED, 1, error),
                                [MAP_DEVICES] = fib->devices_fd};
    if (maps[MAP_COUNTERS] >= 0 && maps[MAP_USED] >= 0)
        fib->tracer = observer_new(TRACE_RING_SIZE, 0, NULL, 0, error);
    if (fib->tracer && !observer_load(fib->tracer, &fib->loaded, maps, error))
        observer_free(&fib->tracer);
    close_fd(&maps[MAP_COUNTERS]);
    close_fd(&maps[MAP_USED]);
    return fib->tracer;
}

static int keep_observation(void *context, void *record, size_t size)
{
    memcpy(context, record, sizeof(struct observation));
    return 0;
}

/* Leaves the frame as the program would send it. */
static bool run(const struct observer *tracer, uint32_t device, uint8_t *frame, size_t size,
                struct observation *seen, struct error *error)
{
    struct xdp_md context = {.data_end = size, .ingress_ifindex = device};
    LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame, .data_size_in = size,
                .data_out = frame, .data_size_out = FRAME_ROOM, .ctx_in = &context,
                .ctx_size_in = sizeof(context));
    struct ring_buffer *ring = ring_buffer__new(tracer->ring_fd, keep_observation, seen, NULL);
    bool ran = (ring && bpf_prog_test_run_opts(tracer->program_fd, &options) == 0 &&
                ring_buffer__consume(ring) > 0) ||
               fail_errno(error, "cannot run the XDP program");
    ring_buffer__free(ring);
    return ran;
}

/* The program skips rules that cannot change the outcome, so they are followed again here. */
static const struct rule_spec *find_rule(const struct fib *fib, uint32_t ifindex,
                                         const struct flow *flow, int64_t mark)
{
    bool has_ports = flow->protocol != IPPROTO_ICMP;
    struct fib_flow key = {
        .mark = mark,
        .mark_doubt = mark < 0 ? mark : 0,
        .ports = {has_ports * flow->ports[0], has_ports * flow->ports[1]},
        .protocol = wire_protocol(flow),
        .protocol_known = true,
        .ports_known = true,
        .ipv6 = flow->source.family == AF_INET6,
    };
    memcpy(key.source.bytes, flow->source.bytes, key.ipv6 ? 16 : 4);
    memcpy(key.destination.bytes, flow->destination.bytes, key.ipv6 ? 16 : 4);
    key.main_leaf = fib_walk(draft_tables(fib), key.ipv6, &key.destination);
    return fib_policy_deciding_rule(fib, fib_port_find(fib, ifindex), &key);
}

bool fib_trace(struct fib *fib, uint32_t ifindex, const struct flow *flow, struct fib_trace *trace,
               struct error *error)
{
    struct fib_interface port;
    *trace = (struct fib_trace){.reason = REASON_INTERFACE_OFF};
    if (!fib_get_interface(fib, ifindex, &port))
        return true;
    if (!fib_program_is_current(fib, error) || (!fib->tracer && !load_tracer(fib, error)))
        return false;

    uint8_t frame[FRAME_ROOM] = {0};
    struct observation seen = {0};
    size_t size = write_frame(frame, &port, flow);
    if (!run(fib->tracer, port.parent ?: ifindex, frame, size, &seen, error))
        return false;
    trace->reason = seen.reason;
    trace->egress = seen.egress;
    memcpy(trace->mac, frame, MAC_SIZE);
    trace->rule = find_rule(fib, ifindex, flow, seen.mark);
    return true;
}
