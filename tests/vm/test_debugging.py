"""Guests for kernel work: arguments, kernels, the console, gdb, and life after a crash."""
import json
import pathlib
import re
import subprocess

import pytest

from lab import Lab, as_nobody, leftovers
from netns import BUILD, Network, run

pytestmark = pytest.mark.timeout(900)
CRASH = ["sh", "-c", "echo c > /proc/sysrq-trigger"]


@pytest.fixture(scope="module", params=["taps", "sockets"])
def lab(request):
    with Network() as files:
        sprylab = [BUILD / "sprylab"] if request.param == "taps" else [
            *as_nobody(files.directory()), "sprylab"]
        options = ["--append", "one=1", "--append", "two=2", "--gdb", "--qemu-arg=-smbios",
                   "--qemu-arg", "type=1,serial=a b"]
        with Lab("host h\nh r\nrun r sh -c 'echo started'", on="qemu", options=options,
                 sprylab=sprylab) as running:
            yield running
        assert leftovers(running.name) == []


def test_arguments_reach_the_kernel_and_qemu(lab):
    assert lab["h"].read("/proc/cmdline").endswith(" nokaslr one=1 two=2\n")
    assert lab["h"].read("/sys/class/dmi/id/product_serial") == "a b\n"


def test_the_console_has_a_shell(lab):
    with subprocess.Popen(lab.command("console", "h"), stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, text=True) as console:
        console.stdin.write("echo $((6 * 7)) on $(hostname)\n")
        console.stdin.flush()
        assert any("42 on h" in line for line in console.stdout)
        console.communicate("\x1d")
    assert console.returncode == 0


def test_gdb_reads_the_kernels_memory(lab):
    [address] = lab["h"].run("awk '$3 == \"_stext\" { print $1 }' /proc/kallsyms").stdout.split()
    assert address == "ffffffff81000000"
    shown = run(["gdb", "-batch", "-ex", f"target remote {lab['h'].folder}/gdb.sock", "-ex",
                 "print/x $cr0 & 1", "-ex", "detach"]).stdout
    assert "$1 = 0x1" in shown  # protected mode


def test_a_crashed_guest_shows_its_console_and_boots_again(lab):
    done = lab["r"].run(CRASH, check=False)
    assert done.returncode == 1 and "Kernel panic" in done.stderr and "sprylab boot" in done.stderr
    assert "Kernel panic" in lab.run("console", "r", check=False).stderr
    lab.run("boot", "r")
    lab.wait()
    assert lab.check()["pings"] == {"checked": 4, "failed": 0}
    assert (lab["r"].folder / "run.log").read_text() == "started\n" * 2
    assert "Kernel panic" in (lab["r"].folder / "console").read_text()


def test_the_console_of_a_single_guest_outlasts_it(tmp_path):
    done = run(["env", f"TMPDIR={tmp_path}", BUILD / "sprylab", "guest", *CRASH], "", check=False)
    assert done.returncode == 1 and "Kernel panic" in done.stderr
    kept = pathlib.Path(re.search(r"is kept in (\S+)", done.stderr)[1])
    assert "sysrq triggered crash" in kept.read_text()


def test_a_kernel_for_one_node_and_a_real_port(tmp_path):
    with Network() as network:
        machine, gear = network.namespace("machine"), network.namespace("gear")
        network.link(machine, "eth3", gear, "eth0")
        gear.join("eth0", 40, 2)
        sprylab = ["nsenter", f"--net=/run/netns/{machine.name}", "env", f"TMPDIR={tmp_path}",
                   BUILD / "sprylab"]
        with Lab("host a\nport a eth3 address=198.18.40.1/24\nexpect a reaches 198.18.40.2",
                 on="qemu", sprylab=sprylab) as lab:
            assert lab.check()["expectations"][0]["met"]
            record = json.loads((lab["a"].folder / "../../lab.json").read_text())
            [image] = record["guests"]["images"]
        assert machine.ip_json("link show eth3")

        # The image alone lacks its modules, so the node that is given it is the one that fails.
        other = Lab("", sprylab=["env", f"XDG_CACHE_HOME={tmp_path}", *sprylab])
        done = run(other.command("up", "/dev/stdin", "--on", "qemu", "--kernel",
                                 f"b={image}/kernel"), "host a b", check=False)
        assert done.returncode == 1 and "the guest of b did not boot" in done.stderr
