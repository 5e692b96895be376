"""`make test-vm`: what needs QEMU guests, and is too slow for `make test` without KVM."""
import pathlib

import pytest

from guest import pytest_in_guest
from manual import ROOT, Reader, blocks, sections
from netns import run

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
