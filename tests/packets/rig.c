#include "tests/packets/rig.h"

#include <bpf/bpf.h>

#include "base/alloc.h"
#include "base/cursor.h"
#include "base/log.h"

static void enter_testnet_or_skip(void)
{
    static bool entered;
    entered = entered || testnet_enter();
    if (!entered) {
        print_message("skipped: loading XDP programs in a network namespace needs root\n");
        skip();
    }
}

struct rig *rig_prepare(const struct fib_options *options)
{
    enter_testnet_or_skip();
    log_set_level(LEVEL_DEBUG); /* shows the verifier's log, should it refuse the program */
    struct error error;
    struct rig *rig = NEW(struct rig);
    *rig = (struct rig){fib_new(options, &error), group_set_new(), .ingress = 1};
    if (!rig->fib)
        fail_msg("%s", error.text);
    return rig;
}

void rig_add_ports(struct rig *rig)
{
    for (unsigned port = 1; port <= TESTNET_PORTS; port++) {
        struct fib_interface interface = plain_interface(port);
        assert_true(fib_set_interface(rig->fib, &interface));
        rig_neighbor(rig, port_ifindex(port), port_gateway(AF_INET, port), port);
        rig_neighbor(rig, port_ifindex(port), port_gateway(AF_INET6, port), port);
    }
}

struct rig *rig_with(const struct fib_options *options)
{
    struct rig *rig = rig_prepare(options);
    rig_add_ports(rig);
    rig_commit(rig);
    fib_renew(rig->fib, RIG_GRACE);
    return rig;
}

struct rig *rig_new(void)
{
    return rig_with(&(struct fib_options){0});
}

void rig_free(struct rig *rig)
{
    fib_free(rig->fib);
    assert_int_equal(group_set_count(rig->groups), 0);
    group_set_free(rig->groups);
    free(rig);
}

void rig_commit(struct rig *rig)
{
    struct error error;
    if (!fib_commit(rig->fib, &error))
        fail_msg("%s", error.text);
}

void rig_set_route(struct rig *rig, const struct prefix *prefix, const struct group_spec *spec)
{
    const struct nexthop_group *group = spec ? group_intern(rig->groups, spec) : NULL;
    fib_set_route(rig->fib, prefix, group);
    group_release(group);
}

void rig_route(struct rig *rig, const char *prefix, const struct group_spec *spec)
{
    struct prefix parsed = prefix_of(prefix);
    rig_set_route(rig, &parsed, spec);
    rig_commit(rig);
}

void rig_interface(struct rig *rig, const struct fib_interface *interface)
{
    assert_true(fib_set_interface(rig->fib, interface));
    rig_commit(rig);
}

void rig_neighbor(struct rig *rig, uint32_t ifindex, struct ip_addr addr, unsigned mac_number)
{
    fib_set_neighbor(rig->fib, ifindex, &addr, mac_number ? neighbor_mac(mac_number).bytes : NULL);
}

uint32_t run_frame(int program_fd, unsigned port, struct frame *frame)
{
    struct xdp_md context = {.data_end = frame->size, .ingress_ifindex = port_ifindex(port)};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->size,
                .data_out = frame->bytes, .data_size_out = sizeof(frame->bytes), .ctx_in = &context,
                .ctx_size_in = sizeof(context));
    assert_int_equal(bpf_prog_test_run_opts(program_fd, &run), 0);
    frame->size = run.data_size_out;
    return run.retval;
}

unsigned rig_next_hop(struct rig *rig, const struct frame_spec *spec)
{
    struct frame frame;
    frame_build(&frame, spec);
    bool left = run_frame(fib_program_fd(rig->fib), rig->ingress, &frame) == XDP_REDIRECT;
    return left ? load_u16(frame.bytes + 4) : 0;
}

/* Over every interface that a test uses, sub-interfaces and unknown ones included. */
static struct fib_count total(const struct rig *rig, enum fib_reason reason)
{
    struct fib_count sum = {0};
    for (unsigned port = 0; port <= RIG_LAST_PORT; port++) {
        struct fib_counters counters;
        fib_read_counters(rig->fib, port ? port_ifindex(port) : 0, &counters);
        sum.packets += counters.received[reason].packets;
        sum.bytes += counters.received[reason].bytes;
    }
    return sum;
}

static void assert_outcome(struct rig *rig, const struct frame *in, const struct frame *out,
                           enum fib_reason reason)
{
    uint32_t verdict = reason == REASON_BLACKHOLE ? XDP_DROP : XDP_PASS;
    struct fib_count before = total(rig, reason);
    struct frame frame = *in;
    uint32_t found = run_frame(fib_program_fd(rig->fib), rig->ingress, &frame);

    struct fib_count after = total(rig, reason);
    if (after.packets != before.packets + 1)
        fail_msg("not counted as %s; the verdict was %u", fib_reason_name(reason), found);
    assert_int_equal(after.bytes - before.bytes, in->size);
    assert_int_equal(found, reason == REASON_FORWARDED ? XDP_REDIRECT : verdict);
    assert_int_equal(frame.size, out->size);
    assert_memory_equal(frame.bytes, out->bytes, out->size);
}

void assert_forwarded(struct rig *rig, const struct frame_spec *spec, unsigned port,
                      unsigned mac_number, uint16_t tag)
{
    struct frame_spec expected = *spec;
    expected.to = neighbor_mac(mac_number);
    expected.from = port_mac(port);
    expected.tag = tag;
    expected.ttl = (spec->ttl ? spec->ttl : 64) - 1;
    struct frame in;
    struct frame out;
    frame_build(&in, spec);
    frame_build(&out, &expected);

    struct fib_counters before;
    struct fib_counters after;
    fib_read_counters(rig->fib, port_ifindex(port), &before);
    assert_outcome(rig, &in, &out, REASON_FORWARDED);
    fib_read_counters(rig->fib, port_ifindex(port), &after);
    assert_int_equal(after.sent.packets - before.sent.packets, 1);
    assert_int_equal(after.sent.bytes - before.sent.bytes, out.size);
}

void assert_frame_kept(struct rig *rig, const struct frame *frame, enum fib_reason reason)
{
    assert_outcome(rig, frame, frame, reason);
}

void assert_kept(struct rig *rig, const struct frame_spec *spec, enum fib_reason reason)
{
    struct frame frame;
    frame_build(&frame, spec);
    assert_frame_kept(rig, &frame, reason);
}
