/* Which packets are ordinary enough to forward, and what forwarding does to their bytes. */
#include "tests/packets/rig.h"

#include <linux/bpf.h>
#include <net/ethernet.h>
#include <netinet/in.h>
#include <unistd.h>

#include "base/cursor.h"

#define IPV4 "198.18.2.9"
#define IPV6 "2001:2:0:2::9"

static const char *const destinations[] = {IPV4, IPV6};

/* With default routes, so that nothing is kept back merely for want of one. */
static struct rig *router(void)
{
    struct rig *rig = rig_new();
    ROUTE(rig, "0.0.0.0/0", HOPS(VIA(AF_INET, 2)));
    ROUTE(rig, "::/0", HOPS(VIA(AF_INET6, 2)));
    return rig;
}

TEST(forwards_both_families_until_the_ttl_ends)
{
    struct rig *rig = router();
    for (size_t i = 0; i < ARRAY_SIZE(destinations); i++) {
        assert_sent_to_gateway(rig, TO(destinations[i], .ttl = 255), 2);
        assert_sent_to_gateway(rig, TO(destinations[i], .ttl = 2), 2);
        assert_kept(rig, TO(destinations[i], .ttl = 1), REASON_TTL_EXPIRED);
    }
    assert_sent_to_gateway(rig, TO(IPV4, .ip_size = 20), 2);
    assert_sent_to_gateway(rig, TO(IPV6, .ip_size = 40, .protocol = IPPROTO_NONE), 2);
    assert_sent_to_gateway(rig, TO(IPV4, .fragment = 0x2000), 2);
    assert_sent_to_gateway(rig, TO("64:ff9b::c612:209"), 2);
    rig_free(rig);
}

/* The ids take the checksum through all its values, in steps, and one by one around the wrap. */
TEST(updates_the_checksum_as_a_full_computation_would)
{
    struct rig *rig = router();
    int checked = 0;
    for (uint32_t id = 0; id <= UINT16_MAX; id++) {
        struct frame frame;
        frame_build(&frame, TO(IPV4, .id = id));
        uint16_t checksum = load_u16(frame.bytes + ETH_HLEN + 10);
        if (id % 1021 == 0 || checksum < 4 || checksum > 0xfffb || abs(checksum - 0xfeff) < 4) {
            assert_sent_to_gateway(rig, TO(IPV4, .id = id), 2);
            checked++;
        }
    }
    assert_in_range(checked, 70, 100);
    rig_free(rig);
}

TEST(notices_any_flipped_bit_of_an_ipv4_header)
{
    struct rig *rig = router();
    for (int bit = 8; bit < 20 * 8; bit++) {
        struct frame frame;
        frame_build(&frame, TO(IPV4));
        frame.bytes[ETH_HLEN + bit / 8] ^= 1 << bit % 8;
        assert_frame_kept(rig, &frame, REASON_MALFORMED);
    }
    rig_free(rig);
}

TEST(leaves_odd_headers_to_the_kernel)
{
    static const struct {
        const char *destination;
        size_t offset;
        uint8_t byte;
        enum fib_reason reason;
    } cases[] = {
        {IPV4, 0, 0x01, REASON_MULTICAST},     {IPV6, 0, 0x33, REASON_MULTICAST},
        {IPV4, 5, 0x77, REASON_OTHER_MAC},     {IPV6, 1, 0x77, REASON_OTHER_MAC},
        {IPV4, 13, 0x06, REASON_NOT_IP},       {IPV4, 12, 0x81, REASON_UNKNOWN_VLAN},
        {IPV4, 14, 0x46, REASON_OPTIONS},      {IPV6, 14 + 6, IPPROTO_HOPOPTS, REASON_OPTIONS},
        {IPV4, 14, 0x44, REASON_MALFORMED},    {IPV4, 14, 0x65, REASON_MALFORMED},
        {IPV6, 14, 0x40, REASON_MALFORMED},    {IPV4, 14 + 3, 19, REASON_MALFORMED},
        {IPV4, 14 + 3, 65, REASON_MALFORMED},  {IPV6, 14 + 5, 25, REASON_MALFORMED},
        {IPV4, 14 + 3, 63, REASON_TRAILER},    {IPV6, 14 + 5, 23, REASON_TRAILER},
        {IPV4, 14 + 8, 0, REASON_TTL_EXPIRED}, {IPV6, 14 + 7, 0, REASON_TTL_EXPIRED},
    };
    struct rig *rig = router();
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct frame frame;
        frame_build(&frame, TO(cases[i].destination));
        frame.bytes[cases[i].offset] = cases[i].byte;
        if (strcmp(cases[i].destination, IPV4) == 0)
            frame_fix_checksum(&frame);
        assert_frame_kept(rig, &frame, cases[i].reason);
    }
    rig_free(rig);
}

