"""Policy routing with what only Debian's kernel has: VRFs, tun and WireGuard."""
import os
import pathlib

import pytest

from netns import Network
from policy_trial import VRF_TABLES, run_trials
from rig import RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture  # noqa: F401


def test_vrf_with_routes_of_another_program(bare):
    bare.wire(0, 1, 2).router.sysctl("ipv6/conf/all/keep_addr_on_down", 1)
    bare.router.ip("link add blue up type vrf table 1001", "link set eth0 master blue",
                   "link set eth2 master blue", f"route add {TARGET} via {RIGHT}",
                   f"route add {TARGET6} via {RIGHT6}")
    bare.start().change([f"route add {TARGET} via {SPARE} vrf blue proto bgp",
                         f"route add {TARGET6} via {SPARE6} vrf blue proto bgp"],
                        "xdp to spare", TARGET, TARGET6)

    bare.router.run("nft 'add table inet t; add chain inet t c { type filter hook prerouting "
                    "priority 0; iifname blue udp dport 4000 drop; }'")
    bare.expect("lost", TARGET, TARGET6)
    bare.router.run("nft flush ruleset")
    bare.change("link set eth0 nomaster", "xdp to right", TARGET, TARGET6)


def test_way_back_of_a_leaked_route_is_looked_up_in_the_vrf(bare):
    bare.wire(0, 2).router.ip("link add blue up type vrf table 1001", "link set eth2 master blue",
                              f"route add {TARGET} via {SPARE} dev eth2 onlink")
    bare.router.sysctl("ipv4/conf/eth0/rp_filter", 1)
    bare.start().expect("xdp to spare", TARGET)
    bare.change(f"route add default via {SPARE} vrf blue", "lost", TARGET)


@pytest.mark.parametrize("script", ["mgmt-source-rule.sh", "mgmt-vrf.sh",
                                    "MOVE_LOCAL=1 mgmt-vrf.sh", "RULES_ONLY=1 tailscale.sh",
                                    "wg-quick-default-route.sh"])
def test_server_from_the_corpus_stays_in_xdp(bare, script):
    if not os.environ.get("SPRY_CORPUS"):
        pytest.skip("SPRY_CORPUS does not name a folder of outside data")
    *settings, name = script.split()
    bare.router.run("modprobe tun")
    bare.wire(0, 1).network.link(bare.router, "mgmt0", bare.spare, "eth0", subnet=4)
    bare.router.run(["env", *settings, "bash", "-e",
                     pathlib.Path(os.environ["SPRY_CORPUS"], "servers", name)])
    bare.start().expect("xdp to right")
    before = bare.router.kernel_forwarded(), bare.spryd.packets("forwarded")
    bare.transfer(RIGHT, size=1 << 18)
    bare.transfer(RIGHT6, size=1 << 18)
    by_kernel = bare.router.kernel_forwarded() - before[0]
    assert by_kernel < 0.05 * (bare.spryd.packets("forwarded") - before[1])


def test_same_outcome_under_random_rules_and_vrfs():
    with Network() as network:
        assert run_trials(network, range(12), vrfs=list(VRF_TABLES), frames_per_port=60) > 0.7
