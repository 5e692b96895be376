"""Random policy rules and tables on two equal routers, of which one runs Spry."""
import collections
import ipaddress
import random
import struct

from netns import wait_until
from packet_mix import HOP_BY_HOP, ICMP, ICMP6, UDP, Mix, packed
from rig import ACCELERATOR
from stream import waiting_packets
from test_forwarding_differential import build, canonical

PORTS = range(3)
TABLES = ["main", "default", 7, 8, 70000]
VRF_TABLES = {"red": 7, "blue": 70000}
RANDOM_PROTOCOL = 99  # marks the routes of one trial
MARKER_RULE = "rule add pref 1 to 2001:2:0:ff::/64 table 9"
SERVICES = [53, 80, 443, 4000]
# Few enough addresses that rules, routes and packets meet.
SUBNETS = [0, 1, 2, 16, 17, 24, 32, 33, 48]
HOSTS = [2, 3, 2, 3, 130]


def address(version, subnet, host):
    return f"198.18.{subnet}.{host}" if version == 4 else f"2001:2:0:{subnet:x}::{host:x}"


class Traffic(Mix):
    """The usual mix of ordinary and odd frames, among the addresses and ports that rules name."""

    def addresses(self, version):
        choose = self.random.choice
        return packed(*(address(version, choose(SUBNETS), self.sometimes([1], choose(HOSTS)))
                        for _ in range(2)))

    def transport(self, version, source, destination, header_size):
        protocol, body = super().transport(version, source, destination, header_size)
        if protocol not in (ICMP, ICMP6) and len(body) >= 4:
            body = struct.pack("!HH", *self.random.choices(SERVICES, k=2)) + body[4:]
        return protocol, body

    def hop_limit(self):
        return self.sometimes([0, 1, 2], self.random.randrange(3, 64), 0.05)

    def frame_for(self, port):
        frame = self.frame()[:1414 if port == 2 else None]  # eth2 has a smaller MTU
        return frame[:4] + bytes([port]) + frame[5:]


class Policy:
    """Random `ip` commands for one family. The kernel refuses some, on both routers alike."""

    def __init__(self, chooser, version, vrfs):
        self.random, self.version, self.vrfs = chooser, version, vrfs

    def prefix(self):
        lengths = [0, 15, 19, 20, 23, 24, 24, 25, 32]
        length = self.random.choice(lengths)
        if self.version == 6 and length:
            length = 128 if length == 32 else 121 if length == 25 else length + 40
        host = address(self.version, self.random.choice(SUBNETS), self.random.choice(HOSTS))
        return ipaddress.ip_network(f"{host}/{length}", strict=False)

    def route(self):
        port = self.random.choice(PORTS)
        via = f"via {address(self.version, port, 2)} dev eth{port} onlink"
        form = self.random.choices(
            [f"{{}} {via}", f"{{}} {via} mtu lock 1300", "throw {}", "unreachable {}",
             "blackhole {}", "local {} dev lo"], [24, 2, 5, 1, 1, 0.5])[0]
        return (f"route add {form.format(self.prefix())} table {self.random.choice(TABLES)} "
                f"metric {self.random.randrange(1, 4)} proto {RANDOM_PROTOCOL}")

    def selector(self):
        choose = self.random.choice
        ports = choose([str(choose(SERVICES)), "1-100", "100-5000"])
        return self.random.choices(
            [f"from {self.prefix()}", f"to {self.prefix()}",
             "iif " + choose(["eth0", "eth1", "eth2", "lo", "absent", *self.vrfs]),
             "fwmark " + choose(["1", "2", "0/1", "2/2"]),
             "ipproto " + choose(["6", "17", "1", "58", "47", "50", "44"]),
             f"sport {ports}", f"dport {ports}", "oif eth1", "tos 0x10",
             "uidrange " + choose(["0-10", "10-20"])],
            [8, 6, 5, 3, 3, 2, 2, 0.5, 0.2, 0.3])[0]

    def rule(self, priority, priorities):
        selectors = {text.split()[0]: text for text in
                     (self.selector() for _ in range(self.random.choice([0, 1, 1, 1, 2, 2, 3])))}
        table = f"table {self.random.choice(TABLES)}"
        length = self.random.choice([0, 0, 20, 24] if self.version == 4 else [0, 0, 60, 64])
        action = self.random.choices(
            [table, f"{table} suppress_prefixlength {length}", "table local", "nop",
             f"goto {self.random.choice(priorities)}", f"{table} suppress_ifgroup 0",
             self.random.choice(["prohibit", "unreachable", "blackhole"])],
            [12, 4, 0.5, 0.5, 4, 0.2, 1 if selectors else 0])[0]
        inverted = "not" if self.random.random() < 0.15 else ""
        return f"rule add pref {priority} {inverted} {' '.join(selectors.values())} {action}"

    def commands(self):
        """Priority 1 is for the markers, and 1000 for the VRFs."""
        priorities = self.random.choices([10, 20, 30, 40, 50, 60, 2000, 32766, 40000],
                                         k=self.random.randrange(1, 9))
        local = self.random.choice([2, 2, 2, 35, 32765])
        return [f"rule add pref {local} table local",
                *(self.route() for _ in range(self.random.randrange(5, 40))),
                *(self.rule(priority, priorities) for priority in priorities)]


def is_forwarded(frame):
    """The router sends its own packets with a TTL of 64 or 255, which no forwarded one has here."""
    at = {b"\x08\x00": 22, b"\x86\xdd": 21}.get(frame[12:14])
    return at and frame[at] not in (64, 255) and not frame[0] & 1


