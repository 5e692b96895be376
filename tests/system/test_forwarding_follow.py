"""The maps follow what the kernel changes without a message, and without a resync."""
import json
import os
import random
import socket
import struct

import pytest

from rig import FAR, FAR6, RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture, rig_fixture  # noqa: F401

MANY = 5000  # more routes by one path than the daemon lists one by one


def assert_no_resync(rig):
    rig.spryd.verify()
    assert rig.spryd.counter("kernel", "resyncs") == 0


def add_many(rig, path):
    rig.router.ip(*(f"route add 198.18.{64 + n // 256}.{n % 256} {path}" for n in range(MANY)))


@pytest.mark.parametrize("compatible", [0, 1])
def test_object_of_many_routes_is_replaced_as_one(rig, compatible):
    rig.router.sysctl("ipv4/nexthop_compat_mode", compatible)
    rig.change([f"nexthop add id 1 via {RIGHT6} dev eth1", "nexthop add id 9 group 1",
                f"nexthop add id 2 via {SPARE6} dev eth2", f"route add {FAR} nhid 9",
                f"route add {FAR6} nhid 9 mtu 1400"], "xdp to right", TARGET, TARGET6)
    add_many(rig, "nhid 9")
    rig.change("nexthop replace id 9 group 2", "xdp to spare", TARGET, TARGET6)
    rig.change(f"nexthop replace id 2 via {RIGHT6} dev eth1", "xdp to right", TARGET, TARGET6)
    rig.router.ip(f"nexthop replace id 1 via {SPARE6} dev eth2", "nexthop replace id 9 group 1/2")
    rig.change("link set eth1 down", "xdp to spare", TARGET, TARGET6)
    assert_no_resync(rig)
    rig.change("nexthop del id 1", "lost", TARGET, TARGET6)


@pytest.mark.parametrize("path, removal", [
    (f"via {RIGHT}", "link set eth1 down"),
    (f"via {RIGHT}", "link del eth1"),
    (f"via {RIGHT}", "address del 198.18.1.1/24 dev eth1"),
    (f"via {RIGHT} src 198.18.9.9", "address del 198.18.9.9/32 dev eth2"),
    ("nhid 1", "nexthop del id 1"),
    ("nhid 1", "link set eth1 down")])
def test_few_routes_go_without_a_resync(rig, path, removal):
    add_many(rig, f"via {SPARE}")
    rig.change(["address add 198.18.9.9/32 dev eth2", f"nexthop add id 1 via {RIGHT} dev eth1",
                f"route add {FAR} {path}", f"route add {FAR} via {SPARE} metric 9"],
               "xdp to right", TARGET)
    rig.change(removal, "xdp to spare", TARGET)
    assert_no_resync(rig)


def test_many_routes_go_with_their_link(rig):
    add_many(rig, f"via {SPARE}")
    rig.change("link set eth2 down", "xdp to right", RIGHT)


def test_containers_come_and_go_without_a_resync(rig):
    add_many(rig, f"via {RIGHT}")
    for number in range(5):
        rig.router.ip(f"link add eth9 up type veth peer inner netns {rig.spare.name}",
                      f"route add 198.18.9.{number} dev eth9", "route add 2001:2:0:9::1 dev eth9")
        rig.spare.ip("link set inner up")
        rig.spryd.verify()
        rig.spare.ip("link del inner")
    assert_no_resync(rig)


def advertise(host, router_lifetime, route_lifetime=None):
    """A router advertisement (RFC 4861 section 4.2), perhaps with a route to FAR6 (RFC 4191)."""
    message = struct.pack("!BBHBBHII", 134, 0, 0, 64, 0, router_lifetime, 0, 0)
    if route_lifetime is not None:
        prefix, length = FAR6.split("/")
        message += struct.pack("!BBBBI", 24, 3, int(length), 0, route_lifetime)
        message += socket.inet_pton(socket.AF_INET6, prefix)
    with host.inside(), socket.socket(socket.AF_INET6, socket.SOCK_RAW, 58) as sender:
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
        sender.sendto(message, ("ff02::1", 0, 0, socket.if_nametoindex("eth0")))


@pytest.mark.parametrize("kind", ["default router", "route option", "ip route"])
def test_lifetime_is_shortened_ends_and_is_revived(rig, kind):
    def give(lifetime):
        if kind == "ip route":  # appending it again is refused, but sets the lifetime
            rig.router.run(f"ip route append {FAR6} via {RIGHT6} expires {lifetime}",
                           check=False)
        else:
            advertise(rig.right, *([lifetime] if kind == "default router" else [0, lifetime]))
    rig.router.sysctl("ipv6/conf/eth1/accept_ra", 2)
    rig.router.sysctl("ipv6/conf/eth1/accept_ra_rt_info_max_plen", 64)
    rig.router.ip(f"route add default via {SPARE6} metric 2000")
    give(1800)
    rig.expect("xdp to right", TARGET6)
    give(1)
    rig.expect("xdp to spare", TARGET6)
    give(1800)
    rig.expect("xdp to right", TARGET6)
    assert_no_resync(rig)


