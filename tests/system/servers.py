"""A server with the ports eth1, eth2, up0 and mgmt0, and the rules of common software.

    one ---- eth1  router  eth2 ---- two      subnets 1 and 2
           up0 ----'    '---- mgmt0           subnets 3 and 4, to `uplink` and `manager`
"""
import socket

import pytest

from netns import Network, wait_until
from rig import family_of

CONFIG = "[interface eth*]\nprotocols = none\n[interface up0]\nprotocols = none\n"
TWO = ["198.18.2.2", "2001:2:0:2::2"]

# Each is a shell script, in the manner of the program that it is named after.
SETUPS = {
    "docker": """
        iptables -t nat -N DOCKER; iptables -N DOCKER
        iptables -t nat -A PREROUTING -m addrtype --dst-type LOCAL -j DOCKER
        iptables -t nat -A POSTROUTING -s 198.19.17.0/24 ! -o docker0 -j MASQUERADE
        iptables -t nat -A DOCKER ! -i docker0 -p tcp --dport 8080 -j DNAT --to 198.19.17.2:80
        iptables -A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
        iptables -A FORWARD -o docker0 -j DOCKER
        iptables -A FORWARD -i docker0 -j ACCEPT
        iptables -A DOCKER -d 198.19.17.2 ! -i docker0 -o docker0 -p tcp --dport 80 -j ACCEPT""",
    "libvirt": """
        iptables -t nat -A POSTROUTING -s 198.19.122.0/24 ! -d 198.19.122.0/24 -p tcp \\
            -j MASQUERADE --to-ports 1024-65535
        iptables -t nat -A POSTROUTING -s 198.19.122.0/24 ! -d 198.19.122.0/24 -j MASQUERADE
        iptables -t mangle -A POSTROUTING -o virbr0 -p udp --dport 68 -j CHECKSUM --checksum-fill
        iptables -A FORWARD -d 198.19.122.0/24 -o virbr0 -m conntrack \\
            --ctstate RELATED,ESTABLISHED -j ACCEPT
        iptables -A FORWARD -o virbr0 -j REJECT""",
    "tailscale": """
        for family in 4 6; do
            ip -$family rule add pref 5210 fwmark 0x80000/0xff0000 lookup main
            ip -$family rule add pref 5250 fwmark 0x80000/0xff0000 unreachable
            ip -$family rule add pref 5270 lookup 52
        done
        ip route add 198.19.64.7 dev mgmt0 table 52
        for tables in iptables ip6tables; do
            $tables -A FORWARD -i tailscale0 -j MARK --set-xmark 0x40000/0xff0000
            $tables -A FORWARD -m mark --mark 0x40000/0xff0000 -j ACCEPT
            $tables -t nat -A POSTROUTING -m mark --mark 0x40000/0xff0000 -j MASQUERADE
        done""",
    "masquerade": """nft 'table inet nat { chain out {
        type nat hook postrouting priority srcnat; oifname "up0" masquerade; }; }'""",
    "mss clamping": """nft 'table inet mss { chain clamp { type filter hook forward priority mangle;
        tcp flags syn / syn,rst tcp option maxseg size set rt mtu; }; }'""",
    "stateful uplink": """nft 'table inet filter { chain transit {
        type filter hook forward priority filter; policy drop;
        ct state established,related accept; iifname "eth*" accept; log; }; }'""",
    "ban list": """nft 'table inet bans { set banned { type ipv4_addr; flags timeout;
        elements = { 198.19.0.9 timeout 1h }; }; chain early {
        type filter hook prerouting priority raw; ip saddr @banned counter drop; }; }'""",
    "wg-quick": """nft 'table inet wg { chain restore { type filter hook prerouting priority mangle;
        meta l4proto udp meta mark set ct mark; }; chain save {
        type filter hook postrouting priority mangle;
        meta l4proto udp meta mark 51820 ct mark set meta mark; }; }'
        for family in 4 6; do
            ip -$family route add default dev mgmt0 table 51820
            ip -$family rule add not fwmark 51820 table 51820
            ip -$family rule add table main suppress_prefixlength 0
        done""",
}

