"""A stream of 10,000 packets a second crosses a router that restarts, and loses none."""
import os
import select
import signal
import time

import pytest

from lab import Lab
from neighbors import await_neighbors, counter, edit, neighbors
from netns import wait_until
from stream import Stream

# One side is a LAN, on which the router that restarts is the designated one.
LINE = "host h1 h2\nh1 left\nleft middle\nlan middle right\nright h2\nrouter middle priority=9"
DEAD_INTERVAL = 4
# After a crash, a successor must be up within the dead interval, on a busy machine too.
PATIENT = "default dead=10s"


def restart_by_command(lab):
    lab["middle"].run("spryctl restart")


def restart_by_signal(lab):
    lab.router("middle", "restart")  # SIGUSR2, and a new process


def restart_after_a_crash(lab):
    with open(os.pidfd_open(lab["middle"].pid())) as process:
        signal.pidfd_send_signal(process.fileno(), signal.SIGKILL)
        select.select([process], [], [])  # a daemon that is still dying counts as started
    lab.router("middle", "start")


def streams(lab):
    return (Stream(lab["h1"].name, lab["h2"].name, lab["h2"].ipv4),
            Stream(lab["h2"].name, lab["h1"].name, lab["h1"].ipv6, rate=1000))


def assert_lossless(lab, restart):
    middle = lab["middle"]
    completed = middle.log().count("restart is complete")
    there, back = streams(lab)
    with there, back:
        by_kernel = middle.kernel_forwarded()
        restart(lab)
        wait_until(lambda: middle.log().count("restart is complete") > completed)
        await_neighbors(middle, 4, state="full")
        lab.wait()
    assert (there.lost, back.lost) == (0, 0)
    assert middle.kernel_forwarded() - by_kernel < there.sent / 100


class Restarts:
    neighbor = None

    @pytest.fixture(scope="class")
    def lab(self):
        with Lab(LINE, PATIENT, f"router left right daemon={self.neighbor}") as made:
            yield made

    @pytest.mark.parametrize("restart",
                             [restart_by_command, restart_by_signal, restart_after_a_crash])
    def test_nothing_is_lost(self, lab, restart):
        assert_lossless(lab, restart)


class TestBesideSpry(Restarts):
    neighbor = "spry"


class TestBesideBird(Restarts):
    neighbor = "bird"


@pytest.mark.parametrize("restart", [restart_by_command, restart_after_a_crash])
def test_a_router_that_learns_no_route_is_helped_too(start_lab, restart):
    lab = start_lab("host h1 h2\nh1 left\nleft middle\nmiddle h2", "default protocols=ospf2",
                    "config left [interface lo] protocols=none",
                    "config left [interface to-h1] protocols=none", PATIENT, wait=False)
    wait_until(lambda: lab["left"].route("h2"))
    assert "277" not in lab["middle"].run("ip route").stdout
    with Stream(lab["h1"].name, lab["h2"].name, lab["h2"].ipv4) as stream:
        restart(lab)
        wait_until(lambda: "restart is complete" in lab["middle"].log())
    assert stream.lost == 0


@pytest.mark.alone
def test_bfd_does_not_break_a_planned_restart(start_lab):
    lab = start_lab(LINE, "default bfd=100ms", "router left daemon=bird",
                    "router right daemon=frr")
    await_neighbors(lab["middle"], 4, bfd="up")
    assert_lossless(lab, restart_by_signal)
    await_neighbors(lab["middle"], 4, bfd="up")


@pytest.mark.alone
def test_a_restart_that_switches_bfd_off_leaves_no_peer_waiting(start_lab):
    lab = start_lab("a b bfd=100ms")
    await_neighbors(lab["b"], 2, bfd="up")
    edit(lab["a"], "spryd.conf", "bfd = 100ms", "bfd = off", "spryctl restart")
    await_neighbors(lab["b"], 2, state="full", bfd="down", restarting=False)
    assert counter(lab["b"], "bfd", "failures") == 0


BYPASS = "a x\nx b\na b cost=9"


def add_to_config(node, section):
    with open(node.folder / "spryd.conf", "a") as config:
        config.write(f"\n{section}\n")


