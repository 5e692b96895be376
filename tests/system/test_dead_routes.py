"""No route whose link has lost its carrier hides a live one, or is passed on."""
import pytest

from netns import wait_until
from rig import ACCELERATOR, FAR, FAR6, RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture  # noqa: F401

SYSCTLS = [f"ipv{version}/conf/{{}}/{name}" for version in (4, 6)
           for name in ("ignore_routes_with_linkdown", "accept_redirects")]


def sysctls(router, device):
    return [int(router.read("/proc/sys/net/" + key.format(device))) for key in SYSCTLS]


def test_sysctls_are_set_on_routed_interfaces_unless_the_key_forbids_it(bare):
    router = bare.wire(0, 1, 2).router
    router.sysctl("ipv6/conf/all/forwarding", 0)
    for device in ("eth0", "eth1", "eth2"):
        for key, value in zip(SYSCTLS, [0, 1, 0, 1]):
            router.sysctl(key.format(device), value)
    config = "[interface eth0]\nprotocols = none\n"
    bare.start(config + "[interface eth1]\nprotocols = none\nset-sysctls = no")
    assert sysctls(router, "eth0") == [1, 0, 1, 0]
    assert sysctls(router, "eth1") == sysctls(router, "eth2") == [0, 1, 0, 1]
    assert int(router.read("/proc/sys/net/ipv6/conf/all/forwarding")) == 0
    bare.spryd.reload(ACCELERATOR)
    assert sysctls(router, "eth1") == sysctls(router, "eth2") == [1, 0, 1, 0]


def test_dead_connected_and_foreign_routes_give_way_to_spry_and_come_back(bare):
    bare.wire(0, 1, 2).router.ip(f"route add {FAR} via {RIGHT} metric 20",
                                 f"route add {FAR6} via {RIGHT6} metric 20")
    bare.spare.ip(f"address add {RIGHT} dev lo", f"address add {RIGHT6} dev lo")
    detours = {FAR: SPARE, "198.18.1.0/24": SPARE, FAR6: SPARE6, "2001:2:0:1::/64": SPARE6}
    bare.start(ACCELERATOR + "".join(f"[route {prefix}]\nvia = {gateway}\n"
                                     for prefix, gateway in detours.items()))
    targets = RIGHT, RIGHT6, TARGET, TARGET6
    bare.expect("xdp to right", *targets)
    bare.right.sysctl("ipv6/conf/eth0/keep_addr_on_down", 1)
    for state, path in [("down", "xdp to spare"), ("up", "xdp to right")]:
        bare.right.ip(f"link set eth0 {state}")
        bare.expect(path, *targets)
        bare.spryd.verify()
    assert bare.spryd.counter("kernel", "resyncs") == 0


@pytest.mark.parametrize("uplink", ["", "[interface eth1]\nprotocols = none"],
                         ids=["not routed", "routed"])
def test_dead_routes_are_not_redistributed(bare, uplink):
    bare.wire(0, 1).router.ip(f"route add {FAR} via {RIGHT}", f"route add default via {RIGHT}")
    speak = "[interface eth0]\nprotocols = ospf2\nnetwork = point-to-point\nhello = 1s\n"
    bare.start(f"{speak}{uplink}\n[route 198.18.50.0/24]\nvia = {RIGHT}\n"
               "[ospf]\nredistribute = connected, static, kernel\ndefault-route = yes")
    bare.network.spryd(bare.left, speak)
    everything = {"default", FAR, "198.18.1.0/24", "198.18.50.0/24"}

    def learnt():
        return {route["dst"] for route in bare.left.ip_json("route show proto ospf")} & everything
    for state, expected in [("up", everything), ("down", set()), ("up", everything)]:
        bare.right.ip(f"link set eth0 {state}")
        wait_until(lambda: learnt() == expected)
