/* RIP's packets, its checks on them, and the addresses that it speaks from. */
#include "base/log.h"
#include "tests/support/rip_rig.h"
#include "tests/support/unit.h"

static void receive(struct rip_rig *rig, const uint8_t *data, size_t size)
{
    struct datagram datagram = rip_rig_datagram(rig, 1, 2);
    datagram.data = data;
    datagram.size = size;
    rig->engine->ops->receive(rig->engine, &datagram);
}

static void assert_gateway(const struct rip_rig *rig, unsigned far, const char *expected)
{
    assert_non_null(rip_rig_route(rig, far));
    assert_string_equal(ip_text(&rip_rig_route(rig, far)->group->hops[0].gateway).s, expected);
}

static void hear_from(struct rip_rig *rig, const char *source, unsigned far)
{
    struct datagram datagram = rip_rig_datagram(rig, 1, 2);
    datagram.source = address_of(source);
    rip_rig_deliver(rig, datagram, RIP_RESPONSE,
                    (struct rip_entry){.prefix = rip_rig_far(rig, far), .metric = 1});
}

#define BYTES(...) __VA_ARGS__
#define V2_ENTRY(family, address, mask, hop, metric) \
    0, family, 0, 9, address, mask, hop, 0, 0, 0, metric
#define FAR(number) 198, 19, 0, number
#define ONES 255, 255, 255, 255
#define ZEROS 0, 0, 0, 0

TEST(bad_ripv2_entries_are_counted_and_the_rest_are_used)
{
    static const uint8_t packet[] = {
        BYTES(2, 2, 0, 0),
        V2_ENTRY(7, FAR(1), ONES, ZEROS, 1),
        V2_ENTRY(2, FAR(1), ONES, ZEROS, 0),
        V2_ENTRY(2, FAR(1), ONES, ZEROS, 17),
        V2_ENTRY(2, FAR(0), BYTES(255, 255, 0, 255), ZEROS, 1),
        V2_ENTRY(2, FAR(1), BYTES(255, 255, 0, 0), ZEROS, 1),
        V2_ENTRY(2, BYTES(127, 0, 0, 1), ONES, ZEROS, 1),
        V2_ENTRY(2, BYTES(224, 0, 0, 1), ONES, ZEROS, 1),
        V2_ENTRY(2, BYTES(0, 0, 0, 1), ONES, ZEROS, 1),
        V2_ENTRY(2, FAR(2), ONES, BYTES(198, 18, 1, 77), 1),
        V2_ENTRY(2, FAR(3), ONES, BYTES(198, 18, 9, 77), 1),
        V2_ENTRY(2, FAR(4), ONES, BYTES(198, 18, 1, 1), 1),
        V2_ENTRY(2, FAR(5), ONES, BYTES(198, 18, 1, 255), 1),
        V2_ENTRY(2, ZEROS, ZEROS, ZEROS, 1),
    };
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 1);
    receive(rig, packet, sizeof(packet));
    assert_int_equal(rip_rig_counter(rig, "invalid_entries"), 8);
    assert_int_equal(rib_prefix_count(rig->host.rib), 5);
    assert_gateway(rig, 5, "198.18.1.2");
    assert_gateway(rig, 2, "198.18.1.77");
    assert_gateway(rig, 3, "198.18.1.2");
    assert_gateway(rig, 4, "198.18.1.2");
    assert_int_equal(rip_rig_route(rig, 2)->tag, 9);
    rip_rig_free(rig);
}

#define FAR6(number) 0x20, 1, 0, 2, 0, 0, 255, 255, ZEROS, 0, 0, 0, number
#define SCOPED(first, second) first, second, 0, 0, ZEROS, ZEROS, 0, 0, 0, 9
#define NG_ENTRY(address, len, metric) address, 0, 0, len, metric

TEST(ripng_entries_follow_the_last_next_hop)
{
    static const uint8_t packet[] = {
        BYTES(2, 1, 0, 0),
        NG_ENTRY(FAR6(1), 128, 1),
        NG_ENTRY(SCOPED(0xfe, 0x80), 0, 255),
        NG_ENTRY(FAR6(2), 128, 1),
        NG_ENTRY(FAR6(9), 0, 255),
        NG_ENTRY(FAR6(3), 128, 1),
        NG_ENTRY(FAR6(4), 129, 1),
        NG_ENTRY(SCOPED(0xfe, 0x80), 128, 1),
        NG_ENTRY(SCOPED(0xff, 0x02), 128, 1),
    };
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIPNG, &RIP_DEFAULTS, 1);
    receive(rig, packet, sizeof(packet));
    assert_gateway(rig, 1, "fe80::2");
    assert_gateway(rig, 2, "fe80::9");
    assert_gateway(rig, 3, "fe80::2");
    assert_int_equal(rip_rig_counter(rig, "invalid_entries"), 3);
    rip_rig_free(rig);
}

TEST(bad_packets_are_counted_and_change_nothing)
{
    uint8_t packet[] = {2, 2, 0, 0, V2_ENTRY(2, FAR(1), ONES, ZEROS, 1), 0};
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 1);
    receive(rig, packet, 3);
    receive(rig, packet, 23);
    receive(rig, packet, 25);
    packet[1] = 1;
    receive(rig, packet, 24);
    assert_string_equal(rig->neighbor_news, "refused: its version is 1, ours is 2");
    packet[0] = 5;
    receive(rig, packet, 24);
    assert_int_equal(rip_rig_counter(rig, "malformed_packets"), 4);
    assert_int_equal(rip_rig_counter(rig, "wrong_version"), 1);
    assert_int_equal(rib_prefix_count(rig->host.rib), 0);
    rip_rig_free(rig);
}

