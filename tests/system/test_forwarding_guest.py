"""Forwarding on Debian's own kernel, which has the devices that a host's may lack."""
import pathlib
import subprocess
import sys

import pytest

from netns import BUILD

HERE = pathlib.Path(__file__).parent


@pytest.mark.timeout(600)
def test_vlans_bonds_vrfs_and_queues():
    # Loading other plugins would take most of the time under emulation.
    subprocess.run([BUILD / "sprylab", "guest", "env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1",
                    sys.executable, "-B", "-m", "pytest", "-c", "/dev/null", "--noconftest",
                    "-p", "no:cacheprovider", "--tb=short", "--rootdir", HERE,
                    HERE / "forwarding_in_guest.py"], stdin=subprocess.DEVNULL, check=True)
