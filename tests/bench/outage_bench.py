"""How long traffic stops when a link fails, with Spry, BIRD or FRR on every router."""
import contextlib
import random
import time

from netns import wait_until
from peers import DAEMONS, ROUNDS, STEADY_SECONDS, compare, lab_of, progress, run
from stream import Stream

# The traffic goes from a to c directly. Here b is a loop-free alternate,
TRIANGLE = "host h1 h2\nh1 a\nc h2\na c\na b\nb c"
# and here it is not: its own way to c is through a, until it learns of the failure.
TRAP = TRIANGLE + " cost=5"
RESOLUTION_MS = 0.1
QUIET_SECONDS = 6  # a router may put off an LSA that follows its last within 5 s
UNDISTURBED_SECONDS = 0.3  # after the failure, before any route is looked at
WATCH_SECONDS = 0.3  # after the routes have changed


def outage(lab, failure):
    with Stream(lab["h1"].name, lab["h2"].name, lab["h2"].ipv4, batch=1) as stream:
        time.sleep(STEADY_SECONDS)
        lab.link("a", "c", failure)
        time.sleep(UNDISTURBED_SECONDS)
        wait_until(lambda: lab["a"].route("h2") == {"b"} and lab["b"].route("h2") == {"c"},
                   interval=0.2)
        time.sleep(WATCH_SECONDS)
    return max(stream.outage_ms, RESOLUTION_MS)


def measure(topology, failure, repair, *lines):
    samples = {daemon: [] for daemon in DAEMONS}
    with contextlib.ExitStack() as stack:
        labs = {daemon: stack.enter_context(lab_of(daemon, topology, "abc", *lines, wait=False))
                for daemon in DAEMONS}
        for _ in range(ROUNDS):
            for lab in labs.values():
                lab.wait()
            time.sleep(QUIET_SECONDS - STEADY_SECONDS + random.random())  # BIRD computes on a tick
            for daemon, lab in labs.items():
                samples[daemon].append(outage(lab, failure))
            for lab in labs.values():
                lab.link("a", "c", repair)
            progress(", ".join(f"{daemon} {taken[-1]:.1f} ms" for daemon, taken in samples.items()))
    return samples


def main(_):
    compare("outage, carrier lost", "ms", measure(TRIANGLE, "down", "up"), ratio=3)
    compare("outage, carrier lost, no alternate", "ms", measure(TRAP, "down", "up"))
    compare("outage, link silent, BFD 10 ms x 3", "ms",
            measure(TRIANGLE, "loss 100%", "loss 0%", "default bfd=10ms"), ratio=1, slack=5)


run("outage when a link fails", main)
