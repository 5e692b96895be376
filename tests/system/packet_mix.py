"""A seeded mix of ordinary and odd frames for the router of test_forwarding_differential.py."""
import random
import socket
import struct

ROUTER_MAC, SENDER_MAC = bytes.fromhex("020000000001"), bytes.fromhex("020000000002")
TCP, UDP, ICMP, ICMP6 = 6, 17, 1, 58
HOP_BY_HOP, ROUTING, FRAGMENT, DESTINATION_OPTIONS = 0, 43, 44, 60
OPTIONS = [b"\1\1\1\1", b"\7\7\4\0\0\0\0\0", b"\x94\4\0\0", b"\7\x63\4\0"]
OTHER_TYPES = [b"\x81\0\0\5", b"\x81\0\0\0", b"\x88\xa8\0\5", b"\x88\xb5"]


def packed(*addresses):
    return [socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)
            for text in addresses]


# The router's own addresses, its subnets' ends, and what is never routed.
SPECIAL = {
    4: packed("198.18.0.1", "198.18.1.1", "198.18.1.255", "198.18.1.0", "198.18.0.255", "0.0.0.0",
              "127.0.0.1", "224.0.0.5", "255.255.255.255"),
    6: packed("2001:2::1", "2001:2:0:1::1", "2001:2:0:1::", "::", "::1", "fe80::1", "ff02::5"),
}
NEIGHBOURS = {4: packed("198.18.1.2", "198.18.2.2", "198.18.1.3"),
              6: packed("2001:2:0:1::2", "2001:2:0:2::2", "2001:2:0:1::3")}
ROUTED_SUBNETS = range(16, 28)


def checksum(data):
    total = int.from_bytes(data + b"\0" * (len(data) % 2), "big") % 0xffff
    return struct.pack("!H", 0xffff - total if total else 0)


class Mix:
    def __init__(self, seed):
        self.random, self.count = random.Random(seed), 0

    def sometimes(self, choices, otherwise, chance=0.02):
        return self.random.choice(choices) if self.random.random() < chance else otherwise

    def addresses(self, version):
        """Sources differ, because the kernel rations its ICMP errors by address."""
        subnet, host = self.random.choice(ROUTED_SUBNETS), self.random.randrange(256)
        if version == 4:
            source = bytes([198, 19]) + struct.pack("!H", self.count % 65536)
            destination = bytes([198, 18, subnet, host])
        else:
            source = struct.pack("!4HQ", 0x2001, 2, 0, 0x8000, self.count)
            destination = struct.pack("!4HQ", 0x2001, 2, 0, subnet, host)
        odd_sources = SPECIAL[version] + NEIGHBOURS[version]
        destination = self.sometimes(NEIGHBOURS[version], destination, 0.2)
        if self.random.random() < 0.03:
            return self.random.choice(odd_sources), NEIGHBOURS[version][0]
        return source, self.sometimes(SPECIAL[version], destination, 0.03)

    def transport(self, version, source, destination, header_size):
        size = self.sometimes([1279, 1280, 1281, 1299, 1300, 1301, 1400, 1401, 1500],
                              self.random.randrange(header_size + 20, 200), 0.1) - header_size
        usual = [UDP, UDP, TCP, ICMP6 if version == 6 else ICMP]
        protocol = self.sometimes([47, 50, 132, 253], self.random.choice(usual))
        body = bytearray(self.random.randbytes(size))
        at = {UDP: 6, TCP: 16, ICMP: 2, ICMP6: 2}.get(protocol)
        if protocol == UDP:
            body[4:6] = struct.pack("!H", size)
        elif protocol == TCP:
            body[12:14] = b"\x50\x02"
        elif at:
            body[0:2] = b"\x80\0" if version == 6 else b"\x08\0"
        if at:
            pseudo = source + destination + struct.pack("!HH", protocol, size)
            body[at:at + 2] = b"\0\0"
            body[at:at + 2] = checksum(body if protocol == ICMP else pseudo + body)
        return protocol, self.sometimes([b"", bytes(body[:3])], bytes(body), 0.01)

    def hop_limit(self):
        return self.sometimes([0, 1, 2, 255], self.random.randrange(3, 255), 0.05)

    def ipv4(self):
        source, destination = self.addresses(4)
        options = self.sometimes(OPTIONS, b"")
        protocol, body = self.transport(4, source, destination, 20 + len(options))
        size = 20 + len(options) + len(body)
        fragment = self.random.choice([0, 0x4000])
        if destination not in SPECIAL[4]:
            fragment = self.sometimes([0x2000, 0x2010, 0x0010, 0x8000, 0x6000], fragment, 0.05)
        header = bytearray(struct.pack(
            "!BBHHHBBH", self.sometimes([0x44, 0x65, 0x05], 0x45 + len(options) // 4, 0.01),
            self.random.randrange(256), self.sometimes([0, 19, size + 1, size - 1], size),
            self.random.randrange(1, 65536), fragment, self.hop_limit(), protocol, 0)
            + source + destination + options)
        header[10:12] = self.sometimes([b"\xff\xff", b"\x12\x34"], checksum(header), 0.01)
        return b"\x08\x00" + header + body

    def ipv6(self):
        source, destination = self.addresses(6)
        kind, rest = self.sometimes([
            (HOP_BY_HOP, b"\0\1\4\0\0\0\0"), (HOP_BY_HOP, b"\0\5\2\0\0\1\0"),
            (HOP_BY_HOP, b"\0\x9f\4\0\0\0\0"), (DESTINATION_OPTIONS, b"\0\1\4\0\0\0\0"),
            (ROUTING, b"\0\0\0\0\0\0\0"), (FRAGMENT, b"\0\0\1\0\0\0\7"),
            (FRAGMENT, b"\0\1\0\0\0\0\7")], (None, b""), 0 if destination in SPECIAL[6] else 0.08)
        protocol, body = self.transport(6, source, destination, 48 if rest else 40)
        if rest:
            protocol, body = kind, bytes([protocol]) + rest + body
        first_word = self.sometimes([4, 0], 6, 0.01) << 28 | self.random.getrandbits(28)
        size = self.sometimes([0, len(body) + 1, max(len(body) - 1, 0)], len(body))
        return (b"\x86\xdd" + struct.pack("!IHBB", first_word, size, protocol, self.hop_limit())
                + source + destination + body)

    def frame(self):
        self.count += 1
        packet = self.ipv4() if self.random.random() < 0.5 else self.ipv6()
        if len(packet) < 1400:
            packet += self.sometimes([b"\0", bytes(30)], b"")
            packet = self.sometimes(OTHER_TYPES, b"") + packet
        packet = self.sometimes([packet[:self.random.randrange(8, 45)]], packet, 0.01)
        to = self.sometimes([b"\xff" * 6, b"\1\0\x5e\0\0\5", b"\2\0\0\0\0\x63"], ROUTER_MAC)
        return to + SENDER_MAC + bytes(packet)
