/* Policy rules in the real XDP program: what the system tests cannot time or provoke. */
#include <netinet/in.h>
#include <unistd.h>

#include "fib/policy.h"
#include "tests/packets/rig.h"

#define MAIN \
    { \
        .action = RULE_LOOKUP_MAIN \
    }
#define LOOKUP(to, ...) \
    { \
        .action = RULE_LOOKUP, .table = to, __VA_ARGS__ \
    }
#define RULES(rig, port, ...) \
    fib_set_policy((rig)->fib, port_ifindex(port), POLICY_IPV4, (struct rule_spec[]){__VA_ARGS__}, \
                   sizeof((struct rule_spec[]){__VA_ARGS__}) / sizeof(struct rule_spec))

/* Through the gateway of that port, or with 0 nowhere. */
static void set_route(struct rig *rig, struct fib_table *table, struct prefix prefix, unsigned port)
{
    const struct nexthop_group *group =
        port ? group_intern(rig->groups, &(struct group_spec){HOPS(VIA(AF_INET, port))}) : NULL;
    fib_table_set_route(rig->fib, table, &prefix, group);
    group_release(group);
}

/* Main leads to port 2, and port 1 looks in the table first. */
static struct fib_table *add_table(struct rig *rig)
{
    struct fib_table *table = fib_table_new(rig->fib);
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 2)));
    RULES(rig, 1, LOOKUP(table), MAIN);
    rig_commit(rig);
    return table;
}

/* Two hosts in each /24, so that each needs a table of its own. */
static struct prefix numbered_host(uint32_t number)
{
    struct ip_addr host = ip_from_u32(0x0b000001 + number / 2 * 256 + number % 2);
    return prefix_of_host(&host);
}

TEST(the_filter_follows_a_table_as_its_routes_come_and_go)
{
    struct rig *rig = rig_new();
    struct fib_table *table = add_table(rig);
    const char *prefixes[] = {"198.19.7.7/32", "198.19.0.0/16", "0.0.0.0/0"};
    for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
        assert_sent_to_gateway(rig, TO("198.19.7.7"), 2);
        set_route(rig, table, prefix_of(prefixes[i]), 3);
        rig_commit(rig);
        assert_sent_to_gateway(rig, TO("198.19.7.7"), 3);
        assert_sent_to_gateway(rig, TO("198.19.7.8"), i > 0 ? 3 : 2);
        set_route(rig, table, prefix_of(prefixes[i]), 0);
        rig_commit(rig);
    }
    rig_free(rig);
}

TEST(after_a_suspension_each_port_waits_for_its_rules_even_a_new_one)
{
    struct rig *rig = rig_new();
    add_table(rig);
    fib_suspend_policies(rig->fib);
    assert_kept(rig, TO("198.19.7.7"), REASON_POLICY_RULE);
    RULES(rig, 1, MAIN);
    assert_sent_to_gateway(rig, TO("198.19.7.7"), 2);

    struct fib_interface interface = plain_interface(1);
    fib_remove_interface(rig->fib, interface.ifindex);
    rig_interface(rig, &interface);
    assert_kept(rig, TO("198.19.7.7"), REASON_POLICY_RULE);
    rig_free(rig);
}

TEST(a_tagged_frame_meets_the_rules_of_its_sub_interface)
{
    struct rig *rig = rig_new();
    struct fib_table *table = add_table(rig);
    set_route(rig, table, prefix_of("0.0.0.0/0"), 3);
    struct fib_interface vlan = plain_interface(TESTNET_PORTS + 1);
    vlan.parent = port_ifindex(1);
    vlan.vlan_id = 10;
    memcpy(vlan.mac, port_mac(1).bytes, MAC_SIZE);
    rig_interface(rig, &vlan);
    RULES(rig, TESTNET_PORTS + 1, LOOKUP(table, .protocol = IPPROTO_TCP), MAIN);
    assert_int_equal(rig_next_hop(rig, TO("198.19.7.7", .tag = 10)), 2);
    assert_int_equal(rig_next_hop(rig, TO("198.19.7.7", .tag = 10, .protocol = IPPROTO_TCP)), 3);
    rig_free(rig);
}

static size_t count_forwarded(struct rig *rig, uint32_t host_count)
{
    size_t forwarded = 0;
    for (uint32_t number = 0; number < host_count; number += 10) {
        unsigned hop = rig_next_hop(
            rig, &(struct frame_spec){port_mac(1), .destination = numbered_host(number).addr});
        assert_int_not_equal(hop, 2);
        forwarded += 10 * (hop == 3);
    }
    return forwarded;
}

TEST(a_table_outlives_the_growth_of_the_maps_and_gives_its_room_back)
{
    enum { HOST_COUNT = 40000 };
    struct rig *rig = rig_new();
    struct fib_table *table = add_table(rig);
    struct fib_usage before = fib_usage(rig->fib);
    for (uint32_t number = 0; number < HOST_COUNT; number++)
        set_route(rig, table, numbered_host(number), 3);
    rig_commit(rig);
    assert_true(fib_usage(rig->fib).map_bytes > before.map_bytes);
    fib_table_release(rig->fib, table);
    assert_int_equal(count_forwarded(rig, HOST_COUNT), HOST_COUNT);

    RULES(rig, 1, MAIN);
    for (int i = 0; i < 2000 && fib_usage(rig->fib).used_bytes > before.used_bytes; i++) {
        usleep(5 * MSEC);
        rig_commit(rig);
        fib_renew(rig->fib, RIG_GRACE);
    }
    assert_true(fib_usage(rig->fib).used_bytes <= before.used_bytes);
    rig_free(rig);
}

TEST(what_a_full_table_lacks_goes_to_the_kernel_and_not_to_the_next_rule)
{
    enum { HOST_COUNT = 40000 };
    struct rig *rig = rig_with(&(struct fib_options){.max_bytes = 2 << 20});
    struct fib_table *table = add_table(rig);
    for (uint32_t number = 0; number < HOST_COUNT; number++)
        set_route(rig, table, numbered_host(number), 3);
    rig_commit(rig);
    assert_true(fib_usage(rig->fib).full);
    assert_in_range(count_forwarded(rig, HOST_COUNT), 0, HOST_COUNT - 1);
    RULES(rig, 1, LOOKUP(table, .protocol = IPPROTO_UDP), MAIN);
    assert_in_range(count_forwarded(rig, HOST_COUNT), 0, HOST_COUNT - 1);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_filter_follows_a_table_as_its_routes_come_and_go),
        cmocka_unit_test(after_a_suspension_each_port_waits_for_its_rules_even_a_new_one),
        cmocka_unit_test(a_tagged_frame_meets_the_rules_of_its_sub_interface),
        cmocka_unit_test(a_table_outlives_the_growth_of_the_maps_and_gives_its_room_back),
        cmocka_unit_test(what_a_full_table_lacks_goes_to_the_kernel_and_not_to_the_next_rule),
    };
    return cmocka_run_group_tests_name("packets/policy", tests, NULL, NULL);
}
