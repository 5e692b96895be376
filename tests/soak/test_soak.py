"""`make soak`: 30 routers under traffic, through random flaps, reloads and restarts.

SOAK_SECONDS (default 180) bounds it, and SOAK_SEED repeats its choices.
"""
import os
import pathlib
import random
import re
import time

import pytest

from lab import Lab
from netns import run, wait_until
from stream import Stream

SECONDS = int(os.environ.get("SOAK_SECONDS", 180))
PROTOCOLS = ["ospf2", "ospf3", "rip"]
ROWS, COLUMNS = 5, 6
ROUTERS = [f"r{n}" for n in range(ROWS * COLUMNS)]
LINKS = [(f"r{n}", f"r{n + step}") for n in range(len(ROUTERS)) for step in (1, COLUMNS)
         if n + step < len(ROUTERS) and (step > 1 or (n + 1) % COLUMNS)]
# A restart would hide growth, so these run from start to end.
WATCHED = ROUTERS[::2]
EXTERNAL = "\n[route 198.19.255.0/24]\nvia = blackhole\n[ospf]\nredistribute = static\n"
EVENTS_PER_ROUND = 12
RATE = 1000
# For a whole round. It is BFD's detection time, which a link that fails beside a restarting router
# may need; other changes heal in milliseconds, and reloads and restarts alone may lose nothing.
MAX_OUTAGE_SECONDS = 1.5
# The heap moves by a few pages as the database's LSAs come and go.
MEMORY_SLACK_KIB = 128


def topology(rng):
    return "\n".join([f"default protocols={','.join(PROTOCOLS)} dead=10s bfd=500ms", "host h1 h2",
                      f"h1 {ROUTERS[0]}", f"h2 {ROUTERS[-1]}",
                      *(f"{a} {b} cost={rng.randint(1, 3)}" for a, b in LINKS)])


def toggle_external_route(router):
    path = router.folder / "spryd.conf"
    text = path.read_text()
    path.write_text(text.replace(EXTERNAL, "") if EXTERNAL in text else text + EXTERNAL)
    router.run("spryctl reload")


def disturb(lab, rng, cut):
    """Returns the kind of event."""
    event = rng.choice(["flap", "flap", "cost", "reload", "restart"])
    link = rng.choice(LINKS)
    if event == "flap" and len(cut) < 3 and link not in cut:
        lab.link(*link, "down")
        cut.append(link)
    elif event == "flap":
        lab.link(*cut.pop(0), "up")
    elif event == "cost":
        lab.link(*link, f"cost {rng.randint(1, 3)}")
    elif event == "reload":
        toggle_external_route(lab[rng.choice(ROUTERS)])
    else:
        lab[rng.choice([name for name in ROUTERS if name not in WATCHED])].run("spryctl restart")
    lab[rng.choice(WATCHED)].json("show", rng.choice(["routes", "database", "neighbors"]))
    time.sleep(rng.uniform(0, 0.5))
    return event


def has_every_session(lab, name):
    """Each has a socket, so descriptors can be compared only when all are up."""
    sessions = [row["bfd"] for row in lab[name].json("show", "neighbors")["neighbors"]]
    return sessions == ["up"] * len(PROTOCOLS) * sum(name in link for link in LINKS)


def run_for(lab, rng, seconds):
    """Leaves every link up and every route right."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        cut = []
        with Stream(lab["h1"].name, lab["h2"].name, lab["h2"].ipv4, rate=RATE) as stream:
            events = [disturb(lab, rng, cut) for _ in range(EVENTS_PER_ROUND)]
            for link in cut:
                lab.link(*link, "up")
            lab.wait()
        print(f"{EVENTS_PER_ROUND} events; {stream.lost} of {stream.sent} packets lost", flush=True)
        changes = events.count("flap") + events.count("cost")
        assert stream.lost <= (RATE * MAX_OUTAGE_SECONDS if changes else 0), events
    for name in ROUTERS:
        wait_until(lambda: has_every_session(lab, name), timeout=60)
        wait_until(lambda: lab[name].run("spryctl verify"))


def use_of(pid):
    """Private memory in KiB, and open descriptors."""
    folder = pathlib.Path(f"/proc/{pid}")
    memory = re.search(r"RssAnon:\s*(\d+)", (folder / "status").read_text())[1]
    targets = [os.readlink(path) for path in (folder / "fd").iterdir()]
    # A link's carrier counter is opened once, when traffic first takes that link.
    return int(memory), len(targets) - len({path for path in targets if path.startswith("/sys/")})


@pytest.mark.timeout(2 * SECONDS + 600)
def test_soak():
    seed = int(os.environ.get("SOAK_SEED", random.randrange(1 << 32)))
    print(f"SOAK_SEED={seed}")
    rng = random.Random(seed)
    with Lab(topology(rng)) as lab:
        pids = {name: lab[name].pid() for name in WATCHED}
        run_for(lab, rng, SECONDS / 3)
        warm = {name: use_of(pid) for name, pid in pids.items()}
        run_for(lab, rng, SECONDS * 2 / 3)
        lab.check()
        for name, pid in pids.items():
            (memory, descriptors), (warm_memory, warm_descriptors) = use_of(pid), warm[name]
            print(f"{name}: {warm_memory} -> {memory} KiB, "
                  f"{warm_descriptors} -> {descriptors} descriptors")
            assert memory <= warm_memory + MEMORY_SLACK_KIB
            assert descriptors <= warm_descriptors, run(f"ls -l /proc/{pid}/fd").stdout
