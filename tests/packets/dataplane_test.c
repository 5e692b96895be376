/* The kernel mirror and the dataplane against the real kernel, where a test must reach inside. */
#include <bpf/bpf.h>
#include <linux/rtnetlink.h>
#include <unistd.h>

#include "base/log.h"
#include "dataplane/state.h"
#include "tests/packets/testnet.h"
#include "tests/support/unit.h"

#define TCX_INGRESS 46

static struct {
    struct loop *loop;
    struct rib *rib;
    struct kernel *kernel;
    struct dataplane *dataplane;
    char differences[4096];
} host;

static void ip(const char *commands)
{
    FILE *batch = ip_batch_open();
    fprintf(batch, "%s\n", commands);
    ip_batch_close(batch);
}

static void stop_loop(void *loop)
{
    loop_stop(loop);
}

static void run_for(usec_t time)
{
    struct timer timer;
    timer_init(&timer, loop_timers(host.loop), stop_loop, host.loop);
    timer_start(&timer, time);
    loop_run(host.loop);
}

static int start(__attribute__((unused)) void **state)
{
    struct error error;
    host.loop = loop_new();
    host.rib = rib_new();
    assert_non_null(host.kernel = kernel_new(host.loop, host.rib, &error));
    assert_non_null(host.dataplane = dataplane_new(host.loop, host.rib, host.kernel, &error));
    for (unsigned port = 1; port <= 2; port++) {
        assert_true(kernel_enable_ipv4_forwarding(host.kernel, port_ifindex(port), &error));
        assert_true(dataplane_set_mode(host.dataplane, port_ifindex(port), XDP_NATIVE, &error));
    }
    while (!kernel_is_loaded(host.kernel))
        run_for(MSEC);
    assert_true(dataplane_start(host.dataplane, &error));
    return 0;
}

static void leave(void)
{
    dataplane_free(host.dataplane, true);
    kernel_free(host.kernel);
    rib_free(host.rib);
    loop_free(host.loop);
}

static int stop(__attribute__((unused)) void **state)
{
    kernel_withdraw_all(host.kernel);
    leave();
    return 0;
}

static void note(__attribute__((unused)) void *context, const char *subject, const char *difference)
{
    size_t used = strlen(host.differences);
    snprintf(host.differences + used, sizeof(host.differences) - used, "%s: %s\n", subject,
             difference);
}

static const char *verify(void)
{
    host.differences[0] = '\0';
    struct audit *audit = dataplane_verify_start(host.dataplane, note, stop_loop, host.loop);
    loop_run(host.loop);
    dataplane_verify_free(audit);
    return host.differences;
}

/* Through the gateways on these ports; the second is a backup if `flags` says so. */
static void offer(const char *text, enum route_source source, unsigned second_port, uint8_t flags)
{
    struct prefix prefix = prefix_of(text);
    int family = prefix.addr.family;
    struct nexthop hops[] = {
        {.ifindex = port_ifindex(1), .gateway = port_gateway(family, 1)},
        {.ifindex = port_ifindex(second_port),
         .gateway = port_gateway(family, second_port),
         .flags = flags},
    };
    struct group_spec spec = {.hops = hops, .hop_count = second_port ? 2 : 1};
    struct route route = {.group = group_intern(rib_groups(host.rib), &spec), .source = source};
    rib_offer(host.rib, &prefix, &route);
    group_release(route.group);
    kernel_flush(host.kernel);
}

TEST(verify_names_each_kind_of_difference)
{
    struct prefix real = prefix_of("198.18.1.0/24"), invented = prefix_of("198.18.2.0/24");
    struct ip_addr gateway = port_gateway(AF_INET, 1);
    struct fib *fib = host.dataplane->fib;
    ip("route add 198.18.1.0/24 via 198.19.1.2\n"
       "neighbour add 198.19.1.2 dev p1 lladdr 02:01:00:00:00:01");
    assert_string_equal(verify(), "");
    subscription_stop(&host.dataplane->ports.peer_events); /* so that nothing mends the damage */
    kernel_unlisten(&host.dataplane->kernel_listener);
    kernel_unlisten(&host.dataplane->routes.kernel_listener);

    fib_set_route(fib, &real, host.dataplane->routes.to_kernel);
    fib_set_route(fib, &invented, host.dataplane->routes.to_kernel);
    fib_set_neighbor(fib, port_ifindex(1), &gateway, neighbor_mac(9).bytes);
    fib_remove_interface(fib, port_ifindex(2));
    route_sync_commit(&host.dataplane->routes);
    assert_contains(verify(), "198.18.1.0/24: the maps' answer for 198.18.1.0 (kernel_route)");
    assert_contains(host.differences, "198.18.2.0/24: the maps have a route that");
    assert_contains(host.differences, "198.19.1.2 on p1: the maps have another MAC address");
    assert_contains(host.differences, "p2: the maps lack this interface");

    rib_withdraw(host.rib, &real, SOURCE_KERNEL, 0);
    offer("198.18.3.0/24", SOURCE_KERNEL, 0, 0);
    assert_contains(verify(), "198.18.1.0/24: the kernel has a route that");
    assert_contains(host.differences, "198.18.3.0/24: the routing table has a kernel route");
}

TEST(lapsed_lease_is_renewed_only_when_the_backlog_is_applied)
{
    FILE *batch = ip_batch_open();
    for (int i = 0; i < 40000; i++)
        fprintf(batch, "route add 198.18.%d.%d via 198.19.1.2\n", 64 + i / 256, i % 256);
    ip_batch_close(batch);
    host.dataplane->lease_end = 0;
    while (host.dataplane->lease_end == 0) {
        timer_start(&host.dataplane->tick, 0);
        run_for(MSEC / 10);
    }
    assert_true(fib_usage(host.dataplane->fib).routes4 >= 40000);
    ip("route flush via 198.19.1.2");
}