def await_bypass(lab, family):
    """It comes well before the grace period of 120 s is over."""
    target = getattr(lab["b"], family)
    wait_until(lambda: "to-b" in lab["a"].run(f"ip route get {target}", check=False).stdout)


@pytest.mark.parametrize("neighbor", ["bird", "frr"])
def test_a_stop_during_a_restart_ends_the_help(start_lab, neighbor):
    lab = start_lab(BYPASS, "default hello=3s", f"router a b daemon={neighbor}")
    lab["x"].run("spryctl restart")
    lab.router("x", "stop")
    await_bypass(lab, "ipv4")
    await_bypass(lab, "ipv6")


def test_a_restart_asks_no_help_for_a_protocol_that_it_switches_off(start_lab):
    lab = start_lab(BYPASS)
    add_to_config(lab["x"], "[interface *]\nprotocols = ospf2")
    lab["x"].run("spryctl restart")
    await_bypass(lab, "ipv6")


def test_a_restart_under_a_new_id_asks_no_help_for_the_old_one(start_lab):
    lab = start_lab("a x")
    add_to_config(lab["x"], "[router]\nid = 198.18.9.9")
    lab["x"].run("spryctl restart")
    await_neighbors(lab["a"], 2, router_id="198.18.9.9", state="full")
    assert "helping router " + lab["x"].ipv4 not in lab["a"].log()


def test_help_is_asked_for_only_after_a_border_router_has_followed_an_edit(start_lab):
    """BIRD turns the new cost into a new summary-LSA only at its next tick."""
    lab = start_lab("host h\na x\nx b area=1\nx h\na e cost=20\ne b area=1 cost=20",
                    "router e daemon=bird", "default protocols=ospf2")
    add_to_config(lab["x"], "[interface to-h]\ncost = 5")
    os.kill(lab["x"].pid(), signal.SIGUSR2)
    wait_until(lambda: "leaving forwarding" in lab["x"].log())
    time.sleep(DEAD_INTERVAL + 1)
    assert len(neighbors(lab["b"], restarting=True)) == 1


def test_frr_is_not_accused_after_it_has_helped(start_lab):
    """It then names a designated router on point-to-point links, and echoes grace-LSAs."""
    lab = start_lab("lan x a\nx a", "router a daemon=frr")
    time.sleep(DEAD_INTERVAL + 1)
    lab["x"].run("spryctl restart")
    wait_until(lambda: "restart is complete" in lab["x"].log())
    assert [line for line in lab["x"].log().splitlines() if "warning" in line] == []


def test_spry_helps_bird_to_restart(start_lab):
    """BIRD 2.0.12 does not resume as designated router, and flushes its router-LSA when it is done,
    whoever helps. So it is not designated, and the stream runs only while it is away."""
    lab = start_lab(LINE, "router middle daemon=bird priority=0")
    middle = lab["middle"]
    edit(middle, "bird.conf", "graceful restart aware", "graceful restart on")
    edit(middle, "bird.conf", "learn yes;", "learn yes; graceful restart on;", "birdc configure")
    there, back = streams(lab)
    with there, back:
        middle.run("birdc graceful restart")
        await_neighbors(lab["left"], 2, restarting=True)
        time.sleep(DEAD_INTERVAL + 1)
    assert (there.lost, back.lost) == (0, 0)
    with lab.background(middle.command(["bird", "-f", "-R", "-c", middle.folder / "bird.conf"])):
        for name in ("left", "right"):
            wait_until(lambda: lab[name].log().count("it is back") == 2)


def test_the_successor_notices_a_link_that_went_silent_meanwhile(start_lab):
    """The dead interval is longer than the wait, so only BFD can have noticed."""
    lab = start_lab("a b\nb c\nc a", "default bfd=300ms dead=60s network=point-to-point")
    await_neighbors(lab["a"], 4, bfd="up")
    with open(os.pidfd_open(lab["a"].pid())) as process:
        signal.pidfd_send_signal(process.fileno(), signal.SIGUSR2)
        select.select([process], [], [])
    lab.run("link", "a", "b", "loss", "100%")
    lab.router("a", "start")
    for near, far in ((lab["a"], lab["b"]), (lab["b"], lab["a"])):
        for target in (far.ipv4, far.ipv6):
            wait_until(lambda: "to-c" in near.run(f"ip route get {target}", check=False).stdout)
