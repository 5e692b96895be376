"""Spry on a real driver. test_guests.py runs this in `sprylab guest --nic MODEL`.

The router's ports are that model's, and each is cabled to a host's virtio-net port.
"""
import collections
import pathlib
import platform
import re
import signal
import socket
import time

import pytest

from netns import Network, run, wait_until
from packet_mix import Mix
from rig import ACCELERATOR, LEFT, RIGHT, RIGHT6, SPARE, SPARE6, TARGET, Rig
from stream import Stream
from test_forwarding_differential import build, play

SO_SNDBUFFORCE = 32
DRIVER = pathlib.Path("/sys/class/net/nic0/device/driver").resolve().name
WITH_BFD = "[interface eth*]\nprotocols = ospf2\nnetwork = point-to-point\nbfd = 1s\ndead = 120s\n"


class CabledNetwork(Network):
    """Its first three links are the guest's cables, and any others veths.

    Outside a subnet, a cable is promiscuous, so that it carries any frame as a veth does.
    """

    def __init__(self):
        super().__init__()
        self.cables = [0, 1, 2]

    def link(self, near, near_name, far, far_name, subnet=None, for_xdp=True, mtu=1500):
        if not self.cables:
            super().link(near, near_name, far, far_name, subnet, for_xdp, mtu)
            return
        cable = self.cables.pop(0)
        ends = [(near, near_name, f"nic{cable}"), (far, far_name, f"peer{cable}")]
        # With its own MAC address: the emulated vmxnet3 got no unicast at one that a test had set.
        for host, (namespace, name, port) in enumerate(ends, 1):
            run(f"ip link set {port} netns {namespace.name} name {name} mtu {mtu} "
                f"address 02:00:00:ff:0{cable}:0{host} "
                f"promisc {'on' if subnet is None else 'off'}")
            self.callback(namespace.ip, f"link set {name} down",
                          f"link set {name} netns 1 name {port}")
            namespace.join(name, subnet, host)
        await_carrier(near, near_name)


def await_carrier(namespace, device):
    wait_until(lambda: namespace.ip_json(f"link show {device}")[0]["operstate"] == "UP")


def carrier_changes(rig):
    return [link["stats64"]["tx"]["carrier_changes"]
            for link in rig.router.ip_json("-s -s link show") if link["ifname"] in ("eth0", "eth1")]


def test_same_outcome_as_the_kernel():
    mix = Mix(1)
    # Where IPv6's payload length is 0, QEMU's NICs write in that of the frame's padding.
    frames = [frame for frame in (mix.frame() for _ in range(6000))
              if (frame[12:14], frame[18:20]) != (b"\x86\xdd", b"\0\0")]

    def play_slowly():
        """An emulated ring is emptied late, and overload is another test's subject."""
        return sum((play(frames[start:start + 200], taps) for start in range(0, len(frames), 200)),
                   collections.Counter())

    with CabledNetwork() as network:
        router, taps = build(network, [])
        taps[0].setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 8 << 20)
        expected = play_slowly()
        spryd = network.spryd(router, ACCELERATOR)
        for port in range(3):
            wait_until(lambda: spryd.interface(f"eth{port}")["xdp"] == "native")
            await_carrier(router, f"eth{port}")
        found = play_slowly()
        forwarded = spryd.packets("forwarded")
    for name, extra in [("only the kernel", expected - found), ("only Spry", found - expected)]:
        for port, frame in list(extra)[:5]:
            print(f"{name} sent on eth{port}: {frame[:120].hex()}")
    assert ((expected - found).total(), (found - expected).total()) == (0, 0)
    assert expected.total() > len(frames) / 2 and forwarded > len(frames) / 3


@pytest.fixture(scope="module", name="rig")
def rig_fixture():
    with CabledNetwork() as network:
        rig = Rig(network).wire(0, 1, 2).start()
        yield rig


@pytest.fixture(name="fast")
def fast_fixture(rig):
    """The rig, forwarding in XDP before the test and after it."""
    wait_until(lambda: rig.expect("xdp to right") or True, timeout=60)
    yield rig
    wait_until(lambda: rig.expect("xdp to right") or True, timeout=60)
    rig.spryd.verify()


def test_tcp_and_full_frames_pass(fast):
    fast.expect("xdp to right", RIGHT, RIGHT6, size=1452)
    fast.expect_status("eth0", "native")
    fast.transfer(RIGHT, size=1 << 17)


def test_vlan_tags_are_pushed_and_popped(fast):
    for host, namespace, trunk in [(1, fast.router, "eth2"), (2, fast.spare, "eth0")]:
        namespace.ip(f"address flush {trunk} scope global",
                     f"link add link {trunk} name eth2.7 type vlan id 7")
        namespace.join("eth2.7", 2, host)
    fast.point_at_router(2)
    fast.expect("xdp to spare", SPARE, SPARE6, size=1452)

    def both_ways_in_xdp():
        before = fast.router.kernel_forwarded()
        fast.spare.run(f"ping -c 1 -W 5 -s 1472 {LEFT}")
        return fast.router.kernel_forwarded() == before
    wait_until(both_ways_in_xdp)


