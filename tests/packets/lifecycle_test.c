/* The maps while they grow, when they cannot, and when another daemon takes them over. */
#include "tests/packets/rig.h"

#include <bpf/bpf.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/cursor.h"
#include "base/rng.h"
#include "fib/manifest.h"

#define STEADY "198.18.9.1"
#define STEADY6 "2001:2:0:9::1"
#define CHURN_ROUTES 100000

/* ---- A stream of packets on another thread, through whichever program is attached */

struct stream {
    pthread_t thread;
    atomic_int program_fd; /* one number throughout, which dup2() turns to each new program */
    atomic_bool stop;
    atomic_size_t sent;
    atomic_size_t misrouted;
};

static void attach_to_stream(void *context, int program_fd)
{
    struct stream *stream = context;
    if (stream->program_fd)
        dup2(program_fd, stream->program_fd);
    else
        stream->program_fd = dup(program_fd);
}

static void *run_stream(void *context)
{
    struct stream *stream = context;
    while (!stream->stop) {
        struct frame frame;
        frame_build(&frame, TO(stream->sent++ % 2 ? STEADY : STEADY6));
        stream->misrouted += run_frame(stream->program_fd, 1, &frame) != XDP_REDIRECT ||
                             load_u16(frame.bytes + 4) != 2;
    }
    return NULL;
}

/* Routes of every length that surround the steady prefixes and cover them, but never lie inside. */
static struct prefix churn_prefix(uint64_t number)
{
    struct rng rng = {number};
    struct ip_addr addr = address_of(number % 2 ? STEADY : STEADY6);
    unsigned steady_len = number % 2 ? 24 : 64;
    uint64_t noise = rng_next(&rng);
    unsigned first_different = 8 + rng_below(&rng, steady_len - 8);
    for (unsigned bit = first_different; bit < ip_bits(addr.family); bit++)
        if (bit == first_different || noise >> bit % 64 & 1)
            addr.bytes[bit / 8] ^= 0x80 >> bit % 8;
    unsigned len = rng_below(&rng, 8) ? ip_bits(addr.family) - rng_below(&rng, 12)
                                      : rng_below(&rng, steady_len);
    return prefix_make(&addr, len);
}

static void churn(struct rig *rig, size_t count, bool add)
{
    for (size_t number = 0; number < count; number++) {
        struct prefix prefix = churn_prefix(number);
        struct group_spec spec = {HOPS(VIA(AF_INET6, 3 + number % 8))};
        rig_set_route(rig, &prefix, add ? &spec : NULL);
        if (number % 64 == 0)
            rig_commit(rig);
    }
    rig_commit(rig);
}

static void add_steady_routes(struct rig *rig)
{
    ROUTE(rig, "198.18.9.0/24", HOPS(VIA(AF_INET, 2), VIA(AF_INET, 12, .flags = NEXTHOP_BACKUP)));
    ROUTE(rig, "2001:2:0:9::/64", HOPS(VIA(AF_INET6, 2)));
}

static void wait_for_reclaim(struct rig *rig, size_t used_bytes)
{
    for (int i = 0; i < 2000 && fib_usage(rig->fib).used_bytes > used_bytes; i++) {
        fib_renew(rig->fib, RIG_GRACE);
        rig_commit(rig);
        usleep(5 * MSEC);
    }
    assert_int_equal(fib_usage(rig->fib).used_bytes, used_bytes);
}

TEST(a_stream_loses_nothing_while_routes_come_and_go_and_the_maps_grow)
{
    struct stream stream = {0};
    struct rig *rig = rig_with(&(struct fib_options){attach_to_stream, .context = &stream});
    add_steady_routes(rig);
    struct fib_usage before = fib_usage(rig->fib);
    assert_int_equal(pthread_create(&stream.thread, NULL, run_stream, &stream), 0);
    while (stream.sent == 0)
        usleep(MSEC);
    churn(rig, CHURN_ROUTES, true);
    churn(rig, CHURN_ROUTES, false);
    stream.stop = true;
    pthread_join(stream.thread, NULL);

    struct fib_counters counters;
    fib_read_counters(rig->fib, port_ifindex(2), &counters);
    assert_int_equal(stream.misrouted, 0);
    assert_int_equal(counters.sent.packets, stream.sent);
    assert_true(fib_usage(rig->fib).programs_loaded >= before.programs_loaded + 2);
    wait_for_reclaim(rig, before.used_bytes);
    close(stream.program_fd);
    rig_free(rig);
}

