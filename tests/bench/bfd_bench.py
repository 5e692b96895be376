"""BFD at 10 ms, while spryd follows a full table, and then a changing large area.

The peer is Spry too. It shares the machine, and a daemon with one BFD thread would itself fall
silent whenever the kernel keeps that thread's processor, which a real neighbour would not.
"""
import time

import internet
from convergence_bench import GRID, SIDE, TOPOLOGY, Subject, grid_lsas
from lab import Lab
from neighbors import await_neighbors, counter
from peers import emit, progress, run
from speaker import serve_for


def load_full_table(router):
    """Discard routes, so that no packet can leave for these prefixes."""
    commands = [f"route replace blackhole {prefix}" for prefix in internet.table()
                if not prefix.startswith(("198.18.", "198.19.", "2001:2:"))]
    start = time.monotonic()
    for at in range(0, len(commands), 100000):
        router.ip(*commands[at:at + 100000])
    router.run("spryctl verify")
    progress(f"{len(commands)} routes in {time.monotonic() - start:.0f} s")


def main(stack):
    lab = stack.enter_context(Lab(TOPOLOGY, "r peer bfd=10ms area=1",
                                  "area 1 type=stub summaries=no"))
    await_neighbors(lab["r"], 2, bfd="up", bfd_detection_us=30000)
    load_full_table(lab["r"])
    subject, parties = Subject(lab), []
    subject.load(parties, grid_lsas())
    for _ in range(10):
        serve_for(parties, 1.1)
        subject.move(GRID, SIDE * SIDE)
    emit("BFD 10 ms x 3 through a full table and SPF", "false alarms",
         [sum(counter(lab[name], "bfd", "failures") for name in ("r", "peer"))], limit=0)


run("BFD while a full table loads", main)
