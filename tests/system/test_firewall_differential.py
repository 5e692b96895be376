"""Random rule sets, and the same connections through the kernel alone and through Spry.

SPRY_RULE_SETS is how many sets to try, and SPRY_RULE_SEED the seed of the first.
"""
import collections
import os
import random
import socket
import struct

import pytest

from netns import Network, wait_until
from random_flows import ICMP, ICMPV6, SCRIPT, TCP, UDP, Flow, flow_id, packed, parse
from random_rules import FIRST_CLIENT_PORT, NAT_SUBNET, SERVICES, RandomRules, address
from rig import ACCELERATOR
from servers import settle
from stream import waiting_packets
from test_forwarding_differential import build

FLOWS = 80
NETLINK_NETFILTER, CONNTRACK_DELETE, REQUEST_WITH_ACK = 12, 0x102, 5


def routes(ipv6):
    def subnet(number):
        return f"{address(ipv6, number, 0)}/{64 if ipv6 else 24}"
    for port in range(3):
        for host, table in [(4, "main"), (5, 100)]:
            gateway = address(ipv6, port, host)
            yield f"neighbour add {gateway} dev eth{port} lladdr 02:00:00:00:0{port}:0{host}"
            yield f"route replace {subnet(16 + port)} via {gateway} table {table}"
        yield f"route add {subnet(16 + port)} via {address(ipv6, 2, 5)} table 101"
    yield f"route add blackhole {subnet(NAT_SUBNET)}"


class Router:
    def __init__(self, network):
        self.namespace, self.taps = build(network, [])
        self.namespace.ip("link set eth1 group 7", "route flush exact 198.18.18.0/24",
                          "route del 2001:2:0:12::/64", *routes(False), *routes(True))
        self.conntrack = network.enter_context(
            self.namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER))
        self.rules, self.output = None, collections.Counter()

    def load(self, rules):
        """False if a tool refuses the rules, as it does some that contradict themselves."""
        self.namespace.run("nft flush ruleset")
        for command, text in self.rules.commands if self.rules else []:
            if "-batch" in command:
                self.namespace.run(command, text.replace("rule add", "rule del"), check=False)
        self.rules = rules
        self.output.clear()
        self.conntrack.send(struct.pack("IHH12x", 20, CONNTRACK_DELETE, REQUEST_WITH_ACK))
        self.conntrack.recv(256)
        return all(self.namespace.run(command, text, check=False).returncode == 0
                   for command, text in rules.commands)

    def collect(self):
        """Gives the IP packets that have newly come out, and the ports that have answered ARP."""
        packets, answered = [], set()
        for port, tap in enumerate(self.taps):
            for frame in waiting_packets(tap):
                if frame[12:14] == b"\x08\x06":
                    answered.add(port)
                elif not frame[0] & 1:
                    packets.append((port, frame[14:]))
                    self.output[port, frame[5], without_chance(frame[14:])] += 1
        return packets, answered

    def play(self, packets):
        """An ARP request after the packets shows when the router has dealt with them."""
        for port, packet in packets:
            kind = b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00"
            self.taps[port].send(bytes([2, 0, 0, 0, port, 1, 2, 0, 0, 0, port, 4]) + kind + packet)
        arrived, answered = [], set()
        for port, tap in enumerate(self.taps):
            mac = bytes([2, 0, 0, 0, port, 2])
            tap.send(b"\xff" * 6 + mac + bytes.fromhex("08060001080006040001") + mac
                     + packed(address(False, port, 2)) + bytes(6) + packed(address(False, port, 1)))

        def all_answered():
            more, ports = self.collect()
            arrived.extend(more)
            answered.update(ports)
            return len(answered) == len(self.taps)
        wait_until(all_answered, interval=0.001)
        return arrived


def without_random_port(packet, server_side=0):
    """Where `notrack` hides a translated flow's replies, one may count as a new connection that
    clashes with the old. The kernel then gives it a random port, also within ICMP errors."""
    _, _, protocol, rest = parse(packet)
    header = packet[:len(packet) - len(rest)]
    if len(rest) >= 56 and (protocol, rest[0]) in [(ICMP, 3), (ICMPV6, 1)]:
        inner = without_random_port(rest[8:], server_side=1)
        return packet if inner == rest[8:] else header + rest[:2] + bytes(2) + rest[4:8] + inner
    if protocol not in (TCP, UDP) or len(rest) < 8:
        return packet
    ports, at = list(struct.unpack("!HH", rest[:4])), 16 if protocol == TCP else 6
    if ports[server_side] in [*SERVICES, 81] \
            or ports[1 - server_side] - FIRST_CLIENT_PORT not in range(FLOWS):
        return packet
    ports[server_side] = 0
    return header + struct.pack("!HH", *ports) + rest[4:at] + bytes(2) + rest[at + 2:]


def without_chance(packet):
    """The ids of the router's own IPv4 packets are random. Those of the flows are 0."""
    packet = without_random_port(packet)
    return packet[:4] + packet[6:10] + packet[12:] if packet[0] >> 4 == 4 else packet


def compare(kernel, spry, seed):
    rng = random.Random(seed)
    flows = {flow.id: flow for flow in (Flow(rng, number) for number in range(FLOWS))}
    for side, flags in SCRIPT:
        packets = [step for flow in flows.values() if (step := flow.step(side, flags))]
        spry.play(packets)
        for port, packet in kernel.play(packets):
            if side == "client" and (flow := flows.get(flow_id(packet))):
                flow.arrived = port, packet

        def same():
            kernel.collect(), spry.collect()
            differences = [f"only {name} sent on eth{port} to host {host}: {packet[:72].hex()}"
                           for name, extra in [("the kernel", kernel.output - spry.output),
                                               ("Spry", spry.output - kernel.output)]
                           for port, host, packet in list(extra)[:3]]
            assert not differences, "\n".join([f"seed {seed}, {side} {flags}", *differences,
                                               str(kernel.rules)])
            return True
        wait_until(same, timeout=3, interval=0.002)


@pytest.mark.long(15)
def test_same_outcome_under_random_rules():
    first, count = int(os.getenv("SPRY_RULE_SEED", 1)), int(os.getenv("SPRY_RULE_SETS", 50))
    tried, delivered, in_xdp = collections.Counter(), collections.Counter(), collections.Counter()
    with Network() as network:
        kernel, spry = Router(network), Router(network)
        spryd = network.spryd(spry.namespace, ACCELERATOR)
        for seed in range(first, first + count):
            rules = RandomRules(seed)
            if not (kernel.load(rules) and spry.load(rules)):
                continue
            settle(spryd)
            compare(kernel, spry, seed)
            tried[rules.kind] += 1
            fast = spryd.packets("forwarded") - in_xdp.total()
            total = sum(n for (_, _, packet), n in kernel.output.items() if was_forwarded(packet))
            print(f"seed {seed}, {rules.kind}: XDP carried {fast} of {total}")
            in_xdp[rules.kind] += fast
            delivered[rules.kind] += total
    for kind in tried:
        print(f"{kind}: {tried[kind]} sets, {delivered[kind]} packets delivered, "
              f"{in_xdp[kind] / max(delivered[kind], 1):.1%} of them by XDP")
    assert tried.total() >= 0.8 * count
    assert in_xdp["stateless"] >= 0.9 * delivered["stateless"]
    assert count < 50 or all(0 < in_xdp[kind] <= delivered[kind] for kind in tried)


def was_forwarded(canonical):
    """The router's own packets leave with a TTL of 64."""
    return canonical[7 if canonical[0] >> 4 == 6 else 6] != 64