static void add_late_route(struct rig *rig, unsigned number)
{
    struct nexthop hops[3];
    for (unsigned i = 0; i <= number % 3; i++) {
        hops[i] =
            (struct nexthop){port_ifindex(3), .gateway = {AF_INET, {198, 19, 100 + i, number}}};
        rig_neighbor(rig, hops[i].ifindex, hops[i].gateway, 1000 + number);
    }
    struct prefix prefix = {{AF_INET, {11, 0, number, 16}}, 28};
    rig_set_route(rig, &prefix, &(struct group_spec){.hops = hops, .hop_count = 1 + number % 3});
}

TEST(the_maps_shrink_after_a_large_table_has_gone_and_a_stream_loses_nothing)
{
    struct stream stream = {0};
    struct rig *rig = rig_with(&(struct fib_options){attach_to_stream, .context = &stream});
    churn(rig, CHURN_ROUTES, true);
    /* What stays comes last, so it lies at the end of the heap. */
    add_steady_routes(rig);
    for (unsigned number = 0; number < 9; number++)
        add_late_route(rig, number);
    rig_commit(rig);
    assert_true(fib_usage(rig->fib).map_bytes >= 8 << 20);
    assert_int_equal(pthread_create(&stream.thread, NULL, run_stream, &stream), 0);
    churn(rig, CHURN_ROUTES, false);
    for (int i = 0; i < 2000 && fib_usage(rig->fib).map_bytes > 2 << 20; i++) {
        usleep(5 * MSEC);
        fib_renew(rig->fib, RIG_GRACE);
        rig_commit(rig);
    }
    stream.stop = true;
    pthread_join(stream.thread, NULL);
    assert_int_equal(fib_usage(rig->fib).map_bytes, 2 << 20);
    assert_int_not_equal(stream.sent, 0);
    assert_int_equal(stream.misrouted, 0);

    churn(rig, CHURN_ROUTES / 4, true);
    churn(rig, CHURN_ROUTES / 4, false);
    for (unsigned number = 0; number < 9; number++) {
        struct frame_spec spec = {port_mac(1), .destination = {AF_INET, {11, 0, number, 17}}};
        assert_int_equal(rig_next_hop(rig, &spec), 1000 + number);
        for (unsigned i = 0; i < 3; i++)
            fib_set_hop_up(rig->fib, port_ifindex(3),
                           &(struct ip_addr){AF_INET, {198, 19, 100 + i, number}}, false);
        assert_kept(rig, &spec, REASON_HOP_DOWN);
    }
    close(stream.program_fd);
    rig_free(rig);
}

/* ---- Growing */

static void *flap(void *context)
{
    struct ip_addr gateway = port_gateway(AF_INET, 2);
    for (int i = 1; i <= 1001; i++) {
        fib_set_hop_up(context, port_ifindex(2), &gateway, i % 2 == 0);
        usleep(20);
    }
    return NULL;
}

TEST(a_failover_reaches_both_the_old_map_and_the_one_that_replaces_it)
{
    struct rig *rig = rig_new();
    add_steady_routes(rig);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, flap, rig->fib), 0);
    for (uint32_t host = 0; fib_usage(rig->fib).map_bytes < 8 << 20; host++)
        rig_neighbor(rig, port_ifindex(5), ip_from_u32(0xc6120000 + host), 1);
    pthread_join(thread, NULL);

    assert_int_equal(fib_usage(rig->fib).programs_loaded, 1);
    assert_sent_to_gateway(rig, TO(STEADY), 12);
    fib_set_link_up(rig->fib, port_ifindex(12), false);
    assert_kept(rig, TO(STEADY), REASON_HOP_DOWN);
    rig_commit(rig);
    assert_int_equal(fib_usage(rig->fib).programs_loaded, 2);
    assert_kept(rig, TO(STEADY), REASON_HOP_DOWN);
    fib_set_link_up(rig->fib, port_ifindex(12), true);
    assert_sent_to_gateway(rig, TO(STEADY), 12);
    rig_free(rig);
}

