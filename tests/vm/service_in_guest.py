"""The package under a real systemd, from installing to purging. Each test goes on from the last.

    left ---- eth1  the guest itself  eth2 ---- far, another Spry router ---- right
"""
import contextlib
import json
import os
import pathlib
import re
import signal

import pytest

from guest import is_guest
from manual import ROOT, blocks, sections, typed
from netns import BUILD, Namespace, Network, run, wait_until
from stream import Stream

assert is_guest(), "these tests change the machine that they run on"

CONFIG_PATH = pathlib.Path("/etc/spry/spry.conf")
CONFIG = "[interface eth*]\nhello = 1s\ndead = 60s\nnetwork = point-to-point\nbfd = 5s\n"
RIGHT = "198.18.3.2"
# What the reader of the manual does by hand.
HABITS = """
sudo() { "$@"; }
sudoedit() { printf %s "$CONFIG" >> "$1"; }
apt() { command apt --yes --no-install-recommends "$@"; }
"""


@pytest.fixture(scope="module", autouse=True)
def network():
    wait_until(lambda: run("systemctl is-active systemd-journald"), timeout=120, interval=0.5)
    with Network() as made:
        run("ip netns attach guest 1")
        made.router = Namespace("guest")
        made.left, made.far, made.right = map(made.namespace, ["left", "far", "right"])
        made.link(made.left, "eth0", made.router, "eth1", subnet=1)
        made.link(made.router, "eth2", made.far, "eth0", subnet=2)
        made.link(made.far, "eth1", made.right, "eth0", subnet=3)
        made.left.ip("route add default via 198.18.1.2")
        made.right.ip("route add default via 198.18.3.1")
        made.neighbor = made.spryd(made.far, CONFIG)
        yield made


@pytest.fixture(autouse=True)
def journal_for_failures():
    yield
    print(run("journalctl -u spry -n 20").stdout)


def unit(key):
    return run(f"systemctl show --value -p {key} spry").stdout.strip()


def ask(*words):
    return json.loads(run(["spryctl", "--json", *words]).stdout)


def await_routing(network):
    def is_settled():
        status = ask("show", "status")
        return status["neighbors"] == 2 and status["settled"]

    wait_until(is_settled, timeout=90, interval=0.5)
    wait_until(lambda: network.left.run(f"ping -c1 -W1 {RIGHT}"), timeout=60)


@contextlib.contextmanager
def without_loss(network):
    """XDP forwards a stream throughout the block, and until the router has settled again."""
    with Stream(network.left.name, network.right.name, RIGHT, rate=100, batch=1) as stream:
        by_kernel = network.router.kernel_forwarded()
        yield
        await_routing(network)
    assert stream.sent > 0 and stream.lost == 0
    assert network.router.kernel_forwarded() - by_kernel <= stream.sent / 10


@contextlib.contextmanager
def new_process():
    before = unit("MainPID")
    yield before
    assert unit("MainPID") not in (before, "0") and unit("ActiveState") == "active"


def is_clean(router):
    return not router.xdp_program("eth1") and not router.ip_json("route show proto ospf")


def test_the_manuals_commands_install_and_start_it(network):
    [commands] = blocks(sections()["operating.md#Install"], "sh")
    run(["env", "-C", ROOT, f"CONFIG={CONFIG}", "bash", "-ec", HABITS + typed(commands)], "")
    assert (unit("ActiveState"), unit("UnitFileState")) == ("active", "enabled")
    status = ask("show", "status")
    assert status["ready"] and status["pid"] == int(unit("MainPID"))
    await_routing(network)
    assert [(row["xdp"], row["reason"]) for row in ask("show", "interfaces")["interfaces"]] == \
        [("native", None)] * 2


