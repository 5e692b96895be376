"""Makes a list of prefixes shaped like the Internet's table of 2023, the same every time.

What a lookup costs depends on the mix of lengths and on how the prefixes cluster, so both follow
the real table: about 25,000 IPv4 /16s hold longer prefixes, and about 11,000 IPv6 /32s.
"""
import itertools
import random
import socket

# Prefixes of each length.
IPV4_LENGTHS = {8: 15, 9: 15, 10: 40, 11: 100, 12: 300, 13: 600, 14: 1200, 15: 2100, 16: 13500,
                17: 8200, 18: 13800, 19: 25000, 20: 42500, 21: 51000, 22: 108500, 23: 96500,
                24: 537500, 28: 70, 32: 900}
IPV6_LENGTHS = {20: 20, 24: 50, 28: 250, 29: 4400, 30: 650, 31: 300, 32: 22500, 33: 2900, 34: 2600,
                35: 1000, 36: 6000, 37: 900, 38: 1600, 39: 1400, 40: 13400, 41: 900, 42: 2300,
                43: 1000, 44: 14400, 45: 1500, 46: 3000, 47: 3200, 48: 75500, 56: 60, 64: 200,
                127: 80}


class Blocks:
    """Prefixes of one length, of which a few are far more popular than the rest."""

    def __init__(self, rng, length, numbers, skew):
        self.rng, self.length, self.numbers = rng, length, numbers
        self.weights = list(itertools.accumulate(rng.lognormvariate(0, skew) for _ in numbers))

    def draw(self, length):
        """The bits of a random prefix of this length, in or around one of the blocks."""
        number, = self.rng.choices(self.numbers, cum_weights=self.weights)
        if length <= self.length:
            return number >> self.length - length
        return number << length - self.length | self.rng.getrandbits(length - self.length)

    def distinct(self, length, count):
        found = set()
        while len(found) < count:
            found.add(self.draw(length))
        return sorted(found)

    def subdivide(self, length, count, skew):
        return Blocks(self.rng, length, self.distinct(length, count), skew)


def prefixes(family, bits, lengths, levels):
    """Each length is drawn from the longest of the levels that is shorter."""
    for length, count in lengths.items():
        level = [levels[0], *(level for level in levels if level.length < length)][-1]
        for number in level.distinct(length, count):
            address = (number << bits - length).to_bytes(bits // 8, "big")
            yield f"{socket.inet_ntop(family, address)}/{length}"


def table():
    rng = random.Random(2023)
    slash8 = Blocks(rng, 8, [byte for byte in range(1, 224) if byte not in (10, 127, 198)], 0.6)
    slash16 = slash8.subdivide(16, 26000, 1.2)
    slash24 = slash16.subdivide(24, 500, 1)
    yield from prefixes(socket.AF_INET, 32, IPV4_LENGTHS, [slash8, slash16, slash24])

    registries = [first + i for first in (0x2400, 0x2600, 0x2800, 0x2a00) for i in range(15)]
    slash16 = Blocks(rng, 16, registries, 1)
    slash24 = slash16.subdivide(24, 7600, 1)
    slash32 = slash24.subdivide(32, 12500, 1.5)
    slash40 = slash32.subdivide(40, 26000, 1.5)
    slash48 = slash40.subdivide(48, 110, 1)
    yield from prefixes(socket.AF_INET6, 128, IPV6_LENGTHS,
                        [slash16, slash24, slash32, slash40, slash48])
