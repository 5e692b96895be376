"""examples/demo.sh, as `make demo` runs it."""
import contextlib
import os
import re
import shutil
import signal
import subprocess
import time

import pytest

from lab import EXAMPLES, as_nobody, leftovers
from netns import Network, wait_until


@contextlib.contextmanager
def demo(*command):
    """In a process group of its own, like a job on a terminal."""
    with subprocess.Popen(command or [EXAMPLES / "demo.sh"], stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          start_new_session=True) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert leftovers(f"demo-{process.pid}") == []


def read_until(process, marker):
    text = ""
    while marker not in text:
        line = process.stdout.readline()
        assert line, text
        text += line
    return text


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)
    assert "Removed all that the demo made." in process.stdout.read()
    assert process.wait() == 130


def test_the_demo_shows_both_families_before_and_after_the_cut():
    with demo() as process:
        text = process.stdout.read()
        assert process.wait() == 0, text
    assert re.search(r"ospf2 .* full", text) and re.search(r"ospf3 .* full", text)
    assert re.findall(r"198\.18\.0\.6/32 +ospf +\S+ +(\d+)", text) == ["4", "7"]
    assert "".join(re.findall(r"^ \d  (\w)", text, re.M)) == "uxyzh" * 2 + "uxwyzh" * 2
    counts = re.findall(r"forwarded (\d+) packets in XDP, and (\d+) in the kernel", text)
    assert len(counts) == 2 and all(int(xdp) > 20 * (int(kernel) + 1) for xdp, kernel in counts)


def test_ctrl_c_removes_all():
    with demo() as process:
        read_until(process, "4. TCP")
        assert leftovers(f"demo-{process.pid}")
        press_ctrl_c(process)


def test_ctrl_c_is_never_lost(tmp_path):
    """With programs that return at once, it meets the shell in the midst of starting one."""
    for name in ("sprylab", "traceroute", "iperf3"):
        (tmp_path / name).write_text('#!/bin/sh\n[ "$1" != check ] || sleep 9\necho receiver')
        (tmp_path / name).chmod(0o755)
    (tmp_path / "examples").mkdir()
    script = shutil.copy(EXAMPLES / "demo.sh", tmp_path / "examples")
    for attempt in range(100):
        with demo("env", f"PATH={tmp_path}:/usr/bin:/bin", script) as process:
            read_until(process, "4. TCP")
            time.sleep(attempt * 30e-6)
            press_ctrl_c(process)


@pytest.mark.long
def test_without_privileges_it_says_so_and_falls_back_to_guests():
    with Network() as files:
        home = files.directory()
        with demo(*as_nobody(home), home / "demo.sh") as process:
            text = read_until(process, "on qemu:")
            assert "needs CAP_SYS_ADMIN" in text and "Falling back to QEMU guests" in text
            consoles = "run/sprylab/*/nodes/*/console"
            wait_until(lambda: len(list(home.glob(consoles))) == 8, timeout=120)
            press_ctrl_c(process)
        assert list(home.glob("run/sprylab/*")) == []
