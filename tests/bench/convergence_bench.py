"""From an LSA's arrival to the kernel's table, and memory, in an area of 10,000 routers.

The router has two neighbours, east and west, behind which lies a made-up grid. Each also has a link
to one lone router. West's costs are fixed; east's go below or above them, and so move the routes.
"""
import random
import time

from observe import RouteWatch, megabytes
from peers import DAEMONS, ROUNDS, compare, lab_of, progress, run
from speaker import Speaker, number, router_lsa, serve, serve_for

TOPOLOGY = "host east west\nr east passive=no dead=40s\nr west passive=no dead=40s"
SIDE = 100
GRID = number("198.18.64.0")  # router ids and their addresses
LONE = GRID + SIDE * SIDE
EAST, WEST = number("198.19.255.1"), number("198.19.255.2")
LOW, MIDDLE, HIGH = 10, 20, 30


def grid_lsas():
    seeded = random.Random(1)
    links = {GRID + index: [] for index in range(SIDE * SIDE)}
    for router in links:
        right = [router + 1] if (router - GRID + 1) % SIDE else []
        for peer in right + [router + SIDE] * (router + SIDE in links):
            cost = seeded.randint(1, 100)
            links[router].append((peer, 1, cost))
            links[peer].append((router, 2, cost))
    links[LONE] = []
    for router in (GRID, LONE):
        links[router] += [(EAST, 3, 1), (WEST, 4, 1)]
    return [router_lsa(router, 1, neighbors, [router]) for router, neighbors in links.items()]


class Subject:
    def __init__(self, lab):
        self.router = lab["r"]
        self.east = Speaker(lab["east"].name, lab["east"].ipv4, EAST)
        self.west = Speaker(lab["west"].name, lab["west"].ipv4, WEST)
        self.watch = RouteWatch(self.router.name)
        self.costs, self.sequence = {GRID: LOW, LONE: LOW}, 0

    def advertise(self, speaker, costs):
        self.sequence += 1
        links = [speaker.link(), *((router, 1, cost) for router, cost in costs.items())]
        speaker.flood([router_lsa(speaker.id, self.sequence, links)])

    def load(self, parties, lsas):
        """West comes last, so that the router need not flood the grid to it."""
        parties += [self.east, self.watch]
        serve(parties, self.east.is_idle)
        self.watch.expect(self.east.address)
        self.east.flood(lsas)
        self.advertise(self.east, self.costs)
        serve(parties, lambda: len(self.watch.moved) == len(lsas) and self.east.is_idle())
        parties += [self.west]
        serve(parties, self.west.is_idle)
        self.advertise(self.west, {GRID: MIDDLE, LONE: MIDDLE})

    def move(self, behind, count):
        """Turns the routes behind one link to the other neighbour, and returns milliseconds."""
        self.costs[behind] = LOW + HIGH - self.costs[behind]
        self.watch.expect((self.east if self.costs[behind] == LOW else self.west).address)
        start = time.monotonic()
        self.advertise(self.east, self.costs)
        serve([self.watch], lambda: len(self.watch.moved) >= count, timeout=10)
        return 1000 * (time.monotonic() - start)


def measure(subjects, parties, behind, count):
    """Each router gets a change about every 2 s. The pauses vary, since BIRD computes on a tick."""
    samples = {daemon: [] for daemon in subjects}
    for _ in range(2 * ROUNDS):
        for daemon, subject in subjects.items():
            samples[daemon].append(subject.move(behind, count))
            serve_for(parties, 0.4)
            assert len(subject.watch.moved) == count, f"{daemon} has moved other routes"
        serve_for(parties, random.random())
        progress(", ".join(f"{daemon} {taken[-1]:.1f} ms" for daemon, taken in samples.items()))
    return samples


def main(stack):
    subjects = {daemon: Subject(stack.enter_context(lab_of(daemon, TOPOLOGY, "r", wait=False)))
                for daemon in DAEMONS}
    parties, lsas = [], grid_lsas()
    for subject in subjects.values():
        subject.load(parties, lsas)
    serve_for(parties, 10)
    compare("10,000 routers, one route moves", "ms", measure(subjects, parties, LONE, 1), ratio=10)
    compare("10,000 routers, all routes move", "ms", measure(subjects, parties, GRID, SIDE * SIDE),
            ratio=2)
    compare("10,000 routers, memory", "MB",
            {daemon: [megabytes(subject.router)] for daemon, subject in subjects.items()},
            against="bird", ratio=1 / 1.5)


if __name__ == "__main__":
    run("10,000 routers", main)