LINKS = range(4)


def random_hop(rng, family):
    link = rng.choice(LINKS)
    gateway = f"2001:2:0:{10 + link}::2" if family == 6 else f"198.18.{10 + link}.2"
    return f"via {gateway} dev t{link}"


def random_route(rng):
    family, number = rng.choice([4, 6]), rng.randrange(12)
    prefix = f"2001:2:0:{0x8000 + number:x}::/64" if family == 6 else f"198.19.{number}.0/24"
    place = f"{prefix} metric {rng.choice([10, 20])} table {rng.choice([254, 254, 254, 7])}"
    path = rng.choice([
        random_hop(rng, family), random_hop(rng, family), f"dev t{rng.choice(LINKS)}",
        f"nhid {rng.randrange(1, 8)}", f"nhid {rng.randrange(1, 8)}",
        f"{random_hop(rng, family)} " + ("mtu 1400" if family == 6 else
                                         f"src 198.18.{10 + rng.choice(LINKS)}.1"),
        " ".join(f"nexthop {random_hop(rng, family)}" for _ in range(rng.choice([2, 3])))])
    return rng.choice([f"route replace {place} {path}"] * 20 + [f"route del {place}"] * 2
                      + [f"route replace blackhole {place}"] * 2 + [f"route append {place} {path}"])


def addresses(link):
    return [f"address add 198.18.{10 + link}.1/24 dev t{link}",
            f"address add 2001:2:0:{10 + link}::1/64 dev t{link} nodad"]


def make_link(link):
    return [f"link add t{link} type veth peer p{link}", f"link set p{link} up",
            f"link set t{link} up", *addresses(link)]


def random_event(rng):
    """Some `ip` commands, of which the kernel may well refuse a few."""
    link, verb = rng.choice(LINKS), rng.choice(["add", "del"])
    members = "/".join(map(str, rng.sample(range(1, 5), rng.choice([1, 2, 3]))))
    return rng.choice([[random_route(rng) for _ in range(4)]] * 8 + [make_link(link)] * 4 + [
        [f"link set t{link} down"], [f"link set p{link} down"], [f"link del t{link}"],
        [f"link set t{link} mtu {rng.choice([1300, 1500])}"],
        [f"address del 198.18.{10 + link}.1/24 dev t{link}"],
        [f"address {verb} 198.18.{10 + link}.{rng.choice([1, 3])}/24 dev t{link}"],
        [f"address {verb} 2001:2:0:{10 + link}::1/64 dev t{link}"],
        [f"nexthop del id {rng.randrange(1, 8)}"],
        *[[f"nexthop replace id {rng.randrange(1, 5)} {random_hop(rng, 6)}"]] * 3,
        *[[f"nexthop replace id {rng.randrange(5, 8)} group {members}"]] * 2])


def test_random_events_leave_verify_clean(bare):
    """SPRY_SEED repeats a run, and SPRY_ROUNDS makes it longer."""
    seed = int(os.environ.get("SPRY_SEED", 1))
    print("seed", seed)
    rng, router = random.Random(seed), bare.router
    router.ip(*(command for link in LINKS for command in make_link(link)))
    bare.start("[interface t0]\nprotocols = none\nxdp = off\n"
               "[route 198.18.99.0/24]\nvia = 198.18.10.2")
    for _ in range(int(os.environ.get("SPRY_ROUNDS", 150))):
        setting = rng.choice([
            "ipv4/nexthop_compat_mode", "ipv6/route/skip_notify_on_dev_down",
            "ipv4/conf/all/promote_secondaries", "ipv4/conf/all/ignore_routes_with_linkdown",
            "ipv6/conf/all/ignore_routes_with_linkdown"])
        value = rng.randrange(2)
        router.sysctl(setting, value)
        commands = [command for _ in range(rng.choice([1, 3, 10])) for command in random_event(rng)]
        print(setting, value, json.dumps(commands))
        router.run("ip -force -batch -", "\n".join(commands) + "\n", check=False)
        # Asking makes the kernel act on changed carriers, which it may put off for a second.
        router.run("ip -force -batch -", "".join(f"link show t{n}\n" for n in LINKS), check=False)
        bare.spryd.verify()
    print("resyncs", bare.spryd.counter("kernel", "resyncs"))