TEST(only_a_neighbor_on_the_link_is_believed)
{
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIPNG, &RIP_DEFAULTS, 1);
    struct rip_entry entry = {.prefix = rip_rig_far(rig, 1), .metric = 1};
    struct datagram routed = rip_rig_datagram(rig, 1, 2), from_a_user = routed;
    routed.ttl = 254;
    from_a_user.peer_port = 40000;
    rip_rig_deliver(rig, routed, RIP_RESPONSE, entry);
    rip_rig_deliver(rig, from_a_user, RIP_RESPONSE, entry);
    hear_from(rig, "2001:2:0:1::2", 1);
    hear_from(rig, "fe80::1", 1);
    assert_int_equal(rip_rig_counter(rig, "wrong_source"), 3);
    assert_null(rip_rig_route(rig, 1));
    rip_rig_free(rig);

    rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 2);
    hear_from(rig, "198.18.2.2", 1);
    hear_from(rig, "198.18.1.1", 1);
    assert_null(rip_rig_route(rig, 1));
    rip_rig_free(rig);
}

TEST(each_subnet_of_a_link_hears_from_its_own_address)
{
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 0);
    struct link_info link = rip_rig_link(1);
    VEC_PUSH(&link.addresses, (struct link_address){address_of("198.18.1.200"), .len = 24});
    VEC_PUSH(&link.addresses, (struct link_address){address_of("198.18.77.1"), .len = 24});
    rip_rig_set_link(rig, link, RIP_LINK_DEFAULTS);
    hear_from(rig, "198.18.1.2", 5);
    rip_announce(rig->engine);
    assert_int_equal(rig->sent.count, 2);
    assert_string_equal(ip_text(&rig->sent.items[0].datagram.source).s, "198.18.1.1");
    assert_string_equal(ip_text(&rig->sent.items[1].datagram.source).s, "198.18.77.1");
    assert_int_equal(rip_rig_told(rig, 1, prefix_of("198.18.77.0/24")).metric, 1);
    assert_int_equal(rip_rig_told(rig, 1, rip_rig_far(rig, 5)).metric, 2);

    struct datagram request = rip_rig_datagram(rig, 1, 2);
    request.source = address_of("198.18.77.2");
    rip_rig_deliver(rig, request, RIP_REQUEST, (struct rip_entry){.wildcard = true, .metric = 16});
    assert_string_equal(ip_text(&rig->sent.items[2].datagram.source).s, "198.18.77.1");
    rip_rig_free(rig);
}

static struct rip_rig *rig_with_address(const char *local, const char *peer, uint8_t len)
{
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 0);
    struct link_info tun = {.ifindex = 1, .mtu = 1400, .up = true, .point_to_point = true};
    struct link_address address = {address_of(local), .len = len};
    if (peer)
        address.peer = address_of(peer);
    VEC_PUSH(&tun.addresses, address);
    rip_rig_set_link(rig, tun, RIP_LINK_DEFAULTS);
    rip_rig_wait(rig, SEC);
    assert_true(rig->sent.count > 0);
    return rig;
}

TEST(peer_addresses_slash_31_and_unnumbered_links_work)
{
    struct rip_rig *rig = rig_with_address("198.18.5.1", "198.18.6.1", 32);
    assert_string_equal(ip_text(&rig->sent.items[0].datagram.destination).s, "198.18.6.1");
    assert_int_equal(rip_rig_told(rig, 1, prefix_of("198.18.5.1/32")).metric, 1);
    hear_from(rig, "198.18.6.1", 1);
    assert_gateway(rig, 1, "198.18.6.1");
    rip_rig_free(rig);

    rig = rig_with_address("198.18.5.1", NULL, 31);
    hear_from(rig, "198.18.5.0", 1);
    assert_int_equal(rip_rig_route(rig, 1)->group->hops[0].flags, 0);
    rip_rig_free(rig);

    rig = rig_with_address("198.18.5.1", NULL, 32);
    hear_from(rig, "198.18.9.9", 1);
    assert_int_equal(rip_rig_route(rig, 1)->group->hops[0].flags, NEXTHOP_ONLINK);
    rip_rig_free(rig);
}

TEST(an_interface_made_again_is_picked_up)
{
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 1);
    hear_from(rig, "198.18.1.2", 1);
    rig->engine->ops->remove_link(rig->engine, 1);
    assert_null(rip_rig_route(rig, 1));
    struct link_info again = rip_rig_link(1);
    again.ifindex = 50;
    rip_rig_set_link(rig, again, RIP_LINK_DEFAULTS);
    rip_rig_wait(rig, SEC);
    assert_int_equal(rip_rig_told(rig, 50, prefix_of("198.18.1.0/24")).metric, 1);
    rip_rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_ripv2_entries_are_counted_and_the_rest_are_used),
        cmocka_unit_test(ripng_entries_follow_the_last_next_hop),
        cmocka_unit_test(bad_packets_are_counted_and_change_nothing),
        cmocka_unit_test(only_a_neighbor_on_the_link_is_believed),
        cmocka_unit_test(each_subnet_of_a_link_hears_from_its_own_address),
        cmocka_unit_test(peer_addresses_slash_31_and_unnumbered_links_work),
        cmocka_unit_test(an_interface_made_again_is_picked_up),
    };
    log_set_level(LEVEL_OFF);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
