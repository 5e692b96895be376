/* The verdicts on drivers that cannot be emulated. What each does is from the kernel's source. */
#include "dataplane/driver_limits.h"
#include "linux/drivers/xdp_link.h"
#include "tests/support/unit.h"
#include "tests/support/verdicts.h"

#define ALL_FEATURES \
    (XDP_FEATURE_BASIC | XDP_FEATURE_REDIRECT | XDP_FEATURE_TRANSMIT | \
     XDP_FEATURE_RECEIVE_MULTIBUFFER | XDP_FEATURE_TRANSMIT_MULTIBUFFER)

static struct port_facts on_6_12(const char *driver, enum xdp_mode attached, uint32_t features)
{
    struct port_facts facts = nic(driver, attached);
    facts.features_known = true;
    facts.features = features;
    return facts;
}

static struct port_case refused(const struct port_facts *facts, const char *words)
{
    struct port_case port_case = case_of(facts, XDP_AUTO);
    port_case.failure = words;
    return port_case;
}

TEST(cpus_without_a_queue_are_left_to_the_kernel)
{
    static const char *const limited[] = {"i40e", "mlx5_core"};
    for (size_t i = 0; i < ARRAY_SIZE(limited); i++) {
        struct port_facts facts = nic(limited[i], XDP_NATIVE);
        assert_int_equal(driver_first_cpu_without_queue(&facts), 0);
        facts.nic.rx_queues = 4;
        assert_int_equal(driver_first_cpu_without_queue(&facts), 4);
        expect(case_of(&facts, XDP_NATIVE), WAY_ALL, "no queue for CPU 4 and up",
               "ethtool -L eth0 combined 16, or keep the interrupts");
    }
    struct port_facts facts = nic("mlx5_core", XDP_NATIVE);
    facts.machine.cpus = 128;
    facts.nic.rx_queues = facts.nic.max_queues = 63;
    assert_string_equal(driver_cpu_limit(&facts).cure,
                        "keep the interrupts of all receiving ports on CPUs below 63");
}

TEST(drivers_that_share_queues_among_cpus_have_no_limit)
{
    static const char *const sharing[] = {"ice", "ixgbe", "igb", "igc", "bnxt_en", "ena", "qede"};
    for (size_t i = 0; i < ARRAY_SIZE(sharing); i++) {
        struct port_facts facts = nic(sharing[i], XDP_NATIVE);
        facts.nic.rx_queues = facts.nic.tx_queues = 1;
        assert_int_equal(driver_first_cpu_without_queue(&facts), 0);
        expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");
    }
}

TEST(jumbo_frames_stay_in_xdp_only_where_they_are_sent_whole)
{
    struct port_facts facts = on_6_12("ice", XDP_NATIVE, ALL_FEATURES);
    facts.link.info.mtu = 9000;
    assert_true(driver_sends_multibuffer(&facts));
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");
    facts.features &= ~XDP_FEATURE_TRANSMIT_MULTIBUFFER;
    assert_false(driver_sends_multibuffer(&facts));

    facts.features_known = false;
    assert_false(driver_sends_multibuffer(&facts));
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, "cannot redirect a frame of several", "Linux 6.3");

    static const char *const unproven[] = {"bnxt_en", "not_yet_written"};
    for (size_t i = 0; i < ARRAY_SIZE(unproven); i++) {
        facts = on_6_12(unproven[i], XDP_NATIVE, ALL_FEATURES);
        assert_false(driver_sends_multibuffer(&facts));
        expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");
        facts.link.info.mtu = 9000;
        expect(case_of(&facts, XDP_AUTO), WAY_ALL, "the kernel sends jumbo frames", "");
    }
}

TEST(each_driver_resets_the_port_when_its_source_does)
{
    static const char *const always[] = {"igc", "bnxt_en", "qede", "gve", "not_yet_written"};
    static const char *const at_attach[] = {"i40e", "ice", "ixgbe", "igb", "ena", "vmxnet3"};
    for (size_t i = 0; i < ARRAY_SIZE(always); i++)
        assert_int_equal(driver_named(always[i])->resets, RESETS_ALWAYS);
    for (size_t i = 0; i < ARRAY_SIZE(at_attach); i++)
        assert_int_equal(driver_named(at_attach[i])->resets, RESETS_AT_ATTACH);
    assert_int_equal(driver_named("virtio_net")->resets, RESETS_NEVER);
}

