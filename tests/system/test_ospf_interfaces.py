"""OSPF between two daemons on interfaces as real kernels have them: odd, changing and many."""
import fcntl
import os
import select
import struct
import threading

import pytest

from neighbors import await_neighbors, neighbors
from netns import Network, wait_until

LOOPBACKS = [("198.19.0.1", "2001:2:0:ffff::1"), ("198.19.0.2", "2001:2:0:ffff::2")]
CONFIG = """[interface lo]
[interface eth*]
network = point-to-point
hello = 1s
retransmit = 1s
"""
TUNSETIFF, IFF_TUN_NO_PI = 0x400454ca, 0x1001


class Pair:
    def __init__(self, network):
        self.network = network
        self.near, self.far = network.namespace("near"), network.namespace("far")
        for namespace, addresses in zip((self.near, self.far), LOOPBACKS):
            namespace.ip(*(f"address add {address} dev lo" for address in addresses))

    def link(self, name="eth0", **options):
        self.network.link(self.near, name, self.far, name, for_xdp=False, **options)

    def start(self, near="", far=""):
        self.daemon = self.network.spryd(self.near, CONFIG + near)
        self.far_daemon = self.network.spryd(self.far, CONFIG + far)

    def routes(self, address):
        return self.near.ip_json(f"{'-6' if ':' in address else '-4'} route show {address}")

    def await_traffic(self, families=2):
        for source, target in list(zip(*LOOPBACKS))[:families]:
            wait_until(lambda: self.near.run(f"ping -c1 -W0.3 -I {source} {target}"))


@pytest.fixture
def pair():
    with Network() as network:
        yield Pair(network)


@pytest.mark.parametrize("near, far", [
    ("198.18.1.0/31", "198.18.1.1/31"),
    ("198.18.1.1 peer 198.18.2.2", "198.18.2.2 peer 198.18.1.1"),
    ("198.18.1.1/32", "198.18.2.2/32"),
    ("198.19.0.1/32", "198.19.0.2/32"),
], ids=["31", "peer", "32", "unnumbered"])
def test_odd_addresses_carry_routes_bfd_and_echoes(pair, near, far):
    pair.link()
    pair.near.ip(f"address add {near} dev eth0")
    pair.far.ip(f"address add {far} dev eth0")
    pair.start(*["bfd = 300ms\ncost = delay\ncost-interval = 100ms\nprotocols = ospf2"] * 2)
    pair.await_traffic(families=1)
    assert pair.routes("198.19.0.2")[0]["dev"] == "eth0"
    await_neighbors(pair.daemon, 1, bfd="up")
    wait_until(lambda: pair.daemon.interface("eth0")["measured"])


def test_tun_devices_without_the_multicast_flag(pair):
    ends, done = [], threading.Event()
    for host, namespace in enumerate((pair.near, pair.far), 1):
        with namespace.inside():
            ends.append(os.open("/dev/net/tun", os.O_RDWR))
        pair.network.callback(os.close, ends[-1])
        fcntl.ioctl(ends[-1], TUNSETIFF, struct.pack("16sH22x", b"eth0", IFF_TUN_NO_PI))
        namespace.ip("link set eth0 multicast off up", f"address add 198.18.1.{host}/24 dev eth0")

    def carry():
        while not done.is_set():
            for end in select.select(ends, [], [], 0.1)[0]:
                os.write(sum(ends) - end, os.read(end, 65536))

    carrier = threading.Thread(target=carry)
    carrier.start()
    pair.network.callback(lambda: (done.set(), carrier.join()))
    pair.start(*["network = auto"] * 2)
    pair.await_traffic()


def test_the_mtu_differs_then_agrees_then_is_tiny(pair):
    pair.link(subnet=1)
    pair.far.ip("link set eth0 mtu 9000")
    pair.start()
    wait_until(lambda: sum("9000" in (row["problem"] or "") and "1500" in row["problem"]
                           for row in neighbors(pair.daemon)) == 2)
    pair.near.ip("link set eth0 mtu 9000")
    pair.await_traffic()
    for namespace in (pair.near, pair.far):
        namespace.ip("link set eth0 down", "link set eth0 mtu 68 up")
    await_neighbors(pair.daemon, 0, protocol="ospf3")
    await_neighbors(pair.daemon, 1, state="full", problem=None)
    pair.await_traffic(families=1)


def test_every_address_is_advertised_in_an_update_of_many_fragments(pair):
    """The router-LSA has 60,000 bytes, and OSPFv3's prefix LSA is above the MTU too."""
    subnets = [f"198.18.{64 + index // 128}.{index % 128 * 2}/31" for index in range(5000)]
    subnets += [f"2001:2:0:{index + 256:x}::/64" for index in range(300)]
    pair.link(subnet=1)
    pair.far.ip(*(f"address add {subnet} dev eth0" for subnet in subnets))
    pair.start()
    wait_until(lambda: set(subnets) <= {route["dst"] for family in ("-4", "-6")
                                        for route in pair.near.ip_json(f"{family} route")})


def test_an_interface_comes_late_is_made_again_and_is_renamed(pair):
    pair.start()
    for _ in range(2):
        pair.link(subnet=1)
        pair.await_traffic()
        pair.near.ip("link delete eth0")
        await_neighbors(pair.daemon, 0)
    pair.network.link(pair.near, "other", pair.far, "eth0", subnet=1, for_xdp=False)
    pair.near.ip("link set other down", "link set other name eth7 up")
    pair.await_traffic()
    pair.near.ip("link set eth7 down", "link set eth7 name other up")
    await_neighbors(pair.daemon, 0)
    wait_until(lambda: not pair.routes("198.19.0.2"))


def test_more_interfaces_than_a_socket_has_memberships(pair):
    assert int(pair.near.read("/proc/sys/net/ipv4/igmp_max_memberships")) == 20
    for index in range(25):
        pair.link(f"eth{index}", subnet=index)
    pair.start()
    await_neighbors(pair.daemon, 50, state="full")
    for address in LOOPBACKS[1]:
        wait_until(lambda: str(pair.routes(address)).count("gateway") == 25)


@pytest.mark.parametrize("near, far, values", [
    ("", "hello = 2s", ["2s", "1s"]),
    ("", "area = 7", ["0.0.0.7", "0.0.0.0"]),
    ("auth = hmac-sha256 3 x", "auth = hmac-sha256 8 x", ["8", "3"]),
    ("[router]\nid = 198.19.0.9", "[router]\nid = 198.19.0.9", ["198.19.0.9"]),
], ids=["timers", "area", "keys", "id"])
def test_a_mismatch_is_shown_and_logged_once(pair, near, far, values):
    pair.link(subnet=1)
    pair.start(near, far)
    for row in await_neighbors(pair.daemon, 2, state="refused"):
        assert all(value in row["problem"] for value in values)
    wait_until(lambda: min(row["age"] for row in neighbors(pair.daemon)) >= 2, interval=0.3)
    assert pair.daemon.log().count(row["problem"]) == 2  # once for each version
