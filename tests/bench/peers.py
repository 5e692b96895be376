"""What the benchmarks that run Spry beside BIRD and FRR share."""
import contextlib
import json
import os
import statistics
import sys

from lab import Lab

DAEMONS = {"spry": "Spry", "bird": "BIRD", "frr": "FRR"}
ROUNDS = int(os.environ.get("SPRY_ROUNDS", "5"))
STEADY_SECONDS = 2  # of traffic before a failure
FRR_AT_ONCE = ["router ospf", "timers throttle spf 0 0 0", "timers throttle lsa all 0",
               "timers lsa min-arrival 0"]


def emit(work, unit, spry, **more):
    print(json.dumps({"work": work, "unit": unit, "spry": spry, **more}), flush=True)


def progress(text):
    print(f"   {text}", file=sys.stderr, flush=True)


def compare(work, unit, samples, against=None, **target):
    """A row for each peer. The target is set against the named one, or else the better one."""
    peers = [daemon for daemon in samples if daemon != "spry"]
    against = against or min(peers, key=lambda peer: statistics.median(samples[peer]))
    for peer in peers:
        emit(work, unit, samples["spry"], baseline=DAEMONS[peer], base=samples[peer],
             **(target if peer == against else {}))


def lab_of(daemon, topology, routers, *lines, **options):
    """Spry and BIRD keep their defaults; FRR has its throttles at 0."""
    tuning = [f'verbatim {router} frr "{line}"' for router in routers for line in FRR_AT_ONCE]
    return Lab(topology, "default protocols=ospf2", f"router {' '.join(routers)} daemon={daemon}",
               *tuning, *lines, **options)


def run(work, main):
    if os.geteuid() != 0:
        print(json.dumps({"work": work, "skipped": "network namespaces need root"}))
        return
    with contextlib.ExitStack() as stack:
        main(stack)
