"""Forwarding on Debian's own kernel, which has the devices that a host's may lack."""
import pytest

from guest import HERE, pytest_in_guest


@pytest.mark.timeout(600)
@pytest.mark.long(100)
def test_vlans_bonds_vrfs_and_queues():
    pytest_in_guest(HERE / "forwarding_in_guest.py")