def test_a_restart_and_a_growing_table_lose_nothing_and_bounce_no_link(fast):
    changes = carrier_changes(fast)
    with Stream(fast.left.name, fast.right.name, RIGHT, rate=50, batch=1) as stream:
        fast.spryd.stop(signal.SIGUSR2)
        fast.spryd.start()
        fast.grow_table()
        time.sleep(1)  # packets through the last program too
    assert stream.lost == 0 and carrier_changes(fast) == changes
    fast.change(f"route add {TARGET} via {RIGHT}", "xdp to right", TARGET)


def test_a_link_flap_keeps_the_program(fast):
    program = fast.router.xdp_program("eth1")
    fast.router.ip("link set eth1 down")
    assert fast.path() == "lost"
    fast.router.ip("link set eth1 up", "address replace 2001:2:0:1::1/64 dev eth1 nodad")
    await_carrier(fast.router, "eth1")
    assert fast.router.xdp_program("eth1") == program


@pytest.mark.skipif(DRIVER != "igb", reason="the emulated vmxnet3 has one queue")
def test_queues_change(fast):
    for count in (1, 3):
        for port in ("eth0", "eth1"):
            fast.router.run(f"ethtool -L {port} combined {count}")
        wait_until(lambda: {fast.path(port=5000 + flow) for flow in range(16)} == {"xdp to right"})


def set_mtu(rig, mtu):
    for namespace, device in [(rig.left, "eth0"), (rig.right, "eth0"), (rig.router, "eth0"),
                              (rig.router, "eth1")]:
        namespace.ip(f"link set {device} mtu {mtu}")


def test_mtu_changes(fast):
    fast.router.ip("link set eth1 mtu 1400")
    fast.expect("kernel to right", RIGHT, size=1373)
    fast.expect("xdp to right", RIGHT, size=1372)
    set_mtu(fast, 1500)


def test_a_jumbo_mtu_is_explained_and_its_cure_works(fast):
    if DRIVER == "vmxnet3":  # takes the MTU, and then keeps the packets from the program
        set_mtu(fast, 9000)
        wait_until(lambda: {fast.path() for _ in range(20)} == {"kernel to right"} and
                   "does not give to XDP" in (fast.spryd.interface("eth0")["reason"] or ""))
        assert "lower the MTU" in fast.spryd.interface("eth0")["cure"]
    fast.spryd.stop()
    set_mtu(fast, 9000)
    fast.spryd.start()
    fast.expect_status("eth0", "off", "cannot attach", "lower the MTU to 3000")
    # QEMU's vmxnet3 counts a jumbo frame as an error, even with no program attached.
    fast.expect("kernel to right", RIGHT, size=8900 if DRIVER == "igb" else 1400)
    set_mtu(fast, 3000)
    wait_until(lambda: fast.spryd.interface("eth1")["xdp"] == "native")
    fast.expect("xdp to right", RIGHT, size=2900)
    set_mtu(fast, 1500)


def flood(rig, count):
    """With pktgen, from `left` to a port of `right` where nothing listens."""
    run("modprobe pktgen")
    lines = [("kpktgend_0", "rem_device_all"), ("kpktgend_0", "add_device eth0"),
             *(("eth0", line) for line in [
                 f"count {count}", "pkt_size 60", "burst 32", f"dst {RIGHT}",
                 f"dst_mac {rig.router.mac('eth0')}"]),
             ("pgctrl", "start")]
    with rig.left.inside():
        for file, line in lines:
            pathlib.Path("/proc/thread-self/net/pktgen", file).write_text(line + "\n")


def test_overload_is_counted_and_leaves_bfd_up(fast):
    fast.router.run("ethtool -G eth1 tx 96")  # resets the port
    await_carrier(fast.router, "eth1")
    fast.spryd.reload(WITH_BFD)
    neighbor = fast.network.spryd(fast.right, WITH_BFD + "xdp = off")

    def bfd_is_up():
        return [row["bfd"] for daemon in (fast.spryd, neighbor)
                for row in daemon.json("show", "neighbors")["neighbors"]] == ["up", "up"]

    def arrived():
        return fast.right.ip_json("-s link show eth0")[0]["stats64"]["rx"]["packets"]

    def counts():
        return fast.spryd.packets("forwarded"), fast.lost("eth1"), fast.router.kernel_forwarded()

    wait_until(bfd_is_up, timeout=90)
    fast.expect("xdp to right", RIGHT)
    logs = [len(daemon.log()) for daemon in (fast.spryd, neighbor)]
    before, first = counts(), arrived()
    flood(fast, 150_000)
    forwarded, lost, by_kernel = (now - then for now, then in zip(counts(), before))
    print(f"{platform.release()} {DRIVER}: XDP forwarded {forwarded} and lost {lost} of those, "
          f"the kernel forwarded {by_kernel}, and {arrived() - first} arrived")
    assert forwarded > 0 and arrived() - first >= forwarded - lost
    assert ("hellos and BFD" in fast.spryd.log()[logs[0]:]) == (lost > 0)
    assert bfd_is_up()
    for daemon, start in zip((fast.spryd, neighbor), logs):
        assert not re.search(r"is down", daemon.log()[start:])