static struct prefix numbered_prefix(uint32_t number)
{
    struct ip_addr addr = ip_from_u32(0x0b000000 + (number << 16));
    return prefix_make(&addr, 24);
}

/* Each takes a table, and every eighth a group. */
static void set_numbered(struct rig *rig, uint32_t first, uint32_t end, bool add)
{
    for (uint32_t number = first; number < end; number++) {
        struct prefix prefix = numbered_prefix(number);
        struct group_spec spec = {HOPS(VIA(AF_INET, 3)), .tag = number / 8};
        rig_set_route(rig, &prefix, add ? &spec : NULL);
        rig_commit(rig);
    }
}

static uint32_t count_left_to_the_kernel(struct rig *rig, uint32_t first, uint32_t end)
{
    uint32_t count = 0;
    for (uint32_t number = first; number < end; number++) {
        struct frame_spec spec = {port_mac(1), .destination = numbered_prefix(number).addr};
        unsigned hop = rig_next_hop(rig, &spec);
        assert_true(hop == 3 || hop == 0);
        count += hop == 0;
    }
    return count;
}

TEST(a_table_that_cannot_grow_leaves_the_rest_to_the_kernel_until_there_is_room)
{
    struct rig *rig = rig_with(&(struct fib_options){.max_bytes = 2 << 20});
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 2)));
    set_numbered(rig, 0, 3000, true);
    assert_true(fib_usage(rig->fib).full);
    assert_in_range(count_left_to_the_kernel(rig, 0, 3000), 500, 2500);
    assert_kept(rig, &(struct frame_spec){port_mac(1), .destination = numbered_prefix(2999).addr},
                REASON_TABLE_FULL);

    set_numbered(rig, 0, 2700, false);
    for (int i = 0; i < 2000 && fib_usage(rig->fib).full; i++) {
        usleep(5 * MSEC);
        fib_renew(rig->fib, RIG_GRACE);
        rig_commit(rig);
    }
    assert_false(fib_usage(rig->fib).full);
    assert_int_equal(count_left_to_the_kernel(rig, 2700, 3000), 0);
    rig_free(rig);
}

TEST(the_kernel_forwards_everything_while_a_new_program_cannot_be_loaded)
{
    struct rig *rig = rig_new();
    add_steady_routes(rig);
    for (uint32_t host = 0; fib_usage(rig->fib).map_bytes == 2 << 20; host++)
        rig_neighbor(rig, port_ifindex(5), ip_from_u32(0xc6120000 + host), 1);

    struct rlimit files;
    struct error error;
    getrlimit(RLIMIT_NOFILE, &files);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, files.rlim_max});
    bool committed = fib_commit(rig->fib, &error);
    setrlimit(RLIMIT_NOFILE, &files);
    assert_false(committed);
    assert_contains(error.text, "Too many open files");

    fib_renew(rig->fib, RIG_GRACE);
    assert_kept(rig, TO(STEADY), REASON_DAEMON_DEAD);
    rig_commit(rig);
    assert_sent_to_gateway(rig, TO(STEADY), 2);
    rig_free(rig);
}

TEST(groups_beyond_those_that_a_medium_table_can_name_forward_too)
{
    struct rig *rig = rig_new();
    const uint32_t count = FIB_FANOUT + FIB_MEDIUM_GROUPS + 100;
    for (uint32_t number = 0; number < count; number++) {
        struct prefix prefix = numbered_prefix(number);
        rig_set_route(rig, &prefix,
                      &(struct group_spec){HOPS(VIA(AF_INET, 2 + number % 7)), .tag = number});
    }
    rig_commit(rig);
    for (uint32_t number = count - 200; number < count; number++) {
        struct frame_spec spec = {port_mac(1), .destination = numbered_prefix(number).addr};
        assert_int_equal(rig_next_hop(rig, &spec), 2 + number % 7);
    }
    rig_free(rig);
}

/* ---- Taking over */

static uint32_t id_of(int program_fd)
{
    struct bpf_prog_info info = {0};
    assert_int_equal(bpf_obj_get_info_by_fd(program_fd, &info, &(uint32_t){sizeof(info)}), 0);
    return info.id;
}

static void add_paths(struct rig *rig)
{
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 2), VIA(AF_INET, 3), VIA(AF_INET, 4)));
}

