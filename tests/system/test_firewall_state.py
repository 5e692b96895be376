"""What the kernel remembers, or changes without a message, and a rule's text does not show."""
import socket
import struct
import subprocess

import pytest

from netns import wait_until
from rig import RIGHT, TARGET, bare_fixture, family_of  # noqa: F401
from servers import TWO, server_fixture, settle  # noqa: F401
from test_firewall_differential import CONNTRACK_DELETE, NETLINK_NETFILTER, REQUEST_WITH_ACK

UPLINK = "198.18.3.2"


def test_connection_limit_sees_connections_end(server):
    server.apply("iptables -A FORWARD -p tcp --syn -m connlimit --connlimit-above 20 -j REJECT")
    assert server.start().share_of_xdp(TWO[0]) == 0
    assert "connection tracking" in server.pair()["reason"]


def test_replies_to_masquerade_are_translated_though_the_local_table_comes_last(server):
    server.apply("""iptables -t nat -A POSTROUTING -s 198.18.1.0/24 -o up0 -j MASQUERADE
        ip route add default via 198.18.1.2 table 5
        ip rule add pref 32765 table local; ip rule del pref 0
        ip rule add pref 100 iif up0 ipproto tcp table 5""")
    server.start().share_of_xdp(TWO[0])
    assert server.converse(server.one, server.uplink, UPLINK, 3) == "198.18.3.1"


def exchange(near, far):
    for sender, receiver in [(near, far), (far, near)] * 3:
        receiver.settimeout(5)
        sender.send(b"x")
        assert receiver.recv(1) == b"x"


@pytest.mark.parametrize("rule, address, removal", [
    ("iptables -t nat -A POSTROUTING -o eth2 -j MASQUERADE", TWO[0], "iptables -t nat -F"),
    (f"iptables -t nat -A PREROUTING -d 198.19.0.1 -j DNAT --to {TWO[0]}", "198.19.0.1",
     "iptables -t nat -I PREROUTING -j ACCEPT; iptables -t nat -D PREROUTING 2"),
    ("ip6tables -t nat -A POSTROUTING -o eth2 -j SNAT --to 2001:2:0:9::1", TWO[1],
     "ip6tables -t nat -R POSTROUTING 1 -o docker0 -j MASQUERADE"),
    ("nft 'table ip own { chain out { type nat hook output priority 0; }; }; "
     "table ip gone { chain out { type nat hook postrouting priority 0; oif eth2 masquerade; }; }'",
     TWO[0], "nft delete table ip gone")], ids=["masquerade", "dnat", "snat6", "output-chain"])
def test_connection_outlives_its_nat_rule(server, rule, address, removal):
    family = family_of(address)
    name = "ipv6" if family == socket.AF_INET6 else "ipv4"
    # Without any rule that needs it, the kernel would switch tracking off.
    server.apply(rule + "; iptables -A INPUT -m conntrack --ctstate INVALID -j DROP")
    server.start()
    with server.two.socket(family) as listener, server.one.socket(family) as near:
        listener.bind(("", 4000))
        listener.listen()
        near.connect((address, 4000))
        with listener.accept()[0] as far:
            server.apply(removal)
            exchange(near, far)
            server.apply("iptables -A FORWARD -i up0 -j DROP")
            exchange(near, far)
            server.spryd.stop()
            server.start()
            exchange(near, far)
    assert "earlier NAT rules" in server.pair(family=name)["reason"]
    assert server.pair(family="ipv4" if name == "ipv6" else "ipv6")["xdp"] == "all"

    with server.router.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER) as conntrack:
        conntrack.send(struct.pack("IHH12x", 20, CONNTRACK_DELETE, REQUEST_WITH_ACK))
    server.apply("iptables -F FORWARD")
    assert server.pair(family=name)["xdp"] == "all"


def test_table_that_goes_with_its_owner_is_forgotten(server):
    server.start()
    with subprocess.Popen(["ip", "netns", "exec", server.router.name, "nft", "-i"], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as owner:
        print("add table inet t { flags owner; "
              "chain c { type filter hook forward priority 0; policy drop; }; }",
              file=owner.stdin, flush=True)
        wait_until(lambda: server.pair()["xdp"] == "none")
        settle(server.spryd)
    wait_until(lambda: server.pair()["xdp"] == "all", timeout=5)


def test_mark_crosses_a_veth_within_the_namespace(bare):
    bare.wire(0, 1).network.link(bare.router, "eth7", bare.router, "eth8", None)
    bare.router.ip(f"route add {TARGET} via 198.18.9.2 dev eth7 onlink",
                   f"neighbour add 198.18.9.2 dev eth7 lladdr {bare.router.mac('eth8')}",
                   "address add 198.18.8.1/24 dev eth8", "rule add iif eth8 table 5",
                   f"route add {TARGET} via {RIGHT} table 5")
    bare.start().expect("xdp to right", TARGET)
    bare.router.run("nft -f -", """table inet t { chain c { type filter hook forward priority 0;
        oifname "eth7" meta mark set 5; iifname "eth8" meta mark 5 drop; }; }""")
    settle(bare.spryd)
    assert bare.path(TARGET) == "lost"
