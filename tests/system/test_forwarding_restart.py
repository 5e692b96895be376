"""The XDP program outlives the daemon, for as long as that is safe."""
import signal
import time

import pytest

from netns import wait_until
from rig import RIGHT, RIGHT6
from rig import bare_fixture, rig_fixture  # noqa: F401
from stream import Stream


def rx_vlan_offload(rig, device):
    return "rx-vlan-offload: on" in rig.router.run(f"ethtool -k {device}").stdout


@pytest.mark.parametrize("how", [signal.SIGUSR2, signal.SIGKILL])
def test_restart_swaps_atomically_and_a_stop_restores_all(rig, how):
    program, by_kernel = rig.router.xdp_program("eth0"), rig.router.kernel_forwarded()
    assert not rx_vlan_offload(rig, "eth0")
    with Stream(rig.left.name, rig.right.name, RIGHT, rate=2000) as stream:
        rig.spryd.stop(how)
        assert rig.router.xdp_program("eth0") == program
        rig.spryd.start()
        assert rig.router.xdp_program("eth0") not in (None, program)
    assert stream.lost == 0
    assert rig.router.kernel_forwarded() == by_kernel

    assert rig.spryd.stop() == 0
    assert rig.router.xdp_program("eth0") is None
    assert rx_vlan_offload(rig, "eth0")


def test_successor_removes_the_program_where_it_no_longer_routes(rig):
    rig.spryd.stop(signal.SIGUSR2)
    rig.spryd.config_path.write_text("[interface eth[01]]\nprotocols = none\n")
    rig.spryd.start()
    assert rig.router.xdp_program("eth2") is None
    assert rx_vlan_offload(rig, "eth2")


@pytest.mark.long
def test_kernel_takes_over_once_the_daemon_has_been_dead_for_the_grace_time(rig):
    grace = rig.spryd.json("show", "status")["xdp_grace_seconds"]
    rig.spryd.stop(signal.SIGKILL)
    died = time.monotonic()
    wait_until(lambda: rig.path() == "kernel to right", timeout=grace + 10, interval=0.5)
    assert time.monotonic() - died > grace / 2
    assert rig.path(RIGHT6) == "kernel to right"
    rig.spryd.start()
    rig.expect("xdp to right")