TEST(mlx5_with_striding_rq_shows_no_headers_above_a_page)
{
    const char *cure = "ethtool --set-priv-flags eth0 rx_striding_rq off";
    struct port_facts facts = on_6_12("mlx5_core", XDP_NATIVE, ALL_FEATURES);
    facts.nic.striding = true;
    facts.link.info.mtu = 3498;
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");
    facts.link.info.mtu = 3499;
    expect(case_of(&facts, XDP_NATIVE), WAY_OUT, "striding RQ", cure);
    facts.machine.page_size = 65536;
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");

    facts = nic("mlx5_core", XDP_OFF); /* Linux 6.1 refuses it instead */
    facts.nic.striding = true;
    facts.link.info.mtu = 9000;
    expect_cure(refused(&facts, "Invalid argument"), cure);
}

TEST(missing_features_are_traced_to_their_setting)
{
    struct port_facts facts = on_6_12("ena", XDP_OFF, 0);
    facts.nic.tx_queues = facts.nic.max_queues = 8;
    expect(case_of(&facts, XDP_AUTO), 0, "half of its 8 queues", "");
    expect_cure(case_of(&facts, XDP_AUTO), "ethtool -L eth0 combined 4");

    facts = on_6_12("mlx5_core", XDP_OFF, 0);
    facts.nic.lro = true;
    expect_cure(case_of(&facts, XDP_AUTO), "ethtool -K eth0 lro off");
    facts.nic = (struct nic_settings){.hardware_gro = true};
    expect_cure(case_of(&facts, XDP_AUTO), "ethtool -K eth0 rx-gro-hw off");
    facts.features_known = false;
    expect_cure(refused(&facts, "Invalid argument"), "ethtool -K eth0 rx-gro-hw off");
}

TEST(bare_errors_get_their_true_cure)
{
    struct port_facts facts = nic("igc", XDP_OFF);
    facts.link.info.mtu = 2000;
    expect_cure(refused(&facts, "Jumbo frames not supported"), "ip link set eth0 mtu 1500");

    facts = nic("ixgbe", XDP_OFF);
    facts.machine.possible_cpus = 128;
    expect(refused(&facts, "Invalid argument"), 0, "Invalid argument", "turn DCB off");
    facts.machine.possible_cpus = 129;
    expect_cure(refused(&facts, "Cannot allocate memory"), "boot with nr_cpus=128");
    facts = nic("ixgbe", XDP_OFF);
    facts.nic.virtual_functions = 2;
    expect(refused(&facts, "Invalid argument"), 0, "SR-IOV is on", "sriov_numvfs");

    facts = nic("ice", XDP_OFF);
    facts.link.info.mtu = 9000;
    expect(refused(&facts, "Not enough Tx resources for XDP"), 0, "Tx resources", "combined 8");
    expect(refused(&facts, "MTU too large for loading XDP"), 0, "MTU", "lower the MTU");
}

TEST(bnxt_stops_stripping_only_with_both_kinds_of_tag)
{
    struct port_facts facts = nic("bnxt_en", XDP_NATIVE);
    facts.offloads.rx_vlan = true;
    expect_cure(case_of(&facts, XDP_AUTO), "ethtool -K eth0 rxvlan off rx-vlan-stag-hw-parse off");
}

TEST(an_overrun_shared_ring_goes_to_the_kernel_unless_ordered)
{
    assert_true(driver_named("igb")->traits & driver_named("igc")->traits & DRIVER_SHARES_RINGS);
    assert_false(driver_named("i40e")->traits & DRIVER_SHARES_RINGS);
    struct port_facts facts = nic("igb", XDP_NATIVE);
    facts.overrun = true;
    expect(case_of(&facts, XDP_AUTO), WAY_IN, "hellos and BFD", "xdp = native");
    expect(case_of(&facts, XDP_NATIVE), WAY_ALL, NULL, "");
}

TEST(a_port_whose_traffic_misses_the_program_says_so)
{
    struct port_facts facts = on_6_12("vmxnet3", XDP_NATIVE, ALL_FEATURES);
    facts.reception = RECEPTION_MALFORMED;
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, "is malformed", "tcp-data-split off");
    facts.reception = RECEPTION_UNSEEN;
    facts.link.info.mtu = 9000;
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, "does not give to XDP", "lower the MTU");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cpus_without_a_queue_are_left_to_the_kernel),
        cmocka_unit_test(drivers_that_share_queues_among_cpus_have_no_limit),
        cmocka_unit_test(jumbo_frames_stay_in_xdp_only_where_they_are_sent_whole),
        cmocka_unit_test(each_driver_resets_the_port_when_its_source_does),
        cmocka_unit_test(mlx5_with_striding_rq_shows_no_headers_above_a_page),
        cmocka_unit_test(missing_features_are_traced_to_their_setting),
        cmocka_unit_test(bare_errors_get_their_true_cure),
        cmocka_unit_test(bnxt_stops_stripping_only_with_both_kinds_of_tag),
        cmocka_unit_test(an_overrun_shared_ring_goes_to_the_kernel_unless_ordered),
        cmocka_unit_test(a_port_whose_traffic_misses_the_program_says_so),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
