"""Silence on devices that need a whole kernel: VRFs, bonds and tunnels. Runs in a guest."""
import pytest

from neighbors import await_neighbors
from netns import Network, run, wait_until
from test_adjacencies import CONFIG, POINT_TO_POINT, gateways, pair, sources


@pytest.fixture
def network():
    run("modprobe -a veth vrf bonding ip_gre ipip sit ip6_gre vxlan geneve")
    with Network() as made:
        yield made


def test_members_of_vrfs_and_bonds_are_silent_and_not_advertised(network):
    near, far = pair(network, subnet=None)
    network.link(near, "e1", far, "e1", for_xdp=False)
    network.link(near, "e2", far, "e2", 2, for_xdp=False)
    near.ip("link add evrf up type vrf table 10", "link set e0 master evrf",
            "address add 198.18.1.1/24 dev e0", "address add 198.18.3.1/32 dev evrf",
            "link add bond0 up type bond", "link set e1 down", "link set e1 master bond0")
    daemon = network.spryd(near, CONFIG + POINT_TO_POINT)
    network.spryd(far, CONFIG + POINT_TO_POINT)
    wait_until(lambda: gateways(far, "198.19.0.1"))
    assert sources(far, "e0", 3) | sources(far, "e1", 3) == set()
    assert not gateways(far, "198.18.1.0/24") | gateways(far, "198.18.3.1")
    for name, words in [("e0", "member of a VRF"), ("evrf", "is a VRF"), ("e1", "of a bond")]:
        assert words in daemon.interface(name)["problem"]


def test_a_tunnel_that_inherits_the_ttl_is_named_until_it_has_a_neighbour(network):
    near, far = pair(network)
    ends = "local 198.18.1.1 remote 198.18.1.2"
    kinds = {"gre": ends, "ipip": ends, "sit": ends, "vxlan": "id 1 dstport 4789 " + ends,
             "geneve": "id 1 remote 198.18.1.2",
             "ip6gre": "local 2001:2:0:1::1 remote 2001:2:0:1::2"}
    daemon = network.spryd(near, "[interface t*]\nhello = 1s")
    for ttl in ["64", "inherit"]:
        for kind, options in kinds.items():
            near.run(f"ip link delete t{kind}", check=False)
            near.ip(f"link add t{kind} up type {kind} {options} ttl {ttl}")
            index = near.ip_json(f"link show t{kind}")[0]["ifindex"]
            wait_until(lambda: daemon.interface(f"t{kind}")["index"] == index)
            wait_until(lambda: daemon.interface(f"t{kind}")["state"] == "up")
            assert ("TTL" in str(daemon.interface(f"t{kind}")["problem"])) == (ttl == "inherit")
    far.ip("link add tgre up type gre local 198.18.1.2 remote 198.18.1.1")
    network.spryd(far, "[interface tgre]\nhello = 1s")
    await_neighbors(daemon, 1, state="full")
    assert daemon.interface("tgre")["problem"] is None
