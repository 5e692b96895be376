"""Delay, loss and capture act on packets that XDP forwards, with no help from netem."""
import contextlib
import os
import signal
import socket
import subprocess
import time

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Dot1Q, Ether
from scapy.utils import rdpcap

from lab import Lab
from netns import wait_until
from stream import roomy_socket, waiting_packets

# Static routes, so that no loss can take the path away.
TOPOLOGY = """
default protocols=ospf2 passive=yes
host h1 h2 h3
h1 a
a b
lan b h2 h3
config a [route 198.18.0.0/15] via=@b
config b [route 198.18.0.0/15] via=@a
"""


@pytest.fixture(scope="module")
def lab():
    with Lab(TOPOLOGY) as running:
        running.check()  # which resolves every neighbour
        yield running


@contextlib.contextmanager
def changed(lab, a, b, change):
    lab.link(a, b, change)
    try:
        yield
    finally:
        lab.link(a, b, f"{change.split()[0]} 0")


def send(lab, source, sink, count, expected=None):
    """Numbered packets. Returns each arrival's number and seconds under way."""
    arrived = []
    with roomy_socket(lab[source].name, socket.AF_INET, socket.SOCK_DGRAM) as sender, \
            roomy_socket(lab[sink].name, socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        def collect():
            arrived.extend((int(number), time.monotonic() - float(sent))
                           for number, sent in map(bytes.split, waiting_packets(receiver)))
            return len(arrived) >= (count if expected is None else expected)

        receiver.bind((lab[sink].ipv4, 0))
        for number in range(count):
            sender.sendto(f"{number} {time.monotonic()}".encode(), receiver.getsockname())
            collect()
        wait_until(collect, interval=0.001)
        if expected is not None:
            time.sleep(1)  # for any that should not come
            collect()
    return arrived


@contextlib.contextmanager
def forwarded_by_xdp(lab, count):
    xdp, kernel = lab["a"].packets("forwarded"), lab["a"].kernel_forwarded()
    yield
    assert lab["a"].packets("forwarded") - xdp >= count - 2
    assert lab["a"].kernel_forwarded() - kernel <= 2


def test_delay_has_a_direction_and_keeps_the_order(lab):
    with changed(lab, "a", "b", "delay 300ms/0"), forwarded_by_xdp(lab, 200):
        there, back = send(lab, "h1", "h2", 100), send(lab, "h2", "h1", 100)
    assert [number for number, _ in there] == list(range(100))
    assert min(seconds for _, seconds in there) >= 0.3 > min(seconds for _, seconds in back)
    assert min(seconds for _, seconds in send(lab, "h1", "h2", 100)) < 0.3


def test_loss(lab):
    with changed(lab, "a", "b", "loss 30%/0"), forwarded_by_xdp(lab, 3000):
        arrived = send(lab, "h1", "h2", 3000, expected=1900)
    assert 1950 < len(arrived) < 2250  # 2,100, give or take six standard deviations
    assert len(send(lab, "h1", "h2", 1000)) == 1000


def test_reordering_loses_nothing(lab):
    with changed(lab, "a", "b", "reorder 20%"):
        numbers = [number for number, _ in send(lab, "h1", "h2", 500)]
    assert numbers != sorted(numbers) == list(range(500))


def test_on_a_lan_only_the_first_node_is_changed(lab):
    with changed(lab, "h2", "h3", "loss 100%"):
        assert send(lab, "h2", "h1", 20, expected=0) == []
        assert len(send(lab, "h3", "h1", 20)) == len(send(lab, "h1", "h2", 20)) == 20
    lab.link("h3", "b", "down")
    try:
        assert [row["state"] for row in lab.json("status")["links"]][-1] == "partly down"
        assert len(send(lab, "h1", "h2", 20)) == 20
    finally:
        lab.link("h3", "b", "up")


@pytest.mark.parametrize("change", ["delay 0", "delay 1ms"])
def test_capture_has_each_redirected_frame_once(lab, tmp_path, change):
    with changed(lab, "a", "b", change), forwarded_by_xdp(lab, 300), \
            lab.capture("a", "b", tmp_path / "link.pcap"):
        send(lab, "h1", "h2", 300)
    frames = [frame for frame in rdpcap(str(tmp_path / "link.pcap")) if UDP in frame]
    assert [int(bytes(frame[UDP].payload).split()[0]) for frame in frames] == list(range(300))
    assert {(frame.src, frame[IP].ttl) for frame in frames} == {(lab["a"].port("b")["mac"], 63)}
    assert abs(frames[0].time - time.time()) < 100


def test_capture_ends_only_when_a_lagging_relay_has_caught_up(lab, tmp_path):
    relay = int(next(path for folder in lab["a"].folder.parents
                     for path in folder.glob("wire.pid")).read_text().split()[0])
    with lab.capture("a", "b", tmp_path / "link.pcap") as capture:
        os.kill(relay, signal.SIGSTOP)
        try:
            send(lab, "h1", "h2", 300)
            capture.send_signal(signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                capture.wait(0.3)
        finally:
            os.kill(relay, signal.SIGCONT)
    assert sum(UDP in frame for frame in rdpcap(str(tmp_path / "link.pcap"))) == 300


def test_vlan_tags_cross_the_relay(lab, tmp_path):
    tagged = bytes(Ether(src=lab["h2"].port("b")["mac"], dst=lab["h3"].port("b")["mac"])
                   / Dot1Q(vlan=7, type=0x88b5) / (b"x" * 60))
    raw = (socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
    with changed(lab, "h2", "h3", "delay 1ms"), lab.capture("h2", "h3", tmp_path / "lan.pcap"), \
            lab["h2"].socket(*raw) as sender, roomy_socket(lab["h3"].name, *raw) as receiver:
        sender.sendto(tagged, ("lan0", 0))
        wait_until(lambda: any(frame.endswith(b"x" * 60) for frame in waiting_packets(receiver)))
    assert tagged in map(bytes, rdpcap(str(tmp_path / "lan.pcap")))