TEST(carriers_are_polled_by_their_own_traffic_within_a_budget)
{
    struct port_table ports = {0};
    struct traffic traffic = {.ports = &ports, .loop = host.loop};
    traffic_open(&traffic);
    for (uint64_t others = 5; others <= 5000; others *= 10) {
        for (uint32_t ifindex = 1; ifindex <= 500; ifindex++) {
            port_get(&ports, ifindex)->verdict.ways = WAY_ALL;
            port_get(&ports, ifindex)->send_rate = ifindex == 77 ? 100000 : others;
        }
        traffic_plan_polls(&traffic);
        double polls_per_second = 0;
        VEC_FOR_EACH (poll, &traffic.polls)
            polls_per_second += (double)SEC / (double)poll->interval;
        assert_int_equal(traffic.polls.count, 500);
        assert_int_equal(traffic.polls.items[0].ifindex, 77);
        assert_int_equal(traffic.polls.items[0].interval, MSEC);
        assert_in_range((uint64_t)polls_per_second, 2000, 9000);
    }
    traffic_close(&traffic);
    ports_close(&ports);
}

TEST(only_differences_are_written)
{
    const uint64_t *written = &kernel_counters(host.kernel)->routes_written;
    offer("198.18.4.0/24", SOURCE_RIP, 0, 0);
    offer("198.18.4.0/24", SOURCE_RIP, 2, NEXTHOP_BACKUP);
    assert_string_equal(verify(), "");
    assert_int_equal(*written, 1);
    offer("198.18.4.0/24", SOURCE_OSPF, 2, 0);
    offer("2001:2:0:4::/64", SOURCE_OSPF, 2, 0);
    ip("address add 198.19.9.1/24 dev p2"); /* makes it read the table again */
    assert_string_equal(verify(), "");
    assert_int_equal(*written, 3);
}

TEST(predecessors_routes_are_adopted_without_a_write)
{
    struct prefix kept = prefix_of("2001:2:0:5::/64"), swept = prefix_of("198.18.5.0/24");
    offer("2001:2:0:5::/64", SOURCE_OSPF, 2, 0);
    offer("198.18.5.0/24", SOURCE_RIP, 2, 0);
    leave();
    start(NULL);
    assert_int_equal(rib_find_stale(host.rib, &swept)->protocol, RTPROT_RIP);
    assert_int_equal(rib_find_stale(host.rib, &kept)->group->hop_count, 2);
    offer("2001:2:0:5::/64", SOURCE_OSPF, 2, 0);
    rib_withdraw_stale(host.rib, &kept);
    assert_int_equal(kernel_counters(host.kernel)->routes_written, 0);
    rib_withdraw_stale(host.rib, &swept);
    assert_string_equal(verify(), "");
    assert_int_equal(kernel_counters(host.kernel)->routes_written, 1);
}

TEST(polling_finds_a_lost_carrier_before_any_message_is_read)
{
    const struct kernel_link *link = kernel_link(host.kernel, port_ifindex(2));
    kernel_poll_carrier(host.kernel, port_ifindex(2));
    assert_true(link->info.up);
    ip("link set q2 down");
    kernel_poll_carrier(host.kernel, port_ifindex(2));
    assert_false(link->info.up);
    ip("link set q2 up");
    for (int i = 0; i < 500 && !link->info.up; i++)
        run_for(10 * MSEC);
    assert_true(link->info.up);
}

static bool warns_of(const char *word)
{
    const char *warning = dataplane_warning(host.dataplane, 0);
    return warning && strstr(warning, word);
}

TEST(tcx_program_is_noticed_without_a_message)
{
    const struct bpf_insn pass[] = {{.code = BPF_ALU64 | BPF_MOV}, {.code = BPF_JMP | BPF_EXIT}};
    int program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "pass", "GPL", pass, 2, NULL);
    assert_true(program >= 0);
    assert_string_equal(verify(), "");
    int link = bpf_link_create(program, (int)port_ifindex(1), TCX_INGRESS, NULL);
    close(program);
    if (link < 0) {
        print_message("this kernel has no tcx hooks\n");
        skip();
    }
    for (int i = 0; i < 500 && !warns_of("tcx"); i++)
        run_for(10 * MSEC);
    assert_true(warns_of("tcx"));
    close(link);
}

static int wire(__attribute__((unused)) void **state)
{
    ip("link set lo up\n"
       "link set p1 up\nlink set q1 up\naddress add 198.19.1.1/24 dev p1\n"
       "link set p2 up\nlink set q2 up\naddress add 198.19.2.1/24 dev p2");
    return 0;
}

int main(void)
{
    if (!testnet_enter()) {
        print_message("skipped: making a network namespace needs root\n");
        return 0;
    }
    log_set_level(LEVEL_ERROR);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(verify_names_each_kind_of_difference, start, stop),
        cmocka_unit_test_setup_teardown(lapsed_lease_is_renewed_only_when_the_backlog_is_applied,
                                        start, stop),
        cmocka_unit_test_setup_teardown(carriers_are_polled_by_their_own_traffic_within_a_budget,
                                        start, stop),
        cmocka_unit_test_setup_teardown(only_differences_are_written, start, stop),
        cmocka_unit_test_setup_teardown(predecessors_routes_are_adopted_without_a_write, start,
                                        stop),
        cmocka_unit_test_setup_teardown(polling_finds_a_lost_carrier_before_any_message_is_read,
                                        start, stop),
        cmocka_unit_test_setup_teardown(tcx_program_is_noticed_without_a_message, start, stop),
    };
    return cmocka_run_group_tests(tests, wire, NULL);
}
