"""Which address each protocol speaks from, where it stays silent, and whether it says why."""
import socket
import time

import pytest

from neighbors import await_neighbors, losses, neighbors
from netns import Network, wait_until

PROTOCOLS = ["ospf2", "ospf3", "rip", "ripng"]
CONFIG = """[rip]
update = 2s
[interface lo]
protocols = ospf2, ospf3, rip, ripng
[interface e*]
protocols = ospf2, ospf3, rip, ripng
hello = 1s
retransmit = 1s
"""
POINT_TO_POINT = "network = point-to-point\n"


@pytest.fixture
def network():
    with Network() as made:
        yield made


def routers(network, count):
    """Router N has 198.19.0.N and 2001:2:0:ffff::N on its loopback."""
    made = [network.namespace(f"r{number}") for number in range(1, count + 1)]
    for number, router in enumerate(made, 1):
        router.ip(f"address add 198.19.0.{number} dev lo",
                  f"address add 2001:2:0:ffff::{number} dev lo")
    return made


def pair(network, subnet=1):
    near, far = routers(network, 2)
    network.link(near, "e0", far, "e0", subnet, for_xdp=False)
    return near, far


def link_local(namespace, device):
    rows = namespace.ip_json(f"-6 address show dev {device} scope link")
    return [info["local"] for info in rows[0]["addr_info"] if info][-1]


def await_heard_from(daemon, ipv4, ipv6, protocols=PROTOCOLS, bfd=False):
    """Each protocol has one working neighbour, at that address."""
    for protocol in protocols:
        await_neighbors(daemon, 1, protocol=protocol, state="full" if "ospf" in protocol else "up",
                        address=ipv4 if protocol in ("ospf2", "rip") else ipv6,
                        **{"bfd": "up"} if bfd else {})


def sources(namespace, device, seconds):
    """The source addresses of the OSPF, RIP and BFD packets that arrive in that time."""
    found, deadline = set(), time.monotonic() + seconds
    with namespace.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as tap:
        tap.bind((device, 3))  # ETH_P_ALL
        tap.settimeout(0.1)
        while time.monotonic() < deadline:
            try:
                data, (_, ethertype, direction, *_) = tap.recvfrom(2000)
            except TimeoutError:
                continue
            if ethertype not in (0x0800, 0x86dd) or direction == socket.PACKET_OUTGOING:
                continue
            family, protocol, source, rest = (
                (socket.AF_INET, data[9], data[12:16], data[20:]) if ethertype == 0x0800 else
                (socket.AF_INET6, data[6], data[8:24], data[40:]))
            port = int.from_bytes(rest[2:4], "big")
            if protocol == 89 or protocol == 17 and port in (520, 521, 3784):
                found.add(socket.inet_ntop(family, source))
    return found


def gateways(namespace, prefix):
    rows = namespace.ip_json(f"{'-6' if ':' in prefix else '-4'} route show {prefix}")
    return {(hop["dev"], hop["gateway"]) for row in rows for hop in row.get("nexthops", [row])}


def ospf_losses(daemon):
    return [line for line in losses(daemon) if "ospf" in line]


# ---- The own address

def test_other_addresses_come_last_whenever_they_were_added(network):
    near, far = pair(network, subnet=None)
    own = link_local(near, "e0")
    near.ip(*(f"address add {address} dev e0" for address in [
        "198.18.1.100/32", "169.254.7.7/16", "198.18.1.101/25 preferred_lft 0",
        "198.18.1.102/26 label e0:vip", "198.18.1.103/27 scope link", "198.18.1.104/28 scope host",
        "198.18.1.1/24", "198.18.1.254/24", "fe80::1/64 nodad preferred_lft 0",
        "fe80::3/64 nodad"]))
    far.join("e0", 1, 2)
    config = CONFIG + "bfd = 300ms\n"
    network.spryd(near, config)
    await_heard_from(network.spryd(far, config), "198.18.1.1", own, bfd=True)
    # RIP serves each subnet, so 169.254.0.0/16 hears it too.
    assert sources(far, "e0", 3) - {"169.254.7.7"} == {"198.18.1.1", own}


@pytest.mark.parametrize("other", ["198.18.1.100/32", "198.18.1.100/24", "198.18.9.1/24"],
                         ids=["service", "vrrp", "second-subnet"])
