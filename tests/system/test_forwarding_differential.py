"""The same frames through the kernel alone and through Spry: what comes out is the same."""
import collections
import socket
import struct
import time

import pytest

from netns import Network, wait_until
from packet_mix import Mix
from rig import ACCELERATOR
from stream import roomy_socket, waiting_packets

BURST = 50
ETH_P_ALL, SOL_PACKET, PACKET_IGNORE_OUTGOING = 3, 263, 23
# What the routes to subnets 16 and up do. The last of the mix's subnets has no route.
ROUTES = ["{prefix} via {right}", "{prefix} via {spare}", "{prefix} via {right} mtu lock 1300",
          "{prefix} via {right} mtu 1280", "{prefix} nexthop via {right} nexthop via {twin}",
          "{prefix} via {left}", "blackhole {prefix}", "unreachable {prefix}", "prohibit {prefix}",
          "throw {prefix}", "{prefix} via {right} metric 5"]
# Switched off: what depends on timing or chance, and ICMP redirects.
SETTINGS = {"ipv4/conf/all/forwarding": 1, "ipv6/conf/all/forwarding": 1,
            "ipv4/icmp_ratemask": 0, "ipv6/icmp/ratemask": "\n",
            "ipv6/auto_flowlabels": 0, "ipv6/conf/default/addr_gen_mode": 1,
            "ipv4/conf/all/send_redirects": 0, "ipv4/conf/default/send_redirects": 0}
# An ordinary server: connection tracking for its own input, and a strict reverse-path check.
SERVER = ["sysctl net.ipv4.conf.all.rp_filter=1",
          "nft 'add table inet t; add chain inet t c "
          "{ type filter hook input priority 0; ct state established accept; }'"]


def routing_commands(address, subnet, sources):
    hops = {"left": address(0, 2), "right": address(1, 2), "twin": address(1, 3),
            "spare": address(2, 2)}
    for port, host in [(0, 2), (1, 2), (1, 3), (2, 2)]:
        mac = f"02:00:00:00:0{port}:0{host}"
        yield f"neighbour add {address(port, host)} dev eth{port} lladdr {mac}"
    yield f"route add {sources} via {hops['left']}"
    for number, route in enumerate(ROUTES, 16):
        yield "route add " + route.format(prefix=subnet(number), **hops)


def build(network, commands):
    """A router, and a packet socket at the far end of each of its three links."""
    router, outside = network.namespace("router"), network.namespace("outside")
    outside.sysctl("ipv6/conf/default/disable_ipv6", 1)
    for key, value in SETTINGS.items():
        router.sysctl(key, value)
    taps = []
    for port, mtu in enumerate([1500, 1500, 1400]):
        name = f"eth{port}"
        network.link(router, name, outside, name, mtu=mtu)
        router.ip(f"link set {name} address 02:00:00:00:0{port}:01",
                  f"address add 198.18.{port}.1/24 dev {name}",
                  f"address add 2001:2:0:{port}::1/64 dev {name} nodad")
        taps.append(roomy_socket(outside.name, socket.AF_PACKET, socket.SOCK_RAW))
        network.enter_context(taps[port])
        taps[port].bind((name, ETH_P_ALL))
        taps[port].setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
    # Every neighbour is permanent: the answer for an unresolved one comes by a timer.
    router.ip("address add fe80::2/64 dev eth0 nodad",
              "neighbour add 198.18.1.0 dev eth1 lladdr 02:00:00:00:01:02",
              "neighbour add fe80::1 dev eth0 lladdr 02:00:00:00:00:02",
              *routing_commands("198.18.{}.{}".format, "198.18.{}.0/24".format, "198.19.0.0/16"),
              *routing_commands("2001:2:0:{}::{}".format, "2001:2:0:{:x}::/64".format,
                                "2001:2:0:8000::/64"))
    for command in commands:
        router.run(command)
    return router, taps


def canonical(frame):
    """Without the choice among equal paths, Ethernet's padding, and the ids the router makes up."""
    frame = bytearray(frame)
    frame[5] = 2
    ipv4 = frame[12:14] == b"\x08\x00"
    if len(frame) <= 64:
        size, = struct.unpack_from("!H", frame, 16 if ipv4 else 18)
        del frame[14 + size + (0 if ipv4 else 40):]
    if ipv4 and frame[26:28] == bytes([198, 18]) and frame[29] == 1:
        frame[18:20] = frame[24:26] = b"\0\0"
    return bytes(frame)


def play(frames, taps):
    """What comes out. The router's own multicasts, such as MLD reports, are no answer to it."""
    output = collections.Counter()

    def collect():
        before = output.total()
        for port, tap in enumerate(taps):
            output.update((port, canonical(frame)) for frame in waiting_packets(tap)
                          if not frame[0] & 1)
        return output.total() - before

    for start in range(0, len(frames), BURST):
        for frame in frames[start:start + BURST]:
            taps[0].send(frame)
        if start % 5000 == 0:
            collect()
    while time.sleep(0.2) or collect():
        pass
    return output


@pytest.mark.parametrize("seed, count, commands", [(1, 100_000, []), (2, 20_000, SERVER)],
                         ids=["plain", "server"])
@pytest.mark.long
def test_same_outcome_as_the_kernel(seed, count, commands):
    mix = Mix(seed)
    frames = [mix.frame() for _ in range(count)]
    with Network() as network:
        _, taps = build(network, commands)
        expected = play(frames, taps)
        router, taps = build(network, commands)
        spryd = network.spryd(router, ACCELERATOR)
        wait_until(lambda: all(spryd.interface(f"eth{n}")["xdp"] == "native" for n in range(3)))
        found = play(frames, taps)
        reasons = {reason: spryd.packets(reason) for reason in [
            "forwarded", "blackhole", "unknown_vlan", "not_ip", "multicast", "other_mac",
            "malformed", "trailer", "options", "special_address", "local_source", "local",
            "ttl_expired", "no_route", "unreachable", "too_big",
            *(["fragment", "rp_filter"] if commands else [])]}

    for name, extra in [("only the kernel", expected - found), ("only Spry", found - expected)]:
        for port, frame in list(extra)[:5]:
            print(f"seed {seed}: {name} sent on eth{port}: {frame[:120].hex()}")
    assert ((expected - found).total(), (found - expected).total()) == (0, 0)
    assert expected.total() > count / 2
    assert reasons["forwarded"] > count / 3
    assert all(reasons.values()), reasons
