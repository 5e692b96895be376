"""Just enough of an OSPFv2 neighbour (RFC 2328) to tell a router about a made-up network.

It runs on a point-to-point link, leads the database exchange with nothing to offer, and floods
whatever it is given afterwards. It acknowledges all that it hears and keeps none of it.
"""
import collections
import itertools
import select
import socket
import struct
import time

from stream import roomy_socket, waiting_packets

HELLO, DESCRIPTION, REQUEST, UPDATE, ACK = range(1, 6)
INIT, MORE, MASTER = 4, 2, 1
EXTERNAL_ROUTING = 2
ALL_ROUTERS = "224.0.0.5"
MAX_AGE = 3600
HELLO_SECONDS, DEAD_SECONDS = 1, 40
ROOM = 1400
WINDOW_BYTES = 60 * ROOM  # unacknowledged; it fits a socket's default buffer


def lsa(kind, name, origin, sequence, body):
    data = bytearray(struct.pack("!HBBIIIHH", 1, EXTERNAL_ROUTING, kind, name, origin,
                                 0x80000000 + sequence, 0, 20 + len(body)) + body)
    first, second = sum(data[2:]), sum(itertools.accumulate(data[2:]))  # Fletcher, 12.1.7
    data[16] = ((len(data) - 17) * first - second) % 255 or 255
    data[17] = (-first - data[16]) % 255 or 255
    return bytes(data)


def router_lsa(router, sequence, neighbors, hosts=(), has_externals=False):
    """`neighbors` are (router id, our address or index, cost); `hosts` are /32 addresses."""
    links = [struct.pack("!IIBxH", peer, data, 1, cost) for peer, data, cost in neighbors]
    links += [struct.pack("!IIBxH", host, 0xffffffff, 3, 0) for host in hosts]
    body = struct.pack("!BxH", 2 * has_externals, len(links)) + b"".join(links)
    return lsa(1, router, router, sequence, body)


def external_lsa(router, sequence, host):
    return lsa(5, host, router, sequence, struct.pack("!IIII", 0xffffffff, 0x80000014, 0, 0))


def flushed(advert):
    return struct.pack("!H", MAX_AGE) + advert[2:]


def number(address):
    return int.from_bytes(socket.inet_aton(address), "big")


def checksum(data):
    return 0xffff - (int.from_bytes(data, "big") % 0xffff or 0xffff)


class Speaker:
    """Its router id must be above its neighbour's."""

    def __init__(self, namespace, address, router_id):
        self.id, self.address = router_id, number(address)
        self.socket = roomy_socket(namespace, socket.AF_INET, socket.SOCK_RAW, 89)
        own = socket.inet_aton(address)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                               socket.inet_aton(ALL_ROUTERS) + own)
        self.neighbor, self.full = None, False
        self.exchange = 0  # descriptions that have been answered
        self.queue, self.unacknowledged, self.in_flight = collections.deque(), {}, 0
        self.hello_due = self.resend_due = 0

    def link(self, cost=1):
        """Its side of the real link, for router_lsa()."""
        return self.neighbor, self.address, cost

    def flood(self, adverts):
        self.queue.extend(adverts)
        self._send_queued()

    def is_idle(self):
        return self.full and not self.queue and not self.unacknowledged

    def fileno(self):
        return self.socket.fileno()

    def serve(self):
        for packet in waiting_packets(self.socket):
            kind, length, sender = struct.unpack_from("!xBHI", packet, 20)
            self._receive(kind, sender, packet[44:20 + length])
        now = time.monotonic()
        if now >= self.hello_due:
            self._greet()
        if now >= self.resend_due:
            self.queue.extendleft(self.unacknowledged.values())
            self.unacknowledged, self.in_flight = {}, 0
        self._send_queued()

    def _send(self, kind, body):
        packet = bytearray(struct.pack("!BBHI16x", 2, kind, 24 + len(body), self.id) + body)
        struct.pack_into("!H", packet, 12, checksum(packet))
        self.socket.sendto(packet, (ALL_ROUTERS, 0))

    def _greet(self):
        self.hello_due = time.monotonic() + HELLO_SECONDS
        heard = struct.pack("!I", self.neighbor) if self.neighbor else b""
        self._send(HELLO, struct.pack("!4xHBBI8x", HELLO_SECONDS, EXTERNAL_ROUTING, 1, DEAD_SECONDS)
                   + heard)
        if self.neighbor and not self.full:
            self._describe()

    def _describe(self):
        flags = MASTER if self.exchange else INIT | MORE | MASTER
        self._send(DESCRIPTION, struct.pack("!HBBI", 1500, EXTERNAL_ROUTING, flags, self.exchange))

    def _receive(self, kind, sender, body):
        if kind == HELLO and not self.neighbor:
            self.neighbor = sender
            self._greet()
        elif kind == DESCRIPTION:
            self._receive_description(*struct.unpack_from("!3xBI", body))
        elif kind == UPDATE:
            self._acknowledge(body)
        elif kind == ACK:
            for at in range(0, len(body), 20):
                self.in_flight -= len(self.unacknowledged.pop(body[at + 3:at + 16], b""))

    def _receive_description(self, flags, sequence):
        assert not (self.full and flags & INIT), "the router has dropped the adjacency"
        if not flags & MASTER and sequence == self.exchange:
            self.full = self.exchange > 0 and not flags & MORE
            self.exchange += 1
            if not self.full:
                self._describe()

    def _acknowledge(self, body):
        headers, at = [], 4
        while at < len(body):
            headers.append(body[at:at + 20])
            at += int.from_bytes(body[at + 18:at + 20], "big")
        self._send(ACK, b"".join(headers))

    def _send_queued(self):
        while self.queue and (not self.in_flight or self.in_flight + ROOM <= WINDOW_BYTES):
            adverts, before = [], self.in_flight
            while self.queue and self.in_flight - before + len(self.queue[0]) <= ROOM:
                adverts.append(self.queue.popleft())
                self.unacknowledged[adverts[-1][3:16]] = adverts[-1]
                self.in_flight += len(adverts[-1])
            self._send(UPDATE, struct.pack("!I", len(adverts)) + b"".join(adverts))
            self.resend_due = time.monotonic() + 3


def serve(parties, until, timeout=120):
    """Keeps speakers, and others with fileno() and serve(), going until a condition holds."""
    deadline = time.monotonic() + timeout
    while not until():
        assert time.monotonic() < deadline, "timed out"
        for party in select.select(parties, [], [], 0.02)[0] or parties:
            party.serve()


def serve_for(parties, seconds):
    end = time.monotonic() + seconds
    serve(parties, lambda: time.monotonic() >= end)
