/* Interfaces: switches, 802.1Q, jumbo frames and counters. */
#include "tests/packets/rig.h"

#include <net/ethernet.h>
#include <unistd.h>

#include "base/cursor.h"

#define IPV4 "198.18.9.1"
#define IPV6 "2001:2:0:9::1"

enum { VLAN_10 = TESTNET_PORTS + 1, VLAN_20, VLAN_10_ELSEWHERE };

static const char *const destinations[] = {IPV4, IPV6};

static void route_by(struct rig *rig, unsigned port)
{
    rig_neighbor(rig, port_ifindex(port), port_gateway(AF_INET6, port), port);
    ROUTE(rig, "198.18.9.0/24", HOPS(VIA(AF_INET6, port)));
    ROUTE(rig, "2001:2:0:9::/64", HOPS(VIA(AF_INET6, port)));
}

static void add_vlan(struct rig *rig, unsigned port, unsigned parent, uint16_t vlan_id)
{
    struct fib_interface interface = plain_interface(port);
    interface.parent = port_ifindex(parent);
    interface.vlan_id = vlan_id;
    rig_interface(rig, &interface);
}

static uint64_t received(const struct rig *rig, uint32_t ifindex, enum fib_reason reason)
{
    struct fib_counters counters;
    fib_read_counters(rig->fib, ifindex, &counters);
    return counters.received[reason].packets;
}

TEST(switches_each_family_and_direction_without_a_new_program)
{
    struct rig *rig = rig_new();
    route_by(rig, 2);
    struct fib_interface in = plain_interface(1);
    in.forward4 = false;
    rig_interface(rig, &in);
    assert_kept(rig, TO(IPV4), REASON_INTERFACE_OFF);
    assert_sent_to_gateway(rig, TO(IPV6), 2);
    in.forward4 = true;
    in.forward6 = false;
    rig_interface(rig, &in);
    assert_kept(rig, TO(IPV6), REASON_INTERFACE_OFF);

    struct fib_interface out = plain_interface(2);
    for (int egress = 0; egress < 2; egress++) {
        out.egress = egress;
        rig_interface(rig, &out);
        assert_int_equal(rig_next_hop(rig, TO(IPV4)), egress ? 2 : 0);
    }
    assert_int_equal(received(rig, in.ifindex, REASON_NO_EGRESS), 1);
    assert_int_equal(fib_usage(rig->fib).programs_loaded, 1);
    rig_free(rig);
}

TEST(follows_a_changed_mac_address_and_sends_back_by_the_same_port)
{
    struct rig *rig = rig_new();
    route_by(rig, 1);
    assert_sent_to_gateway(rig, TO(IPV4), 1);

    struct fib_interface interface = plain_interface(1);
    interface.mac[5] = 0x77;
    rig_interface(rig, &interface);
    assert_kept(rig, TO(IPV4), REASON_OTHER_MAC);
    struct frame frame;
    frame_build(&frame, &(struct frame_spec){port_mac(0x77), .destination = address_of(IPV4)});
    run_frame(fib_program_fd(rig->fib), 1, &frame);
    assert_memory_equal(frame.bytes + MAC_SIZE, interface.mac, MAC_SIZE);
    rig_free(rig);
}

TEST(leaves_unknown_and_vanished_interfaces_to_the_kernel)
{
    struct rig *rig = rig_new();
    route_by(rig, 2);
    fib_remove_interface(rig->fib, port_ifindex(2));
    assert_kept(rig, TO(IPV4), REASON_NO_EGRESS);
    rig->ingress = 2;
    assert_kept(rig, TO(IPV4), REASON_INTERFACE_OFF);
    assert_int_equal(received(rig, 0, REASON_INTERFACE_OFF), 1);

    /* The table has been told of this one, but the kernel has no such device. */
    struct fib_interface ghost = plain_interface(RIG_LAST_PORT);
    rig_interface(rig, &ghost);
    route_by(rig, RIG_LAST_PORT);
    rig->ingress = 1;
    assert_kept(rig, TO(IPV4), REASON_NO_EGRESS);
    rig_free(rig);
}

TEST(pushes_pops_and_swaps_tags)
{
    struct rig *rig = rig_new();
    add_vlan(rig, VLAN_10, 1, 10);
    add_vlan(rig, VLAN_20, 1, 4094);
    for (size_t i = 0; i < ARRAY_SIZE(destinations); i++) {
        struct frame_spec tagged = *TO(destinations[i], .tag = 0xe000 | 10, .ip_size = 1500);
        tagged.to = port_mac(VLAN_10);
        route_by(rig, VLAN_20);
        assert_forwarded(rig, TO(destinations[i]), VLAN_20, VLAN_20, 4094);
        assert_forwarded(rig, &tagged, VLAN_20, VLAN_20, 4094);
        route_by(rig, 2);
        assert_forwarded(rig, &tagged, 2, 2, 0);
        tagged.ttl = 1;
        assert_kept(rig, &tagged, REASON_TTL_EXPIRED);
    }
    assert_int_equal(received(rig, port_ifindex(VLAN_10), REASON_FORWARDED), 4);
    assert_int_equal(received(rig, port_ifindex(1), REASON_FORWARDED), 2);
    rig_free(rig);
}