def test_the_own_address_is_used_again_when_it_returns_and_after_a_restart(network, other):
    near, far = pair(network)
    near.sysctl("ipv4/conf/e0/promote_secondaries", 1)
    near.ip("address flush dev e0 scope link", "address add fe80::a/64 dev e0 nodad")
    daemon, far_daemon = network.spryd(near, CONFIG), network.spryd(far, CONFIG)
    near.ip(f"address add {other} dev e0", "address add fe80::1/64 dev e0 nodad")
    near.ip("address delete 198.18.1.1/24 dev e0", "address delete fe80::a/64 dev e0")
    wait_until(lambda: sources(far, "e0", 1) >= {other.split("/")[0], "fe80::1"})
    near.ip("address add 198.18.1.1/24 dev e0", "address add fe80::a/64 dev e0 nodad")
    await_heard_from(far_daemon, "198.18.1.1", "fe80::a")

    daemon.stop()
    await_neighbors(far_daemon, 0, state="full")
    daemon.start()
    await_heard_from(far_daemon, "198.18.1.1", "fe80::a")
    assert sources(far, "e0", 2.5) - {"198.18.9.1"} == {"198.18.1.1", "fe80::a"}


def test_a_vrrp_address_that_moves_here_is_no_next_hop(network):
    near, far = pair(network)
    near.ip("address flush dev e0 scope link", "address add fe80::1/64 dev e0 nodad")
    config = CONFIG + POINT_TO_POINT + "dead = 1000s"
    network.spryd(near, config)
    far_daemon = network.spryd(far, config)
    await_heard_from(far_daemon, "198.18.1.1", "fe80::1")
    near.ip("address delete fe80::1/64 dev e0")
    far.ip("address add fe80::1/64 dev e0 nodad")
    await_neighbors(far_daemon, 0, address="fe80::1")


def test_the_router_id_is_no_shared_address(network):
    near, _ = pair(network)
    near.ip("address add 198.18.1.254/24 dev e0", "address add 198.18.7.7/32 dev e0",
            "address add 198.18.8.8/24 dev e0 scope link", "link add ebr type bridge",
            "link add e1 master ebr type veth peer e2", "address add 198.18.9.9/24 dev e1")
    daemon = network.spryd(near, "[interface e*]")
    assert daemon.json("show", "status")["router_id"] == "198.18.1.1"


def test_an_unnumbered_link_borrows_the_router_id_before_an_anycast_address(network):
    near, far = pair(network, subnet=None)
    near.ip("address add 198.19.0.53 dev lo")
    network.spryd(near, CONFIG + POINT_TO_POINT + "[router]\nid = 198.19.0.53")
    wait_until(lambda: "198.19.0.53" in sources(far, "e0", 1.5), timeout=10)


# ---- Where to stay silent

def test_a_bridge_member_is_silent_while_it_is_one(network):
    near, far = pair(network, subnet=None)
    far.join("e0", 1, 2)
    daemon = network.spryd(near, CONFIG + POINT_TO_POINT)
    far_daemon = network.spryd(far, CONFIG + POINT_TO_POINT)
    member = link_local(near, "e0")
    await_neighbors(far_daemon, 2, state="full")
    near.ip("link add ebr address 02:00:00:00:00:01 up type bridge mcast_snooping 0",
            "link set e0 master ebr", "address add 198.18.1.1/24 dev ebr",
            "address add 198.18.5.1/24 dev e0")
    await_heard_from(far_daemon, "198.18.1.1", "fe80::ff:fe00:1")
    assert sources(far, "e0", 3) == {"198.18.1.1", "fe80::ff:fe00:1"}
    assert not gateways(far, "198.18.5.0/24")
    assert "member of a bridge" in daemon.interface("e0")["problem"]
    assert daemon.ctl("show", "interfaces").stdout.count("e0: it is a member of a bridge") == 1

    near.ip("link delete ebr", "address flush dev e0 scope global",
            "address add 198.18.1.1/24 dev e0")
    await_heard_from(far_daemon, "198.18.1.1", member)
    assert daemon.interface("e0")["problem"] is None


def test_of_two_ports_on_one_lan_one_speaks_ospfv3_and_both_forward(network):
    near, far = routers(network, 2)
    switch = network.namespace("switch")
    switch.ip("link add br0 up type bridge mcast_snooping 0")
    for port, (router, name) in enumerate([(near, "e0"), (near, "e1"), (far, "e0")]):
        network.link(router, name, switch, f"p{port}", for_xdp=False)
        switch.ip(f"link set p{port} master br0")
    near.ip("address add 2001:2:0:5::1/64 dev e1 nodad")
    config = CONFIG + "protocols = ospf3, ripng\n"
    daemon, far_daemon = network.spryd(near, config), network.spryd(far, config)
    first, second, theirs = link_local(near, "e0"), link_local(near, "e1"), link_local(far, "e0")

    def await_both_forwarding():
        await_heard_from(far_daemon, None, first, ["ospf3"])
        wait_until(lambda: daemon.interface("e1")["ospf_state"] == "standby")
        wait_until(lambda: gateways(far, "2001:2:0:ffff::1 proto ospf") ==
                   {("e0", first), ("e0", second)})
        wait_until(lambda: gateways(near, "2001:2:0:ffff::2 proto ospf") ==
                   {("e0", theirs), ("e1", theirs)})

    await_both_forwarding()
    assert {row["address"] for row in neighbors(daemon)} == {theirs}
    wait_until(lambda: far.ip_json("-6 route show 2001:2:0:5::/64 proto ospf"))
    lost = ospf_losses(far_daemon)
    switch.ip("link set p1 down")
    wait_until(lambda: gateways(far, "2001:2:0:ffff::1") == {("e0", first)})
    switch.ip("link set p1 up")
    await_both_forwarding()
    daemon.ctl("restart")
    await_both_forwarding()
    assert ospf_losses(far_daemon) == lost

    switch.ip("link set p0 nomaster")  # silently, so that only the missing hellos tell
    await_heard_from(far_daemon, None, second, ["ospf3"])
    switch.ip("link set p0 master br0")
    await_both_forwarding()