static uint64_t path_choices(struct rig *rig)
{
    uint64_t choices = 0;
    for (uint32_t ports = 0; ports < 20; ports++)
        choices = choices << 3 | rig_next_hop(rig, TO("198.18.77.1", .ports = ports));
    return choices;
}

/* Returns the program that it leaves attached, after 20 packets. */
static int run_predecessor(uint64_t *choices)
{
    struct rig *rig = rig_prepare(&(struct fib_options){0});
    struct fib_interface noted = plain_interface(7);
    rig_add_ports(rig);
    noted.notes = 42;
    rig_interface(rig, &noted);
    add_steady_routes(rig);
    add_paths(rig);
    fib_renew(rig->fib, RIG_GRACE);
    *choices = path_choices(rig);
    int program_fd = dup(fib_program_fd(rig->fib));
    rig_free(rig);
    return program_fd;
}

static unsigned hop_through(int program_fd)
{
    struct frame frame;
    frame_build(&frame, TO(STEADY));
    return run_frame(program_fd, 1, &frame) == XDP_REDIRECT ? frame.bytes[5] : 0;
}

TEST(a_successor_runs_the_old_maps_and_keeps_the_salt_and_the_counters)
{
    uint64_t choices;
    int old = run_predecessor(&choices);
    struct rig *rig = rig_prepare(&(struct fib_options){0});
    struct error error;
    assert_int_equal(fib_adopt(rig->fib, id_of(old), &error), FIB_ADOPTED);
    assert_int_equal(fib_inherited_notes(rig->fib, port_ifindex(7)), 42);
    assert_int_equal(hop_through(old), 2);
    fib_set_link_up(rig->fib, port_ifindex(2), false);
    assert_int_equal(hop_through(old), 12);
    fib_set_link_up(rig->fib, port_ifindex(2), true);

    rig_add_ports(rig);
    assert_int_equal(hop_through(old), 2);
    add_paths(rig);
    assert_int_equal(path_choices(rig), choices);
    struct fib_counters counters;
    fib_read_counters(rig->fib, port_ifindex(1), &counters);
    assert_int_equal(counters.received[REASON_FORWARDED].packets, 20 + 3 + 20);
    close(old);
    rig_free(rig);
}

/* A program that passes everything, and holds a map of the given name. */
static int load_stranger(const char *name, const char *map_name)
{
    const struct bpf_insn code[] = {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = XDP_PASS},
                                    {.code = BPF_JMP | BPF_EXIT}};
    int program_fd = bpf_prog_load(BPF_PROG_TYPE_XDP, name, "MIT", code, ARRAY_SIZE(code), NULL);
    int map_fd =
        bpf_map_create(BPF_MAP_TYPE_ARRAY, map_name, 4, (2 << 20) + FIB_MAP_SLACK, 1, NULL);
    assert_int_equal(bpf_prog_bind_map(program_fd, map_fd, NULL), 0);
    close(map_fd);
    return program_fd;
}

TEST(other_programs_and_other_layouts_are_never_read)
{
    struct rig *rig = rig_prepare(&(struct fib_options){0});
    struct error error;
    int foreign = load_stranger("firewall", "rules");
    int older = load_stranger(FIB_PROGRAM_NAME, "spry_tables_0");
    assert_int_equal(fib_adopt(rig->fib, id_of(foreign), &error), FIB_FOREIGN);
    assert_int_equal(fib_adopt(rig->fib, id_of(older), &error), FIB_OTHER_LAYOUT);
    assert_int_equal(fib_adopt(rig->fib, INT32_MAX, &error), FIB_UNREADABLE);
    assert_contains(error.text, "cannot examine");

    rig_add_ports(rig);
    add_steady_routes(rig);
    assert_kept(rig, TO(STEADY), REASON_DAEMON_DEAD);
    fib_renew(rig->fib, RIG_GRACE);
    assert_sent_to_gateway(rig, TO(STEADY), 2);
    close(foreign);
    close(older);
    rig_free(rig);
}

