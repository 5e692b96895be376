/* The observed build of the program: its filter against libpcap's own, and its trace. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <unistd.h>

#include "base/rng.h"
#include "fib/observe.h"
#include "observation.h"
#include "tests/packets/rig.h"

/* Linux and libbpf have these names too. */
#define bpf_insn pcap_instruction
#define bpf_program pcap_program
#include <pcap/pcap.h>

struct watch {
    int attached;
    size_t count;
    struct frame frame;
    struct observation last;
};

static void note_program(void *context, int program_fd)
{
    ((struct watch *)context)->attached = program_fd;
}

static int note_packet(void *context, void *record, size_t size)
{
    struct watch *watch = context;
    watch->count++;
    memcpy(&watch->last, record, sizeof(watch->last));
    watch->frame.size = size - sizeof(watch->last);
    memcpy(watch->frame.bytes, (char *)record + sizeof(watch->last), watch->frame.size);
    return 0;
}

static void random_frame(struct rng *rng, struct frame *frame)
{
    static const uint8_t protocols[] = {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ICMP};
    static const char *const targets[] = {"198.19.0.1", "198.19.1.9", "2001:2:0:19::1"};
    uint32_t ports = (50 + rng_below(rng, 6)) << 16 | (50 + rng_below(rng, 6));
    frame_build(frame, TO(targets[rng_below(rng, 3)], .protocol = protocols[rng_below(rng, 3)],
                          .ttl = 1 + rng_below(rng, 8), .ip_size = 64 + rng_below(rng, 200),
                          .tag = rng_below(rng, 5) ? 0 : 10, .ports = ports));
    if (rng_below(rng, 8) == 0)
        frame->size = 14 + rng_below(rng, 40);
}

static void check_filter(struct rig *rig, struct watch *watch, const char *expression)
{
    struct pcap_program code;
    struct fib_capture capture;
    struct error error;
    pcap_t *pcap = pcap_open_dead(DLT_EN10MB, OBSERVED_BYTES);
    assert_int_equal(pcap_compile(pcap, &code, expression, true, PCAP_NETMASK_UNKNOWN), 0);
    if (!fib_capture_start(rig->fib, 0, (void *)code.bf_insns, code.bf_len, &capture, &error))
        fail_msg("%s: %s", expression, error.text);
    int ring_fd = bpf_map_get_fd_by_id(capture.ring_id);
    struct ring_buffer *ring = ring_buffer__new(ring_fd, note_packet, watch, NULL);

    struct rng rng = {1};
    size_t expected = watch->count = 0;
    for (int i = 0; i < 300; i++) {
        struct frame sent, observed, plain;
        random_frame(&rng, &sent);
        observed = plain = sent;
        uint32_t verdict = run_frame(watch->attached, 1, &observed);
        assert_int_equal(verdict, run_frame(fib_program_fd(rig->fib), 1, &plain));
        assert_memory_equal(observed.bytes, plain.bytes, plain.size);

        struct pcap_pkthdr header = {.caplen = sent.size, .len = sent.size};
        bool matches = pcap_offline_filter(&code, &header, sent.bytes);
        ring_buffer__consume(ring);
        assert_int_equal(watch->count, expected += matches);
        if (!matches)
            continue;
        assert_int_equal(watch->frame.size, sent.size);
        assert_memory_equal(watch->frame.bytes, sent.bytes, sent.size);
        assert_int_equal(watch->last.ingress, port_ifindex(1));
        assert_int_equal(watch->last.egress, verdict == XDP_REDIRECT ? port_ifindex(2) : 0);
    }
    assert_true(expected > 0);
    fib_capture_stop(rig->fib);
    assert_int_equal(watch->attached, fib_program_fd(rig->fib));
    ring_buffer__free(ring);
    close(ring_fd);
    pcap_freecode(&code);
    pcap_close(pcap);
}

static void filters_choose_what_libpcap_does(void **state)
{
    static const char *const expressions[] = {
        "",
        "udp port 53 or tcp src portrange 51-52",
        "net 198.19.1.0/24 and not icmp or ip6 dst 2001:2:0:19::1 and greater 150",
        "vlan 10 and ip[ip[8] + 2] & 1 = 0",
        "(ip[2:2] * 3 - len) / (ip[8] - 2) % 5 > (ip[8] ^ 1) >> 1 or -ip[9] = -6",
    };
    static struct watch watch;
    struct rig *rig = rig_with(&(struct fib_options){note_program, &watch});
    ROUTE(rig, "198.19.0.0/24", HOPS(VIA(AF_INET, 2)));
    ROUTE(rig, "2001:2:0:19::/64", HOPS(VIA(AF_INET6, 2)));
    for (size_t i = 0; i < ARRAY_SIZE(expressions); i++)
        check_filter(rig, &watch, expressions[i]);
    rig_free(rig);
}

static void a_bad_filter_leaves_the_program_alone(void **state)
{
    static const struct sock_filter bad[][2] = {
        {BPF_STMT(BPF_JMP | BPF_JA, -1), BPF_STMT(BPF_RET, 1)},
        {BPF_JUMP(BPF_JMP | BPF_JEQ, 0, 1, 0), BPF_STMT(BPF_RET, 1)},
        {BPF_STMT(BPF_ST, BPF_MEMWORDS), BPF_STMT(BPF_RET, 1)},
        {BPF_STMT(BPF_ALU | BPF_DIV, 0), BPF_STMT(BPF_RET, 1)},
        {BPF_STMT(BPF_LD, 0), BPF_STMT(BPF_LD, 1)},
    };
    static struct watch watch;
    struct rig *rig = rig_with(&(struct fib_options){note_program, &watch});
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
        assert_false(fib_capture_start(rig->fib, 0, bad[i], 2, &(struct fib_capture){0},
                                       &(struct error){0}));
        assert_int_equal(watch.attached, fib_program_fd(rig->fib));
    }
    rig_free(rig);
}

static void a_trace_tags_its_frame_for_a_sub_interface(void **state)
{
    struct rig *rig = rig_new();
    struct fib_interface vlan = plain_interface(RIG_LAST_PORT);
    vlan.parent = port_ifindex(1);
    vlan.vlan_id = 10;
    rig_interface(rig, &vlan);
    /* With this many hops, the verifier has the most to do. */
    struct nexthop hops[FIB_FEW_MEMBERS + 1];
    for (unsigned i = 0; i < ARRAY_SIZE(hops); i++)
        hops[i] = VIA(AF_INET, 2 + i, .flags = i ? NEXTHOP_BACKUP : 0);
    ROUTE(rig, "198.19.0.0/24", .hops = hops, .hop_count = ARRAY_SIZE(hops));

    struct flow flow = {address_of("198.18.1.2"), address_of("198.19.0.1"), IPPROTO_TCP};
    struct fib_trace trace;
    struct error error;
    if (!fib_trace(rig->fib, vlan.ifindex, &flow, &trace, &error))
        fail_msg("%s", error.text);
    assert_int_equal(trace.reason, REASON_FORWARDED);
    assert_int_equal(trace.egress, port_ifindex(2));
    assert_memory_equal(trace.mac, neighbor_mac(2).bytes, MAC_SIZE);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(filters_choose_what_libpcap_does),
        cmocka_unit_test(a_bad_filter_leaves_the_program_alone),
        cmocka_unit_test(a_trace_tags_its_frame_for_a_sub_interface),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
