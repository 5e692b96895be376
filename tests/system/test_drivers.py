"""What Spry does for drivers that cannot be run here, on veths that go by their names."""
import contextlib
import json
import os
import pathlib
import re
import secrets
import signal
import socket
import subprocess
import time

import pytest

from netns import BUILD, Spryd, run, wait_until
from rig import ACCELERATOR, PORT, RIGHT, RIGHT6, TARGET, Rig
from rig import bare_fixture, rig_fixture  # noqa: F401
from stream import Stream, roomy_socket, waiting_packets

ATTACHING = "which resets the link"
FIREWALL = ("nft 'add table inet t; add chain inet t c "
            "{ type filter hook forward priority 0; policy drop; }'")


@pytest.fixture(scope="module", name="posing_as")
def posing_as_fixture(tmp_path_factory):
    """Gives the launcher under which spryd takes its veths for this driver's ports."""
    library = tmp_path_factory.mktemp("disguise") / "disguise.so"
    run(["cc", "-shared", "-fPIC", "-D_SYS_IOCTL_H", "-Ddisguising_ioctl=ioctl", "-o", library,
         pathlib.Path(__file__).with_name("disguise.c")])
    return lambda driver: ["env", f"LD_PRELOAD={library}", f"SPRY_TEST_DRIVER={driver}"]