static int manifest_of(int program_fd)
{
    uint32_t ids[64] = {0};
    struct bpf_prog_info program = {.nr_map_ids = ARRAY_SIZE(ids), .map_ids = (uintptr_t)ids};
    assert_int_equal(bpf_obj_get_info_by_fd(program_fd, &program, &(uint32_t){sizeof(program)}), 0);
    for (const uint32_t *id = ids;; id++) {
        struct bpf_map_info map = {0};
        int fd = bpf_map_get_fd_by_id(*id);
        assert_int_equal(bpf_obj_get_info_by_fd(fd, &map, &(uint32_t){sizeof(map)}), 0);
        if (strcmp(map.name, MANIFEST_NAME) == 0)
            return fd;
        close(fd);
    }
}

static void replace_manifest(int program_fd, const struct manifest *manifest)
{
    int fd = manifest_of(program_fd);
    assert_int_equal(bpf_map_update_elem(fd, &(uint32_t){0}, manifest, BPF_ANY), 0);
    close(fd);
}

TEST(another_build_of_the_same_layout_version_is_read_only_through_its_manifest)
{
    uint64_t choices;
    int old = run_predecessor(&choices);
    struct manifest manifest;
    manifest_of_this_build(&manifest);
    manifest.build++;
    /* As if it had numbered its reasons otherwise. */
    strcpy(manifest.count_names[1 + REASON_FORWARDED], "too_big");
    strcpy(manifest.count_names[1 + REASON_TOO_BIG], "forwarded");
    replace_manifest(old, &manifest);

    struct rig *rig = rig_prepare(&(struct fib_options){0});
    struct error error;
    assert_int_equal(fib_adopt(rig->fib, id_of(old), &error), FIB_ADOPTED);
    assert_int_equal(fib_inherited_notes(rig->fib, port_ifindex(7)), 42);
    assert_int_equal(hop_through(old), 2);
    fib_set_link_up(rig->fib, port_ifindex(2), false);
    assert_int_equal(hop_through(old), 0);
    fib_set_link_up(rig->fib, port_ifindex(2), true);

    rig_add_ports(rig);
    add_paths(rig);
    assert_int_equal(path_choices(rig), choices);
    struct fib_counters counters;
    fib_read_counters(rig->fib, port_ifindex(1), &counters);
    assert_int_equal(counters.received[REASON_TOO_BIG].packets, 20 + 1);
    assert_int_equal(counters.received[REASON_FORWARDED].packets, 20);
    close(old);
    rig_free(rig);
}

TEST(a_manifest_that_does_not_fit_its_maps_is_ignored)
{
    static const size_t members[] = {
        offsetof(struct manifest, salt), offsetof(struct manifest, ports),
        offsetof(struct manifest, port_notes), offsetof(struct manifest, count_count)};
    uint64_t choices;
    int old = run_predecessor(&choices);
    struct rig *rig = rig_prepare(&(struct fib_options){0});
    for (size_t i = 0; i < ARRAY_SIZE(members); i++) {
        struct manifest manifest;
        struct error error;
        manifest_of_this_build(&manifest);
        memset((char *)&manifest + members[i], 0xf0, sizeof(uint32_t));
        replace_manifest(old, &manifest);
        assert_int_equal(fib_adopt(rig->fib, id_of(old), &error), FIB_OTHER_LAYOUT);
    }
    close(old);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stream_loses_nothing_while_routes_come_and_go_and_the_maps_grow),
        cmocka_unit_test(the_maps_shrink_after_a_large_table_has_gone_and_a_stream_loses_nothing),
        cmocka_unit_test(a_failover_reaches_both_the_old_map_and_the_one_that_replaces_it),
        cmocka_unit_test(
            a_table_that_cannot_grow_leaves_the_rest_to_the_kernel_until_there_is_room),
        cmocka_unit_test(the_kernel_forwards_everything_while_a_new_program_cannot_be_loaded),
        cmocka_unit_test(groups_beyond_those_that_a_medium_table_can_name_forward_too),
        cmocka_unit_test(a_successor_runs_the_old_maps_and_keeps_the_salt_and_the_counters),
        cmocka_unit_test(other_programs_and_other_layouts_are_never_read),
        cmocka_unit_test(
            another_build_of_the_same_layout_version_is_read_only_through_its_manifest),
        cmocka_unit_test(a_manifest_that_does_not_fit_its_maps_is_ignored),
    };
    return cmocka_run_group_tests_name("packets/lifecycle", tests, NULL, NULL);
}
