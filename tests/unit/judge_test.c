/* The verdicts on hardware and kernels that no test network has. */
#include "linux/drivers/xdp_link.h"
#include "tests/support/unit.h"
#include "tests/support/verdicts.h"

#define RECEIVES (XDP_FEATURE_BASIC | XDP_FEATURE_REDIRECT)

TEST(intel_takes_redirects_only_while_it_runs_xdp)
{
    struct port_facts facts = nic("ixgbe", XDP_OFF);
    expect(case_of(&facts, XDP_AUTO), WAY_IN, NULL, "");
    facts.attached = XDP_NATIVE;
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");
}

TEST(old_kernel_and_unknown_driver_need_an_order)
{
    struct port_facts facts = nic("r8169", XDP_NATIVE);
    expect(case_of(&facts, XDP_AUTO), 0, "r8169", "Linux 6.3");
    expect(case_of(&facts, XDP_NATIVE), WAY_ALL, NULL, "");
}

TEST(new_kernel_is_believed_over_the_drivers_name)
{
    struct port_facts facts = nic("igb", XDP_NATIVE);
    facts.features_known = true;
    expect(case_of(&facts, XDP_AUTO), 0, "cannot redirect", "generic");
    facts.features = RECEIVES;
    expect(case_of(&facts, XDP_AUTO), WAY_IN, "cannot send XDP frames", "");
    facts = nic("gve", XDP_NATIVE);
    facts.features_known = true;
    facts.features = RECEIVES | XDP_FEATURE_TRANSMIT;
    expect(case_of(&facts, XDP_AUTO), WAY_ALL, NULL, "");
}

TEST(failure_to_attach_names_the_cure)
{
    struct port_facts facts = nic("virtio_net", XDP_OFF);
    struct port_case port_case = case_of(&facts, XDP_AUTO);
    port_case.failure = "Too few free TX rings available";
    expect(port_case, 0, "TX rings", "mq=on");
    facts.link.info.mtu = 9000;
    expect(port_case, 0, "TX rings", "lower the MTU");
}

TEST(stripped_tags_keep_a_vlan_with_the_kernel_even_by_order)
{
    struct port_facts trunk = nic("i40e", XDP_NATIVE), vlan = nic("802.1Q VLAN Support", XDP_OFF);
    struct port_case port_case = case_of(&vlan, XDP_NATIVE);
    port_case.device = &trunk;
    trunk.carries_vlans = true;
    expect(port_case, WAY_ALL, NULL, "");
    trunk.offloads.rx_vlan = true;
    expect(port_case, WAY_OUT, "strips VLAN tags", "ethtool -K eth0 rxvlan off");
}

TEST(generic_port_takes_no_native_frames)
{
    struct port_facts facts = nic("r8169", XDP_GENERIC);
    struct port_case port_case = case_of(&facts, XDP_GENERIC);
    expect(port_case, WAY_ALL, NULL, "");
    port_case.native_elsewhere = true;
    expect(port_case, WAY_IN, "native mode", "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(intel_takes_redirects_only_while_it_runs_xdp),
        cmocka_unit_test(old_kernel_and_unknown_driver_need_an_order),
        cmocka_unit_test(new_kernel_is_believed_over_the_drivers_name),
        cmocka_unit_test(failure_to_attach_names_the_cure),
        cmocka_unit_test(stripped_tags_keep_a_vlan_with_the_kernel_even_by_order),
        cmocka_unit_test(generic_port_takes_no_native_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