def test_two_ports_on_one_lan_both_speak_ospfv2_though_they_hear_each_other(network):
    """Hosts with two ports in one subnet set accept_local, which lets their own packets in."""
    near, far = routers(network, 2)
    switch = network.namespace("switch")
    switch.ip("link add br0 up type bridge mcast_snooping 0")
    for port, (router, name) in enumerate([(near, "e0"), (near, "e1"), (far, "e0")], 1):
        network.link(router, name, switch, f"p{port}", for_xdp=False)
        switch.ip(f"link set p{port} master br0")
        router.ip(f"address add 198.18.1.{port}/24 dev {name}")
    near.run("sysctl -w net.ipv4.conf.all.accept_local=1 net.ipv4.conf.all.arp_ignore=1")
    config = CONFIG + "protocols = ospf2\n"
    daemon = network.spryd(near, config)
    network.spryd(far, config)
    await_neighbors(daemon, 2, state="full")
    wait_until(lambda: {hop[0] for hop in gateways(near, "198.19.0.2")} == {"e0", "e1"})
    assert "standing by" not in daemon.log()


def test_an_altname_selects_an_interface_but_a_glob_does_not_match_it(network):
    near, _ = pair(network)
    near.ip("link set e0 down", "link set e0 name wan0", "link set wan0 up",
            "link property add dev wan0 altname enp3s0")
    name = "the-uplink-to-the-second-floor"
    daemon = network.spryd(near, f"[interface en*]\n[interface {name}]\ncost = 77")
    assert daemon.json("show", "interfaces")["interfaces"] == []
    near.ip(f"link property add dev wan0 altname {name}")
    wait_until(lambda: daemon.interface("wan0")["cost"] == 77)
    assert name not in daemon.ctl("show", "status").stdout
    near.ip(f"link property del dev wan0 altname {name}")
    wait_until(lambda: daemon.json("show", "interfaces")["interfaces"] == [])


# ---- Reasons for silence

@pytest.mark.parametrize("scope, mode, address", [("e0", 1, "198.19.0.1/32"), ("all", 2, None)])
def test_rp_filter_on_an_unnumbered_link_is_named_with_its_cure(network, scope, mode, address):
    near, far = pair(network, subnet=None)
    if address:
        near.ip(f"address add {address} dev e0")
    near.sysctl(f"ipv4/conf/{scope}/rp_filter", mode)
    daemon = network.spryd(near, CONFIG + POINT_TO_POINT)
    network.spryd(far, CONFIG + POINT_TO_POINT)
    await_neighbors(daemon, 1, state="full", protocol="ospf3")
    assert not neighbors(daemon, protocol="ospf2")
    setting = f"net.ipv4.conf.{scope}.rp_filter=0"
    for text in [daemon.interface("e0")["problem"], daemon.ctl("show", "interfaces").stdout,
                 daemon.ctl("show", "status").stdout, daemon.log()]:
        assert setting in text
    near.run(f"sysctl -w {setting}")
    await_neighbors(daemon, 1, state="full", protocol="ospf2")
    assert daemon.interface("e0")["problem"] == (None if address else
                                                 "RIP needs an IPv4 address on it")


def test_a_passive_interface_learns_rip_routes_only_with_rip_listen(network):
    near, far = pair(network)
    passive = CONFIG + "passive = yes\n"
    daemon = network.spryd(near, passive)
    network.spryd(far, CONFIG)
    far_routes = ["198.19.0.2", "2001:2:0:ffff::2"]
    assert len(sources(near, "e0", 2.5)) == 2
    assert not any(gateways(near, prefix) for prefix in far_routes)
    daemon.reload(passive + "rip-listen = yes")
    wait_until(lambda: all(gateways(near, prefix) for prefix in far_routes))
    assert sources(far, "e0", 2.5) == set()
    daemon.reload(passive)
    wait_until(lambda: not any(gateways(near, prefix) for prefix in far_routes), timeout=10)
