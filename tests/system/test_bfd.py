"""BFD beside BIRD and FRR, and the switch to a loop-free alternate.

The interval is 100 ms, since a busy virtual machine can lose a processor for that long.
"""
import contextlib
import ctypes
import json
import os
import pathlib
import platform
import time

import pytest

from lab import FAMILIES, Lab
from neighbors import await_neighbors, counter, losses, neighbors
from netns import wait_until
from stream import Stream

# No protocol's own timer ends an adjacency within a test.
STAR = """
default bfd=100ms dead=120s
router bird rip daemon=bird
router frr daemon=frr
router hub protocols=ospf2,ospf3,rip,ripng
hub bird protocols=ospf2,ospf3
hub frr protocols=ospf2,ospf3
hub rip protocols=rip,ripng
hub spry protocols=ospf2,ospf3,rip,ripng
router rip protocols=rip,ripng
config * [rip] update=2s timeout=120s
router plain bfd=off
hub plain protocols=ospf2,ospf3
"""
TRIANGLE = "default bfd=100ms\nhost h1 h2\nh1 a\nc h2\na c\na b\nb c"
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_FOR_ANY_KIND = 17, 0x4206, 0x4207, 0x40000000
SYS_PPOLL = "271" if platform.machine() == "x86_64" else "73"


@pytest.fixture(scope="module")
def star():
    with Lab(STAR, wait=False) as lab:
        await_neighbors(lab["hub"], 10, bfd="up")
        yield lab


def sessions_up_at(peer):
    if peer.label == "frr":
        rows = json.loads(peer.run("vtysh -c 'show bfd peers json'").stdout)
        return sum(row["status"] == "up" for row in rows)
    if peer.label == "spry":
        return len({row["address"] for row in neighbors(peer, bfd="up")})
    return peer.run("birdc show bfd sessions").stdout.count(" Up ")


@pytest.mark.parametrize("peer", ["bird", "frr", "rip", "spry"])
def test_both_ends_notice_a_silent_link_and_recover(star, peer):
    hub, link = star["hub"], f"to-{peer}"

    def routes():
        return [bool(star[near].route(far, family)) for family in FAMILIES
                for near, far in [("hub", peer), (peer, "hub")]]

    count = len(neighbors(hub, interface=link))
    await_neighbors(hub, count, interface=link, bfd_interval_us=100000, bfd_detection_us=300000)
    wait_until(lambda: all(routes()) and sessions_up_at(star[peer]) == 2, interval=0.3)
    star.link("hub", peer, "loss 100%")
    wait_until(lambda: not any(routes()), interval=0.3)
    star.link("hub", peer, "loss 0%")
    await_neighbors(hub, count, interface=link, bfd="up")


def test_bfd_on_one_side_leaves_ospf_up(star):
    rows = await_neighbors(star["hub"], 2, interface="to-plain", state="full", bfd="down")
    wait_until(lambda: neighbors(star["hub"], address=rows[0]["address"])[0]["age"] > 4)
    assert not any("to-plain" in line for line in losses(star["hub"]))


@contextlib.contextmanager
def thread_stopped(pid):
    """As if it were in a job that never ends, or had lost its processor."""
    ptrace = ctypes.CDLL(None).ptrace
    assert ptrace(PTRACE_SEIZE, pid, None, None) == ptrace(PTRACE_INTERRUPT, pid, None, None) == 0
    os.waitpid(pid, WAIT_FOR_ANY_KIND)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, pid, None, None)


@pytest.fixture(scope="module")
def triangle():
    with Lab(TRIANGLE, "default dead=20s") as lab:
        yield lab


def await_backups(lab):
    lab.wait()
    await_neighbors(lab["a"], 4, bfd="up", bfd_detection_us=300000)
    for family, gateway in zip(FAMILIES, ("ipv4", "link_local")):
        wait_until(lambda: [hop["gateway"] for route in lab["a"].json(
            "show", "routes", getattr(lab["h2"], family))["routes"] for hop in route["backups"]]
            == [lab["b"].port("a")[gateway]])


def test_a_backup_is_resolved_before_any_traffic(start_lab):
    """Without BFD, nothing else is ever sent to a point-to-point neighbour's own address."""
    lab = start_lab("a c\na b\nb c")
    for gateway in ("ipv4", "link_local"):
        wait_until(lambda: lab["b"].port("a")["mac"] in lab["a"].run(
            ["ip", "neighbour", "show", lab["b"].port("a")[gateway]]).stdout)


@pytest.mark.alone
def test_a_long_job_causes_no_false_alarm(triangle):
    await_backups(triangle)
    with thread_stopped(triangle["a"].pid()):
        time.sleep(1.5)
    assert [counter(triangle[name], "bfd", "failures") for name in "abc"] == [0, 0, 0]


@pytest.mark.alone
def test_a_second_thread_stands_in_for_one_that_cannot_run(triangle):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("there is no second processor to stand in on")
    await_backups(triangle)
    tasks = [task for task in pathlib.Path(f"/proc/{triangle['a'].pid()}/task").iterdir()
             if (task / "comm").read_text() == "spryd-bfd\n"]
    first, second = (os.sched_getaffinity(int(task.name)) for task in tasks)
    assert first.isdisjoint(second)

    def outlasts(task):
        """A thread that is stopped in its turn would block the other, so it has to be asleep."""
        with thread_stopped(int(task.name)):
            if (task / "syscall").read_text().split()[0] != SYS_PPOLL:
                return False
            time.sleep(1)
        return True

    for task in tasks:
        wait_until(lambda: outlasts(task))
    assert [counter(triangle[name], "bfd", "failures") for name in "abc"] == [0, 0, 0]


@pytest.mark.alone
def test_traffic_takes_the_backup_without_the_main_thread(triangle):
    await_backups(triangle)
    with thread_stopped(triangle["a"].pid()):
        triangle.link("a", "c", "loss 100%")
        for family in FAMILIES:
            with Stream(triangle["h1"].name, triangle["h2"].name,
                        getattr(triangle["h2"], family)) as stream:
                time.sleep(0.2)
            assert stream.lost == 0
            assert triangle["a"].route("h2", family) == {"c"}  # so it was not SPF
    wait_until(lambda: triangle["a"].route("h2") == {"b"})
    triangle.link("a", "c", "loss 0%", wait=True)
    assert "down" not in triangle["a"].run(["spryctl", "lookup", triangle["h2"].ipv4]).stdout
