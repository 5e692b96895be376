/* The parts of the load test that need no pktgen. */
#include "tests/support/unit.h"

#include "vm/pktgen/destinations.h"
#include "vm/pktgen/ends.h"
#include "vm/pktgen/sink_layout.h"
#include "vm/pktgen/timeline.h"
#include "vm/pktgen/tuning.h"

static void assert_json(json_t *value, const char *expected)
{
    AUTO_FREE char *text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(6));
    assert_string_equal(text, expected);
}

TEST(destinations_tile_their_block)
{
    static const uint32_t counts[] = {1, 2, 3, 1000, 4096, MAX_DESTINATIONS};
    const struct prefix blocks[] = {prefix_of("198.19.0.0/16"), prefix_of("2001:2:0:8000::/49")};
    for (size_t i = 0; i < 2 * ARRAY_SIZE(counts); i++) {
        struct ip_addr next = blocks[i % 2].addr, last = next;
        for (uint32_t index = 0; index < counts[i / 2]; index++) {
            struct prefix prefix = destination_at(&blocks[i % 2], counts[i / 2], index);
            assert_true(ip_equal(&prefix.addr, &next) && prefix_is_masked(&prefix));
            next = last = destinations_end(&prefix);
            for (int byte = (int)ip_size(next.family) - 1; ++next.bytes[byte] == 0;)
                byte--;
        }
        assert_string_equal(ip_text(&last).s,
                            i % 2 ? "2001:2:0:ffff:ffff:ffff:ffff:ffff" : "198.19.255.255");
    }
}

TEST(destinations_keep_clear_of_the_lab)
{
    prefix_list taken = {0};
    struct prefix block;
    struct error error;
    VEC_PUSH(&taken, prefix_of("198.18.0.0/20"));
    VEC_PUSH(&taken, prefix_of("198.19.0.1/32"));
    assert_false(destinations_place(TOPO_IPV4, 40000, 1, &taken, &block, &error));
    assert_true(destinations_place(TOPO_IPV4, 1000, 2, &taken, &block, &error));
    assert_string_equal(prefix_text(&block).s, "198.19.128.0/17");
    assert_true(destinations_place(TOPO_IPV4, 1000, 2, &taken, &block, &error));
    assert_string_equal(prefix_text(&block).s, "198.18.128.0/17");
    VEC_FREE(&taken);
}

TEST(a_latency_bucket_is_within_a_sixteenth)
{
    for (uint64_t time = 0; time < 100000000; time += 1 + time / 100) {
        uint32_t bucket = latency_bucket(time);
        uint64_t start = latency_bucket_start(bucket), end = latency_bucket_start(bucket + 1);
        assert_in_range(time, start, end - 1);
        assert_true(end - start <= MAX(time / 16, 1));
    }
    assert_int_equal(latency_bucket(UINT64_MAX), LATENCY_BUCKETS - 1);
}

TEST(a_timeline_has_each_outage)
{
    uint64_t seen[5] = {0};
    for (uint64_t number = 1; number <= 245; number++)
        if (number != 7 && (number <= 90 || number > 130))
            seen[number / 64] |= 1ULL << number % 64;
    json_t *timeline = timeline_of(seen, 250, 0.001);
    assert_json(json_object_get(timeline, "outages"),
                "[{\"time_s\":0.09,\"duration_ms\":40.0,\"lost\":40,\"ended\":true},"
                "{\"time_s\":0.245,\"duration_ms\":5.0,\"lost\":5,\"ended\":false}]");
    assert_json(
        json_object_get(timeline, "intervals"),
        "[{\"time_s\":0.0,\"sent\":100,\"lost\":11},{\"time_s\":0.1,\"sent\":100,\"lost\":30},"
        "{\"time_s\":0.2,\"sent\":50,\"lost\":5}]");
    json_decref(timeline);
}

/* `cpus` has a digit for each queue's interrupt, or `*` for one that any of eight may serve. */
static const char *advice_for(struct machine_state machine, struct port_state port,
                              const char *cpus)
{
    static char text[1000];
    port.name = "eth1";
    for (unsigned i = 0; cpus[i]; i++) {
        VEC_PUSH(&port.interrupts, (struct queue_interrupt){40 + i});
        for (int cpu = 0; cpu < 8; cpu++)
            if (cpus[i] == '*' || cpus[i] == '0' + cpu)
                CPU_SET(cpu, &port.interrupts.items[i].cpus);
    }
    VEC_PUSH(&machine.ports, port);
    json_t *advice = tuning_advise(&machine);
    text[0] = '\0';
    FILE *out = fmemopen(text, sizeof(text), "w");
    tuning_print(out, advice);
    fclose(out);
    json_decref(advice);
    VEC_FREE(&port.interrupts);
    VEC_FREE(&machine.ports);
    return text;
}

TEST(advice_names_each_setting_and_its_command)
{
    struct machine_state router = {.cpus = 4};
    struct port_state port = {.queues = 4, .most_queues = 64, .ring = 1024, .largest_ring = 4096};
    assert_string_equal(advice_for(router, port, "0123"), "");
    assert_string_equal(advice_for(router, (struct port_state){0}, ""), "");
    assert_contains(advice_for(router, port, "0113"), "echo 2 > /proc/irq/42/smp_affinity_list");
    assert_contains(advice_for(router, port, "****"), "a core of their own");

    router.runs_irqbalance = port.pauses = port.hash_ignores_ports[1] = true;
    port.queues = 1;
    port.ring = 256;
    const char *advice = advice_for(router, port, "0");
    assert_contains(advice, "\nethtool -L eth1 combined 4\n");
    assert_contains(advice, "\nethtool -G eth1 rx 1024\n");
    assert_contains(advice, "\nethtool -N eth1 rx-flow-hash udp6 sdfn\n");
    assert_contains(advice, "\nethtool -A eth1 autoneg off rx off tx off\n");
    assert_contains(advice, "\nsystemctl stop irqbalance\n");
}

TEST(interrupts_go_where_they_can_work)
{
    struct machine_state machine = {.cpus = 8};
    struct port_state port = {.driver = "ixgbe", .queues = 2, .most_queues = 2};
    assert_string_equal(advice_for(machine, port, "23"), "");
    strcpy(port.driver, "i40e");
    assert_contains(advice_for(machine, port, "23"), "are lost\necho 0 > /proc/irq/40/");

    machine.sending_cpus = 4;
    assert_string_equal(advice_for(machine, port, "45"), "");
    CPU_SET(1, &port.local_cpus);
    CPU_SET(6, &port.local_cpus);
    CPU_SET(7, &port.local_cpus);
    assert_contains(advice_for(machine, port, "17"), "that send\necho 6 > /proc/irq/40/");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(destinations_tile_their_block),
        cmocka_unit_test(destinations_keep_clear_of_the_lab),
        cmocka_unit_test(a_latency_bucket_is_within_a_sixteenth),
        cmocka_unit_test(a_timeline_has_each_outage),
        cmocka_unit_test(advice_names_each_setting_and_its_command),
        cmocka_unit_test(interrupts_go_where_they_can_work),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