def test_systemd_honours_every_key_and_the_capabilities_are_the_units():
    assert not re.search("Unknown|ignoring", run("journalctl _PID=1 -u spry").stdout)
    pid = unit("MainPID")
    status = dict(re.findall(r"(\w+):\s*(.*)", pathlib.Path(f"/proc/{pid}/status").read_text()))
    assert (status["NoNewPrivs"], status["Seccomp"]) == ("1", "2")
    assert status["CapEff"] == status["CapBnd"]
    allowed = re.findall(r"CAP_\w+", (ROOT / "packaging/spry.service.in").read_text())
    held = re.findall(r"cap_\w+", run(["capsh", f"--decode={status['CapEff']}"]).stdout)
    assert sorted(held) == sorted(map(str.lower, allowed))
    assert os.statvfs(f"/proc/{pid}/root/etc").f_flag & os.ST_RDONLY
    threads = map(int, os.listdir(f"/proc/{pid}/task"))
    assert any(os.sched_getscheduler(thread) != os.SCHED_OTHER for thread in threads), "for BFD"


def test_reload_takes_a_good_file_and_refuses_a_bad_one(network):
    pid = unit("MainPID")
    with without_loss(network):
        CONFIG_PATH.write_text(CONFIG + "cots = 7\n")
        assert run("systemctl reload spry", check=False).returncode != 0
        assert (unit("ActiveState"), unit("MainPID")) == ("active", pid)
        CONFIG_PATH.write_text(CONFIG + "cost = 7\n")
        run("systemctl reload spry")
    assert {row["cost"] for row in ask("show", "interfaces")["interfaces"]} == {7}
    assert "spry.conf:6: unknown key 'cots'" in run("journalctl -u spry").stdout


def test_restarts_lose_nothing(network):
    with without_loss(network), new_process():
        run(["sh", "-c", "systemctl reload spry && systemctl restart spry"])
    with without_loss(network):
        run("spryctl restart")
    assert unit("ActiveState") == "active"


def test_an_upgrade_loses_nothing(network, tmp_path):
    run(["dpkg-deb", "-R", *BUILD.glob("spry_*.deb"), tmp_path / "next"])
    run(["sed", "-i", "/^Version/s/$/.1/", tmp_path / "next/DEBIAN/control"])
    run(["dpkg-deb", "-Znone", "-b", tmp_path / "next", tmp_path / "next.deb"])
    with without_loss(network), new_process():
        run(["dpkg", "-i", tmp_path / "next.deb"])
    assert os.readlink(f"/proc/{unit('MainPID')}/exe") == "/usr/bin/spryd"
    assert "cost = 7" in CONFIG_PATH.read_text()


def test_an_upgrade_leaves_the_daemon_alone_when_the_file_is_bad():
    pid, good = unit("MainPID"), CONFIG_PATH.read_text()
    CONFIG_PATH.write_text("[nonsense]\n")
    done = run("/var/lib/dpkg/info/spry.postinst configure 0")
    CONFIG_PATH.write_text(good)
    assert "not restarted" in done.stderr and unit("MainPID") == pid


def test_a_killed_daemon_comes_back_and_loses_nothing(network):
    with without_loss(network), new_process() as pid:
        os.kill(int(pid), signal.SIGKILL)
        wait_until(lambda: (unit("NRestarts"), unit("ActiveState")) == ("1", "active"), 60, 0.5)
    assert "is down" not in network.neighbor.log()


def test_stop_withdraws_the_routes_and_tells_the_neighbour(network):
    run("systemctl stop spry")
    assert (unit("ActiveState"), unit("Result")) == ("inactive", "success")
    assert is_clean(network.router)
    wait_until(lambda: not network.far.ip_json("route show proto ospf"))


def test_purging_stops_it_and_leaves_nothing(network):
    run("systemctl start spry")
    assert network.router.xdp_program("eth1")
    run("dpkg --purge spry")
    assert is_clean(network.router) and unit("LoadState") == "not-found"
    assert not any(map(os.path.lexists, ["/etc/spry", "/var/lib/spry", "/run/spry/default.sock",
                   "/etc/systemd/system/multi-user.target.wants/spry.service"]))
