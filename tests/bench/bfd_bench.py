"""BFD at 10 ms beside BIRD, while the kernel is given a full table and spryd follows it."""
import os
import pathlib
import time

from lab import Lab
from neighbors import await_neighbors, counter
from peers import emit, progress, run


def main(stack):
    lab = stack.enter_context(Lab("default bfd=10ms\nrouter bird daemon=bird\nspry bird"))
    router = lab["spry"]
    await_neighbors(router, 2, bfd="up", bfd_detection_us=30000)
    prefixes = pathlib.Path(os.environ["SPRY_ROUTES"]).read_text().split()
    start = time.monotonic()
    # Discard routes, so that no packet can leave for these prefixes.
    for at in range(0, len(prefixes), 100000):
        router.ip(*(f"route replace blackhole {prefix}" for prefix in prefixes[at:at + 100000]))
    router.run("spryctl verify")
    progress(f"{len(prefixes)} routes in {time.monotonic() - start:.0f} s")
    emit("BFD 10 ms x 3 while a full table loads", "false alarms",
         [counter(router, "bfd", "failures")], limit=0)


run("BFD while a full table loads", main)
