"""`make test-vm`: what needs QEMU guests, and is too slow for `make test` without KVM."""
import pathlib

import pytest

from guest import pytest_in_guest
from lab import FAMILIES, Lab
from manual import ROOT, Reader, blocks, sections
from netns import run
from newer_packages import linux_6_12, path_with_qemu_8

HERE = pathlib.Path(__file__).parent
pytestmark = pytest.mark.timeout(900)


def test_the_package_under_systemd():
    run(["env", "-u", "MAKEFLAGS", "make", "-C", ROOT, "deb"])
    pytest_in_guest(HERE / "service_in_guest.py", "--init", HERE / "boot_systemd.sh")


@pytest.mark.parametrize("name, shown", [("lab.md#Guests", "\n6.1."),
                                         ("pktgen.md#In guests", "RECEIVED")])
def test_commands_that_start_guests(name, shown):
    with Reader() as reader:
        assert shown in reader.type("".join(blocks(sections()[name], "sh")))


def test_the_load_test_with_two_servers():
    pytest_in_guest(HERE / "two_servers_in_guest.py")


def guests_on(monkeypatch, nic, linux):
    """The options for such guests. Debian 12's own kernel is 6.1."""
    if nic == "igb":
        monkeypatch.setenv("PATH", path_with_qemu_8())
    return ["--nic", nic, *(["--kernel", linux_6_12()] if linux == "6.12" else [])]


@pytest.mark.parametrize("nic, linux", [("igb", "6.1"), ("igb", "6.12"), ("vmxnet3", "6.12")])
def test_forwarding_on_a_real_driver(monkeypatch, nic, linux):
    pytest_in_guest(HERE / "nics_in_guest.py", "--cpus", "2", *guests_on(monkeypatch, nic, linux))


@pytest.mark.parametrize("nic, linux", [("igb", "6.1"), ("vmxnet3", "6.12")])
def test_a_lab_on_a_real_driver(monkeypatch, nic, linux):
    with Lab("host h\nh a\na b dead=40s", on="qemu",
             options=guests_on(monkeypatch, nic, linux)) as lab:
        a = lab["a"]
        assert f"driver: {nic}\n" in a.run("ethtool -i to-b").stdout
        assert lab.check()["pings"]["failed"] == 0
        before = a.packets("forwarded")
        for family in FAMILIES:
            lab["h"].run(f"ping -c 5 -i 0.2 -w 30 {getattr(lab['b'], family)}")
        assert a.packets("forwarded") - before >= 18
        lab.link("a", "b", "down", wait=True)
        assert a.route("b") == set()


def test_silence_on_vrfs_bonds_and_tunnels():
    pytest_in_guest(HERE / "adjacencies_in_guest.py")
