"""Tests that run inside a QEMU guest, on Debian's own kernel."""
import pathlib
import subprocess
import sys

from netns import BUILD

HERE = pathlib.Path(__file__).parent


def pytest_in_guest(file, *guest_options):
    # Loading other plugins would take most of the time under emulation.
    subprocess.run([BUILD / "sprylab", "guest", *guest_options,
                    "env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", f"PYTHONPATH={HERE}",
                    sys.executable, "-B", "-m", "pytest", "-c", "/dev/null", "--noconftest",
                    "-p", "no:cacheprovider", "--tb=short", "-vx",
                    "--rootdir", file.parent, file], stdin=subprocess.DEVNULL, check=True)


def is_guest():
    return "spry_node=" in pathlib.Path("/proc/cmdline").read_text()
