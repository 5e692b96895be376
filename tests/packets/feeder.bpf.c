/*
 * BPF_PROG_TEST_RUN repeats a program on one frame. The feeder turns that frame into the next
 * flow's each time, and tail-calls the program under test.
 */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <stdbool.h>

#include <bpf/bpf_helpers.h>

#include "tests/packets/feeder_layout.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} under_test SEC(".maps");

const volatile bool ipv6;
const volatile __u64 macs;

__u64 fed;
__u64 lap_starts[FEEDER_MAX_LAPS];
/* The last two bytes of the MAC address that each flow was sent to. */
__u16 answers[FEEDER_FLOWS];
union feeder_flows flows;

static __always_inline int feed(struct xdp_md *context, bool record)
{
    __u8 *frame = (__u8 *)(long)context->data;
    __u8 *ip = frame + ETH_HLEN;
    if (frame + ETH_ZLEN > (__u8 *)(long)context->data_end)
        return XDP_ABORTED;

    __u64 number = fed++;
    __u32 flow = number % FEEDER_FLOWS;
    if (__builtin_expect(number % FEEDER_LAP == 0, 0))
        lap_starts[number / FEEDER_LAP % FEEDER_MAX_LAPS] = bpf_ktime_get_ns();
    if (record)
        answers[(number - 1) % FEEDER_FLOWS] = frame[1] ? frame[4] << 8 | frame[5] : 0;

    *(__u64 *)frame = macs;
    if (ipv6) {
        ip[7] = 64;
        *(__u64 *)(ip + 8) = flows.ipv6[flow].source;
        *(__u64 *)(ip + 24) = flows.ipv6[flow].destination[0];
        *(__u64 *)(ip + 32) = flows.ipv6[flow].destination[1];
        *(__u32 *)(ip + 40) = flow;
    } else {
        *(__u32 *)(ip + 8) = flows.ipv4[flow].ttl_protocol_checksum;
        *(__u32 *)(ip + 12) = flows.ipv4[flow].source;
        *(__u32 *)(ip + 16) = flows.ipv4[flow].destination;
        *(__u32 *)(ip + 20) = flow;
    }
    bpf_tail_call_static(context, &under_test, 0);
    return XDP_ABORTED;
}

SEC("xdp.frags")
int feed_timed(struct xdp_md *context)
{
    return feed(context, false);
}

/* In the place of a program under test, it shows what the feeder and the test run cost. */
SEC("xdp.frags")
int do_nothing(struct xdp_md *context __attribute__((unused)))
{
    return XDP_PASS;
}

SEC("xdp.frags")
int feed_recorded(struct xdp_md *context)
{
    return feed(context, true);
}