# As firewalld has it with eth1 and eth2 in the zone `trusted`, and masquerading towards up0.
ZONES = """nft 'table inet zones {
    chain early { type filter hook prerouting priority 10;
        meta nfproto ipv6 fib saddr . mark . iif oif missing drop; }
    chain trusted { accept; }
    chain transit { type filter hook forward priority 10;
        ct state { established, related } accept; ct status dnat accept; ct state invalid drop
        ip6 daddr { ::/96, 2001:2:0:bad::/64 } reject with icmpv6 addr-unreachable
        iifname { "eth1", "eth2" } goto trusted; reject with icmpx admin-prohibited; }
    chain own { type filter hook input priority 10; policy drop;
        ct state established accept; meta l4proto ipv6-icmp accept; }
    chain out { type nat hook postrouting priority 110; oifname "up0" masquerade; }; }'"""


def settle(spryd):
    """Waits until spryd has compiled the rules that the kernel has now."""
    wait_until(lambda: spryd.json("show", "status")["settled"], timeout=60, interval=0.01)


class Server:
    def __init__(self, network):
        self.network, self.router, self.spryd = network, network.namespace("router"), None
        self.router.sysctl("ipv6/conf/all/forwarding", 1)
        self.hosts = [network.namespace(name) for name in ("one", "two", "uplink", "manager")]
        self.one, self.two, self.uplink, _ = self.hosts
        for subnet, (host, port) in enumerate(zip(self.hosts, ["eth1", "eth2", "up0", "mgmt0"]), 1):
            network.link(self.router, port, host, "eth0", subnet)
            host.ip(f"route add 198.18.0.0/15 via 198.18.{subnet}.1",
                    f"route add 2001:2::/48 via 2001:2:0:{subnet}::1")

    def start(self, **options):
        self.spryd = self.network.spryd(self.router, CONFIG, **options)
        return self

    def apply(self, script):
        """Runs a shell script on the router, and waits until spryd has followed it."""
        self.router.run(["bash", "-ec", script])
        if self.spryd:
            settle(self.spryd)

    def converse(self, client, server, address, exchanges=1):
        """A TCP dialogue. Gives the client's address as the server saw it."""
        with server.socket(family_of(address)) as listener, \
                client.socket(family_of(address)) as near:
            listener.bind(("", 0))
            listener.listen()
            near.settimeout(20)
            near.connect((address, listener.getsockname()[1]))
            far, peer = listener.accept()
            with far:
                far.settimeout(20)
                for number in range(exchanges):
                    for sender, receiver in [(near, far), (far, near)]:
                        sender.sendall(b"%8d" % number)
                        assert receiver.recv(8, socket.MSG_WAITALL) == b"%8d" % number
        return peer[0]

    def share_of_xdp(self, address):
        """Of the packets of a dialogue from `one` to `two`, once their neighbours are known."""
        self.converse(self.one, self.two, address)
        self.spryd.verify()
        kernel, xdp = self.router.kernel_forwarded(), self.spryd.packets("forwarded")
        self.converse(self.one, self.two, address, 200)
        kernel, xdp = self.router.kernel_forwarded() - kernel, self.spryd.packets("forwarded") - xdp
        assert kernel + xdp >= 400
        return xdp / (kernel + xdp)

    def expect_fast_dialogues(self):
        for address in TWO:
            assert self.share_of_xdp(address) >= 0.95, self.spryd.ctl("show", "rules").stdout

    def pair(self, source="eth1", destination="eth2", family="ipv4"):
        """The row of `show rules`."""
        return next(row for row in self.spryd.json("show", "rules")["rules"]
                    if (row["from"], row["to"], row["family"]) == (source, destination, family))

    def apply_cure(self):
        """For a firewall that drops invalid packets, and so needs to track all."""
        row = self.pair()
        assert (row["xdp"], "connection tracking" in row["reason"]) == ("none", True), row
        assert "fib daddr oifname" in row["cure"]
        assert self.pair(family="ipv6")["cure"] == row["cure"]
        self.apply(row["cure"])


@pytest.fixture(name="server")
def server_fixture():
    with Network() as network:
        yield Server(network)
