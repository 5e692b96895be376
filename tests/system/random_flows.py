"""Seeded connections through a router. Each answers what really arrived, translated or not."""
import socket
import struct

from random_rules import FIRST_CLIENT_PORT, HOSTS, NAT_SUBNET, SERVICES, address

TCP, UDP, ICMP, ICMPV6 = 6, 17, 1, 58
FIN, SYN, RST, ACK = 1, 2, 4, 16
# Who sends, and TCP's flags. An error is about the last packet that its sender got.
SCRIPT = [("client", SYN), ("server", SYN | ACK), ("client", ACK), ("server", ACK),
          ("error", 0), ("client", ACK), ("server", FIN | ACK), ("client", RST)]


def checksum(data):
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + b"\0" * (len(data) % 2)))
    return struct.pack("!H", -total % 0xffff)


def packed(text):
    return socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)


def ip_packet(source, destination, protocol, payload, ttl=64, tos=0):
    """Fills in the transport checksum."""
    at = {TCP: 16, UDP: 6}.get(protocol, 2)
    pseudo = source + destination + struct.pack("!HH", protocol, len(payload))
    total = checksum(payload if protocol == ICMP else pseudo + payload)
    if len(payload) >= at + 2:
        payload = payload[:at] + (total if any(total) else b"\xff\xff") + payload[at + 2:]
    if len(source) == 16:
        return struct.pack("!IHBB", 6 << 28 | tos << 20, len(payload), protocol, ttl) \
            + source + destination + payload
    header = struct.pack("!BBHHHBB", 0x45, tos, 20 + len(payload), 0, 0x4000, ttl, protocol)
    return header + checksum(header + source + destination) + source + destination + payload


def parse(packet):
    """Source, destination, protocol, and what follows the IP header."""
    if packet[0] >> 4 == 6:
        return packet[8:24], packet[24:40], packet[6], packet[40:]
    return packet[12:16], packet[16:20], packet[9], packet[20:]


def flow_id(packet):
    """Of the flow whose client has sent the packet, or None."""
    _, _, protocol, rest = parse(packet)
    if len(rest) >= 8 and protocol in (TCP, UDP):
        return int.from_bytes(rest[:2], "big")
    return int.from_bytes(rest[4:6], "big") if len(rest) >= 8 and rest[0] in (8, 128) else None


class Flow:
    def __init__(self, rng, number):
        self.rng, self.ipv6, self.id = rng, rng.random() < 0.5, FIRST_CLIENT_PORT + number
        self.port, far = rng.sample(range(3), 2)
        self.protocol = rng.choice([TCP, TCP, UDP, UDP, ICMPV6 if self.ipv6 else ICMP])
        self.source = packed(address(self.ipv6, 16 + self.port, rng.choice(HOSTS)))
        subnet, host = rng.choices([(16 + far, rng.choice(HOSTS)), (self.port, 1),
                                    (NAT_SUBNET, rng.choice(HOSTS))], [16, 1, 1])[0]
        self.destination = packed(address(self.ipv6, subnet, host))
        self.service, self.tos = rng.choice(SERVICES), rng.choice([0, 0, 0xb8])
        self.arrived = None  # at the server: the port, and the packet
        self.sent = {"client": 0, "server": 0}

    def transport(self, side, flags, ports):
        data = bytes(0 if flags & (SYN | RST) else self.rng.choice([0, 30, 230, 400]))
        if self.protocol == UDP:
            return struct.pack("!HHHH", *ports, 8 + len(data), 0) + data
        if self.protocol != TCP:
            kind = {"client": (8, 128), "server": (0, 129)}[side][self.ipv6]
            return struct.pack("!BBHHH", kind, 0, 0, self.id, 1) + data
        other = self.sent["server" if side == "client" else "client"]
        header = struct.pack("!HHIIBBHHH", *ports, self.sent[side], other if flags & ACK else 0,
                             5 << 4, flags, 30000, 0, 0)
        self.sent[side] += len(data) + bool(flags & (SYN | FIN))
        return header + data

    def step(self, side, flags):
        """The port to send on and the packet, or None."""
        ttl = self.rng.choice([64, 64, 9, 10])
        if side == "client":
            payload = self.transport(side, flags, (self.id, self.service))
            if flags == RST and self.rng.random() < 0.2:
                payload = payload[:self.rng.choice([2, 4, 6])]
            return self.port, ip_packet(self.source, self.destination, self.protocol, payload, ttl,
                                        self.tos)
        if not self.arrived:
            return None
        port, packet = self.arrived
        client, server, _, rest = parse(packet)
        if side == "server":
            payload = self.transport(side, flags, struct.unpack("!HH", rest[:4])[::-1])
            return port, ip_packet(server, client, self.protocol, payload, ttl, self.tos)
        sender = self.rng.choice([server, packed(address(self.ipv6, port, 2))])
        protocol, kind = (ICMPV6, (1, 4)) if self.ipv6 else (ICMP, (3, 3))
        return port, ip_packet(sender, client, protocol, bytes(kind) + bytes(6) + packet[:68])
