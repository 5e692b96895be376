"""Policy routing on Debian's own kernel."""
import os
import pathlib

import pytest

from guest import pytest_in_guest


@pytest.mark.timeout(1200)
def test_vrfs_and_tunnels():
    pytest_in_guest(pathlib.Path(__file__).with_name("policy_in_guest.py"),
                    "env", f"SPRY_CORPUS={os.environ.get('SPRY_CORPUS', '')}")