TEST(leaves_other_tags_to_the_kernel)
{
    struct rig *rig = rig_new();
    route_by(rig, 2);
    add_vlan(rig, VLAN_20, 1, 20);
    add_vlan(rig, VLAN_10_ELSEWHERE, 3, 10);
    assert_kept(rig, TO(IPV4, .tag = 10), REASON_UNKNOWN_VLAN);
    assert_kept(rig, TO(IPV4, .tag = 0xe000), REASON_UNKNOWN_VLAN);
    assert_kept(rig, TO(IPV4, .tag = 20), REASON_OTHER_MAC);

    struct frame frame;
    frame_build(&frame, TO(IPV4, .tag = 20));
    store_u16(frame.bytes + 16, ETHERTYPE_VLAN);
    assert_frame_kept(rig, &frame, REASON_NOT_IP);
    frame.size = 17;
    assert_frame_kept(rig, &frame, REASON_NOT_IP);

    add_vlan(rig, VLAN_20, 1, 21);
    assert_kept(rig, TO(IPV4, .tag = 20), REASON_UNKNOWN_VLAN);
    assert_kept(rig, TO(IPV4, .tag = 21), REASON_OTHER_MAC);
    rig_free(rig);
}

TEST(routes_on_one_trunk_that_is_not_routed_itself)
{
    struct rig *rig = rig_new();
    rig_interface(rig, &(struct fib_interface){.ifindex = port_ifindex(1), .mtu = 1500});
    add_vlan(rig, VLAN_10, 1, 10);
    add_vlan(rig, VLAN_20, 1, 20);
    route_by(rig, VLAN_20);
    struct frame_spec tagged = {port_mac(VLAN_10), .tag = 10, .destination = address_of(IPV4)};
    assert_forwarded(rig, &tagged, VLAN_20, VLAN_20, 20);
    assert_kept(rig, TO(IPV4), REASON_INTERFACE_OFF);

    fib_set_link_up(rig->fib, port_ifindex(1), false);
    assert_kept(rig, &tagged, REASON_HOP_DOWN);
    fib_set_link_up(rig->fib, port_ifindex(1), true);
    assert_forwarded(rig, &tagged, VLAN_20, VLAN_20, 20);
    rig_free(rig);
}

TEST(forwards_jumbo_frames_where_the_driver_can_send_them)
{
    if (getpagesize() > 9000)
        skip(); /* such a frame is then one buffer */
    struct rig *rig = rig_new();
    route_by(rig, 2);
    assert_kept(rig, TO(IPV4, .ip_size = 9000), REASON_TOO_BIG);
    struct fib_interface out = plain_interface(2);
    out.mtu = 9000;
    rig_interface(rig, &out);
    assert_sent_to_gateway(rig, TO(IPV4, .ip_size = 2000), 2);
    assert_kept(rig, TO(IPV4, .ip_size = 9000), REASON_NO_EGRESS);

    out.sends_multibuffer = true;
    rig_interface(rig, &out);
    for (size_t i = 0; i < ARRAY_SIZE(destinations); i++) {
        assert_sent_to_gateway(rig, TO(destinations[i], .ip_size = 9000), 2);
        assert_kept(rig, TO(destinations[i], .ip_size = 9001), REASON_TOO_BIG);
    }
    rig_free(rig);
}

static struct fib_interface numbered_vlan(unsigned number)
{
    struct fib_interface interface = plain_interface(1000 + number);
    interface.parent = port_ifindex(1 + number / 4094);
    interface.vlan_id = 1 + number % 4094;
    return interface;
}

TEST(counts_on_while_interfaces_are_added_up_to_the_limit)
{
    struct rig *rig = rig_new();
    route_by(rig, 2);
    assert_sent_to_gateway(rig, TO(IPV4), 2);
    unsigned count = 0;
    for (struct fib_interface vlan = numbered_vlan(0); fib_set_interface(rig->fib, &vlan);)
        vlan = numbered_vlan(++count);
    rig_commit(rig);
    assert_int_equal(TESTNET_PORTS + count, FIB_MAX_INTERFACES);
    assert_int_equal(received(rig, port_ifindex(1), REASON_FORWARDED), 1);

    for (unsigned number = 0; number < count; number += 61) {
        struct frame_spec spec = *TO(IPV4, .tag = numbered_vlan(number).vlan_id);
        spec.to = port_mac(1000 + number);
        rig->ingress = 1 + number / 4094;
        assert_int_equal(rig_next_hop(rig, &spec), 2);
        assert_int_equal(received(rig, port_ifindex(1000 + number), REASON_FORWARDED), 1);
    }
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(switches_each_family_and_direction_without_a_new_program),
        cmocka_unit_test(follows_a_changed_mac_address_and_sends_back_by_the_same_port),
        cmocka_unit_test(leaves_unknown_and_vanished_interfaces_to_the_kernel),
        cmocka_unit_test(pushes_pops_and_swaps_tags),
        cmocka_unit_test(leaves_other_tags_to_the_kernel),
        cmocka_unit_test(routes_on_one_trunk_that_is_not_routed_itself),
        cmocka_unit_test(forwards_jumbo_frames_where_the_driver_can_send_them),
        cmocka_unit_test(counts_on_while_interfaces_are_added_up_to_the_limit),
    };
    return cmocka_run_group_tests_name("packets/interfaces", tests, NULL, NULL);
}