def marker(ingress, egress, text=b"a marker"):
    """The kernel forwards it, for its hop-by-hop header, so it overtakes nothing."""
    source, destination = packed("2001:2:0:ff::1", f"2001:2:0:ff::1:{egress}")
    return (bytes([2, 0, 0, 0, ingress, 1, 2, 0, 0, 0, ingress, 2]) + b"\x86\xdd"
            + struct.pack("!IHBB", 6 << 28, 16, HOP_BY_HOP, 64) + source + destination
            + bytes([UDP]) + b"\0\1\4\0\0\0\0" + text)


class Router:
    def __init__(self, network, vrfs):
        self.namespace, self.taps = build(network, [])
        self.vrfs = vrfs
        self.namespace.sysctl("ipv6/conf/all/keep_addr_on_down", 1)
        for port, name in enumerate(vrfs):
            self.namespace.ip(f"link add {name} up type vrf table {VRF_TABLES[name]}",
                              f"link set eth{port} master {name}")
        self.namespace.ip(
            *(f"neighbour replace {address(version, port, host)} dev eth{port} "
              f"lladdr 02:00:00:00:0{port}:0{host}"
              for version in (4, 6) for port in PORTS for host in (2, 3)),
            *(f"route add 2001:2:0:ff::1:{port} via {address(6, port, 2)} dev eth{port} onlink "
              "table 9" for port in PORTS))
        self.batch(6, [MARKER_RULE])
        for port in PORTS:
            wait_until(lambda: self.echoes(port))

    def echoes(self, port):
        """A link that has joined a VRF was down, and its peer may be slow to see it up."""
        self.taps[port].send(marker(port, port, b"warm-up!"))
        return any(frame.endswith(b"warm-up!") for frame in waiting_packets(self.taps[port]))

    def batch(self, version, commands):
        lines = "\n".join(commands) + "\n"
        self.namespace.run(f"ip -{version} -force -batch -", lines, check=False)

    def configure(self, commands, settings, firewall):
        for key, value in settings.items():
            self.namespace.sysctl(key, value)
        if firewall is not None:
            self.namespace.run("nft -f -", "flush ruleset\n" + firewall)
        for version in (4, 6):
            # `rule flush` spares priority 0.
            self.batch(version, [
                "rule flush", "rule del pref 0", f"route flush table all proto {RANDOM_PROTOCOL}",
                "rule add pref 32766 table main", "rule add pref 32767 table default",
                *(["rule add pref 1000 l3mdev"] if self.vrfs else []),
                *commands[version]])
        self.batch(6, [MARKER_RULE])

    def play(self, frames):
        """What is forwarded. The router's own answers depend on the clock and on chance."""
        output = collections.Counter()
        markers = 0

        def all_markers_are_out():
            nonlocal markers
            for port, tap in enumerate(self.taps):
                for frame in waiting_packets(tap):
                    if frame.endswith(b"a marker"):
                        markers += 1
                    elif is_forwarded(frame) and not frame.endswith(b"warm-up!"):
                        output[port, canonical(frame)] += 1
            return markers == len(PORTS)

        for port, tap in enumerate(self.taps):
            markers = 0
            for frame in frames[port] + [marker(port, egress) for egress in PORTS]:
                tap.send(frame)
            wait_until(all_markers_are_out, interval=0.001)
        return output


def marking_rules(chooser):
    rules = chooser.sample(["iifname eth0 meta mark set 1", "udp dport 53 meta mark set 2",
                            "ip saddr 198.18.16.0/20 meta mark set meta mark | 1",
                            "tcp sport 80 meta mark set 3"], chooser.randrange(3))
    chain = "type filter hook prerouting priority mangle; " + "".join(f"{r}; " for r in rules)
    return f"table inet t {{ chain c {{ {chain} }}; }}\n" if rules else ""


def run_trials(network, seeds, vrfs=(), marks=False, frames_per_port=100):
    """The first ports join one of `vrfs` each. Returns XDP's share of the forwarded packets."""
    alone, beside = Router(network, vrfs), Router(network, vrfs)
    spryd = network.spryd(beside.namespace, ACCELERATOR)
    delivered = 0
    for seed in seeds:
        chooser, traffic = random.Random(seed), Traffic(seed)
        commands = {version: Policy(chooser, version, vrfs).commands() for version in (4, 6)}
        settings = {"ipv4/conf/all/rp_filter": chooser.choice([0, 0, 1, 2]),
                    "ipv4/conf/all/src_valid_mark": chooser.randrange(2)}
        firewall = marking_rules(chooser) if marks else None
        frames = [[traffic.frame_for(port) for _ in range(frames_per_port)] for port in PORTS]
        for router in (alone, beside):
            router.configure(commands, settings, firewall)
        spryd.verify()
        expected, found = alone.play(frames), beside.play(frames)
        if expected != found:
            print(settings, firewall, *commands[4], *commands[6], sep="\n")
            for name, extra in [("only the kernel", expected - found),
                                ("only Spry", found - expected)]:
                for port, frame in list(extra)[:5]:
                    print(f"{name} sent on eth{port}: {frame[:80].hex()}")
        assert expected == found, f"seed {seed}"
        delivered += expected.total()
    assert delivered > len(seeds) * frames_per_port / 2
    share = spryd.packets("forwarded") / delivered
    print(f"{len(seeds)} rule sets, {delivered} packets forwarded, {share:.1%} by XDP")
    return share