@contextlib.contextmanager
def on_cpu(cpu):
    """A veth runs XDP on the CPU that sends to it."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {cpu})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def offloads(rig, device):
    return rig.router.run(f"ethtool -k {device}").stdout


def warnings(rig):
    return " ".join(map(str, rig.spryd.json("show", "status")["warnings"]))


@pytest.mark.skipif(not {0, 1} <= os.sched_getaffinity(0), reason="needs CPUs 0 and 1")
def test_a_cpu_without_a_queue_sends_through_the_kernel(bare, posing_as):
    bare.wire(0, 1).router.run("ethtool -L eth1 rx 1 tx 1")
    bare.start(launcher=posing_as("i40e"))
    bare.expect_status("eth1", "native", "no queue for CPU 1 and up", "ethtool -L eth1")
    with on_cpu(0):
        bare.expect("xdp to right")
    with on_cpu(1):
        before = bare.spryd.packets("no_queue")
        assert [bare.path(RIGHT), bare.path(RIGHT6)] == ["kernel to right"] * 2
        assert bare.spryd.packets("no_queue") == before + 2
        bare.router.run("ethtool -L eth1 rx 2")
        bare.expect("xdp to right")
    bare.spryd.verify()


@pytest.mark.parametrize("has_bpffs", [True, False], ids=["bpffs", "no_bpffs"])
def test_neither_growth_nor_a_restart_replaces_the_program_on_igc(bare, posing_as, has_bpffs):
    launcher, pins = posing_as("igc"), bare.network.directory()
    if has_bpffs:  # `ip netns exec` gives each daemon a /sys of its own
        run(["mount", "-t", "bpf", "bpf", pins])
        bare.network.callback(run, ["umount", "--lazy", pins])
        launcher = ["sh", "-c", f'mount --bind {pins} /sys/fs/bpf && exec "$@"', "-", *launcher]
    bare.wire(0, 1).start(launcher=launcher).expect("xdp to right")
    stub = bare.router.xdp_program("eth0")

    bare.grow_table()
    bare.change(f"route add {TARGET} via {RIGHT}", "xdp to right", TARGET)
    by_kernel = bare.router.kernel_forwarded()
    with Stream(bare.left.name, bare.right.name, RIGHT, rate=500, batch=1) as stream:
        for how in (signal.SIGUSR2, signal.SIGKILL):
            bare.spryd.stop(how)
            bare.spryd.start()
    assert stream.lost == 0
    assert (bare.router.kernel_forwarded() == by_kernel) == has_bpffs
    bare.expect("xdp to right", TARGET)
    assert bare.router.xdp_program("eth0") == stub

    assert bare.spryd.stop() == 0
    assert bare.router.xdp_program("eth0") is None
    assert "rx-vlan-offload: on" in offloads(bare, "eth0")
    assert list(pins.glob("spry*")) == []


def test_bnxt_strips_no_kind_of_tag_and_gets_no_jumbo_frames(bare, posing_as):
    bare.wire(0, 1, mtu=9000).start(launcher=posing_as("bnxt_en"))
    bare.expect("xdp to right", size=1400)
    assert bare.path(size=8900) == "kernel to right"
    bare.expect_status("eth1", "native", "the kernel sends jumbo frames")
    assert "rx-vlan-stag-hw-parse: off" in offloads(bare, "eth0")
    bare.spryd.stop()
    assert "rx-vlan-stag-hw-parse: on" in offloads(bare, "eth0")


def test_an_upgrade_on_bnxt_replaces_the_program_for_the_last_time(bare, posing_as, released):
    router = bare.wire(0, 1).router
    bare.spryd = Spryd(router, bare.network.directory(), ACCELERATOR, posing_as("bnxt_en"))
    bare.network.callback(bare.spryd.finish)
    bare.spryd.start(build=released)
    programs = [router.xdp_program("eth0")]
    for _ in range(2):
        bare.spryd.stop(signal.SIGUSR2)
        bare.spryd.start()
        bare.expect("xdp to right")
        programs.append(router.xdp_program("eth0"))
    assert programs[0] != programs[1] == programs[2]
    assert "rx-vlan-stag-hw-parse: off" in offloads(bare, "eth0")
    bare.spryd.stop()
    assert "rx-vlan-offload: on" in offloads(bare, "eth0")


def test_a_refused_attach_is_tried_again_only_after_a_change_that_matters(bare, posing_as):
    bare.wire(1).router.ip(f"link add eth0 up numrxqueues 2 type veth peer eth0 numtxqueues 2 "
                           f"netns {bare.left.name}")
    bare.left.ip("link set eth0 up")
    bare.left.run("ethtool -K eth0 tx off gro on")
    bare.left.run("ethtool -L eth0 tx 2")
    bare.router.run("ethtool -L eth0 rx 1")
    bare.start(launcher=posing_as("ice"))
    cure = bare.expect_status("eth0", "off", "rx queues", "ethtool -L eth0 rx 2")["cure"]
    for number in range(3):  # each brings a link message, as the lost carrier of ice does
        bare.router.ip(f"link set eth0 alias {number}")
        bare.spryd.verify()
        bare.expect_status("eth0", "off", "rx queues")
    assert bare.spryd.log().count(f"eth0: attaching XDP, {ATTACHING}") == 1
    bare.router.run(cure.split(",")[0])
    wait_until(lambda: bare.spryd.interface("eth0")["xdp"] == "native")


def test_a_firewall_reload_does_not_attach_where_that_resets_the_link(bare, posing_as):
    bare.wire(0, 1).router.run(FIREWALL)
    bare.start(launcher=posing_as("ixgbe"))
    bare.router.run("nft flush ruleset")
    bare.expect_status("eth0", "off", "attaching resets the link")
    bare.router.run(FIREWALL)
    wait_until(lambda: "resets" not in bare.spryd.interface("eth0")["reason"])
    assert ATTACHING not in bare.spryd.log()

    flushed = time.monotonic()
    bare.router.run("nft flush ruleset")
    wait_until(lambda: bare.router.xdp_program("eth0"))
    assert time.monotonic() - flushed >= 5
    bare.expect("xdp to right")


class SlowReceiver:
    """`right` empties its ring in a thread, which cannot run while a burst is being sent."""

    def __init__(self, rig):
        self.rig, self.cpu, self.sent = rig, min(os.sched_getaffinity(0)), 0
        name = f"r{secrets.token_hex(3)}"
        rig.right.ip(f"link set eth0 name {name}")
        run(["ip", "netns", "exec", rig.right.name, "sh", "-c",
             f"echo 1 > /sys/class/net/{name}/threaded"])
        for thread in run(["pgrep", f"^napi/{name}"]).stdout.split():
            os.sched_setaffinity(int(thread), {self.cpu})
        self.sender, self.receiver = (
            rig.network.enter_context(roomy_socket(host.name, socket.AF_INET, socket.SOCK_DGRAM))
            for host in (rig.left, rig.right))
        self.receiver.bind(("", PORT + 1))
        self.received = 0

    def burst(self, count=400):
        with on_cpu(self.cpu):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
            try:
                for _ in range(count):
                    self.sender.sendto(b"x", (RIGHT, PORT + 1))
            finally:
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        self.sent += count
        return True

    def missing(self):
        self.received += len(list(waiting_packets(self.receiver)))
        return self.sent - self.received


def test_frames_lost_after_the_verdict_are_counted_and_lasting_loss_is_a_warning(bare):
    bare.wire(0, 1).start(f"[router]\nmetrics = 127.0.0.1:9469\n{ACCELERATOR}")
    link = SlowReceiver(bare)
    bare.expect("xdp to right")
    link.burst()
    wait_until(lambda: link.missing() == bare.lost("eth1") > 0)
    assert bare.lost("eth0") == 0 and "losing" not in warnings(bare)
    assert f" {link.missing()}\n" in bare.spryd.ctl("show", "counters").stdout
    with bare.router.socket() as scraper:
        scraper.connect(("127.0.0.1", 9469))
        scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert (f'spry_xdp_lost_packets_total{{interface="eth1",reason="queue_full"}} '
                f"{link.missing()}\n") in scraper.makefile().read()

    with subprocess.Popen([BUILD / "spryctl", "-s", bare.spryd.socket_path, "--json", "top"],
                          stdout=subprocess.PIPE) as top:
        try:
            wait_until(lambda: link.burst() and "eth1 keeps losing" in warnings(bare), interval=0.2)
            [row] = json.loads(top.stdout.readline())["losses"]
        finally:
            top.kill()
    assert (row["interface"], row["reason"]) == ("eth1", "queue_full") and row["pps"] > 0


def test_frames_that_a_device_refuses_are_counted(rig):
    rig.spryd.process.send_signal(signal.SIGSTOP)  # or it would hand the port to the kernel
    rig.right.run("ethtool -K eth0 gro off")
    assert [rig.path(), rig.path(RIGHT6)] == ["lost"] * 2
    rig.spryd.process.send_signal(signal.SIGCONT)
    rows = rig.spryd.json("show", "counters")["losses"]
    assert [row for row in rows if row["lost"]] == [
        {"interface": "eth1", "reason": "refused", "lost": 2}]


def test_daemons_share_their_tracepoint_programs_and_count_apart(rig):
    def links(daemon):
        files = pathlib.Path(f"/proc/{daemon.process.pid}/fdinfo").iterdir()
        texts = run(["cat", *files], check=False).stdout  # a client's socket may have closed
        return set(re.findall(r"raw_tracepoint\nlink_id:\s*(\d+)", texts))

    other = Rig(rig.network).wire(0, 1).start()
    assert len(links(rig.spryd)) == 3 and links(other.spryd) == links(rig.spryd)
    link = SlowReceiver(other)
    other.expect("xdp to right")
    link.burst()
    wait_until(lambda: link.missing() == other.lost("eth1") > 0)
    assert rig.lost("eth1") == 0  # though it has the same ifindex
    rig.spryd.stop()
    link.burst()
    wait_until(lambda: link.missing() == other.lost("eth1"))


def test_a_full_ring_that_hellos_share_is_handed_to_the_kernel(bare, posing_as):
    bare.wire(0, 1).start(launcher=posing_as("igb"))
    link = SlowReceiver(bare)
    bare.expect("xdp to right")
    link.burst()
    bare.expect_status("eth1", "native", "hellos and BFD")
    bare.expect("kernel to right")


def test_traffic_that_is_all_malformed_is_a_warning_until_it_is_sound_again(rig):
    frame = bytes.fromhex(rig.router.mac("eth0").replace(":", "") + "020000000002" + "0800")
    with rig.left.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind(("eth0", 0))

        def warned():
            for _ in range(100):
                wire.send(frame + bytes(50))
            return "on eth0 is malformed" in warnings(rig)
        wait_until(warned, interval=0.2)
    rig.expect_status("eth0", "native", "malformed", "tcpdump")
    wait_until(lambda: {rig.path() for _ in range(20)} and "malformed" not in warnings(rig))
