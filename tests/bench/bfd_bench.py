"""BFD at 10 ms beside BIRD, while spryd follows a full table, and then a changing large area."""
import os
import pathlib
import time

from convergence_bench import GRID, SIDE, TOPOLOGY, Subject, grid_lsas
from lab import Lab
from neighbors import await_neighbors, counter
from peers import emit, progress, run
from speaker import serve_for


def main(stack):
    lab = stack.enter_context(Lab(TOPOLOGY, "router bird daemon=bird", "r bird bfd=10ms area=1",
                                  "area 1 type=stub summaries=no"))
    router = lab["r"]
    await_neighbors(router, 2, bfd="up", bfd_detection_us=30000)
    prefixes = [prefix for prefix in pathlib.Path(os.environ["SPRY_ROUTES"]).read_text().split()
                if not prefix.startswith(("198.18.", "198.19."))]
    start = time.monotonic()
    # Discard routes, so that no packet can leave for these prefixes.
    for at in range(0, len(prefixes), 100000):
        router.ip(*(f"route replace blackhole {prefix}" for prefix in prefixes[at:at + 100000]))
    router.run("spryctl verify")
    progress(f"{len(prefixes)} routes in {time.monotonic() - start:.0f} s")
    subject, parties = Subject(lab), []
    subject.load(parties, grid_lsas())
    for _ in range(10):
        serve_for(parties, 1.1)
        subject.move(GRID, SIDE * SIDE)
    emit("BFD 10 ms x 3 through a full table and SPF", "false alarms",
         [counter(router, "bfd", "failures")], limit=0)


run("BFD while a full table loads", main)