TEST(leaves_truncated_frames_to_the_kernel)
{
    struct rig *rig = router();
    for (size_t i = 0; i < ARRAY_SIZE(destinations); i++) {
        struct frame frame;
        frame_build(&frame, TO(destinations[i]));
        while (--frame.size >= ETH_HLEN)
            assert_frame_kept(rig, &frame, REASON_MALFORMED);
    }
    rig_free(rig);
}

TEST(forwards_a_padded_frame)
{
    struct rig *rig = router();
    struct frame frame = {0};
    frame_build(&frame, TO(IPV4, .ip_size = 40));
    frame.size = ETH_ZLEN;
    assert_int_equal(run_frame(fib_program_fd(rig->fib), 1, &frame), XDP_REDIRECT);
    assert_int_equal(frame.size, ETH_ZLEN);
    rig_free(rig);
}

TEST(leaves_all_fragments_to_a_kernel_that_reassembles)
{
    static const uint8_t headers[] = {IPPROTO_FRAGMENT, IPPROTO_ROUTING, IPPROTO_DSTOPTS,
                                      IPPROTO_AH};
    struct rig *rig = router();
    struct fib_interface interface = plain_interface(1);
    interface.reassembles4 = true;
    rig_interface(rig, &interface);
    assert_kept(rig, TO(IPV4, .fragment = 0x2000), REASON_FRAGMENT);
    assert_kept(rig, TO(IPV4, .fragment = 1), REASON_FRAGMENT);
    assert_sent_to_gateway(rig, TO(IPV4, .fragment = 0x4000), 2);
    assert_sent_to_gateway(rig, TO(IPV6, .protocol = IPPROTO_FRAGMENT), 2);

    interface.reassembles6 = true;
    rig_interface(rig, &interface);
    for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
        assert_kept(rig, TO(IPV6, .protocol = headers[i]), REASON_FRAGMENT);
    assert_sent_to_gateway(rig, TO(IPV6), 2);
    rig_free(rig);
}

TEST(leaves_special_addresses_to_the_kernel)
{
    static const char *const special[] = {
        "0.0.0.0", "127.0.0.1", "255.255.255.255", "224.0.0.5", "239.1.1.1", "::",
        "::1",     "fe80::1",   "febf::1",         "ff02::5",   "ff0e::1",
    };
    struct rig *rig = router();
    for (size_t i = 0; i < ARRAY_SIZE(special); i++) {
        struct ip_addr address = address_of(special[i]);
        assert_kept(rig, TO(special[i]),
                    ip_is_multicast(&address) ? REASON_MULTICAST : REASON_SPECIAL_ADDRESS);
        assert_kept(rig, TO(destinations[address.family == AF_INET6], .source = address),
                    REASON_SPECIAL_ADDRESS);
    }
    assert_sent_to_gateway(rig, TO("169.254.1.1", .source = address_of("223.255.255.254")), 2);
    rig_free(rig);
}

TEST(leaves_everything_to_the_kernel_after_the_grace_time)
{
    struct rig *rig = router();
    fib_renew(rig->fib, 0);
    assert_kept(rig, TO(IPV4), REASON_DAEMON_DEAD);
    fib_renew(rig->fib, RIG_GRACE);
    assert_sent_to_gateway(rig, TO(IPV4), 2);

    fib_renew(rig->fib, 50 * MSEC);
    for (int i = 0; i < 500 && rig_next_hop(rig, TO(IPV4)); i++)
        usleep(10 * MSEC);
    assert_kept(rig, TO(IPV6), REASON_DAEMON_DEAD);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(forwards_both_families_until_the_ttl_ends),
        cmocka_unit_test(updates_the_checksum_as_a_full_computation_would),
        cmocka_unit_test(notices_any_flipped_bit_of_an_ipv4_header),
        cmocka_unit_test(leaves_odd_headers_to_the_kernel),
        cmocka_unit_test(leaves_truncated_frames_to_the_kernel),
        cmocka_unit_test(forwards_a_padded_frame),
        cmocka_unit_test(leaves_all_fragments_to_a_kernel_that_reassembles),
        cmocka_unit_test(leaves_special_addresses_to_the_kernel),
        cmocka_unit_test(leaves_everything_to_the_kernel_after_the_grace_time),
    };
    return cmocka_run_group_tests_name("packets/headers", tests, NULL, NULL);
}
