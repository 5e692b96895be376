"""Labs in QEMU guests on Debian's own kernel, and pktgen there. Emulated, so nothing is timed."""
import json
import pathlib
import re

import pytest
from scapy.layers.inet import ICMP
from scapy.utils import rdpcap

from lab import FAMILIES, Lab, as_nobody, leftovers
from netns import BUILD, Network, run, wait_until

pytestmark = pytest.mark.timeout(600)


def ping(node, target, count):
    """The round trips of the answers, in ms. One ping would wait only briefly for its last."""
    done = node.run(["sh", "-c", f"for _ in $(seq {count}); do ping -n -c 1 -W 3 {target}; done"],
                    check=False)
    return [float(time) for time in re.findall(r"time=([\d.]+)", done.stdout)]


@pytest.mark.long(100)
class TestWithoutRoot:
    """Each guest's port is a socket, and the relay carries every frame."""

    @pytest.fixture(scope="class")
    def lab(self):
        with Network() as files:
            home = files.directory()
            with Lab("host h\nh a\na b dead=20s", on="qemu",
                     sprylab=[*as_nobody(home), "sprylab"]) as running:
                yield running
            assert leftovers(running.name) == list(home.glob("run/sprylab/*")) == []

    def test_ospf_converges_and_xdp_forwards_on_debians_kernel(self, lab):
        a = lab["a"]
        assert a.run("uname -r").stdout.startswith("6.1.")
        assert [link["ifname"] for link in a.ip_json("link")] == ["lo", "to-h", "to-b"]
        assert [row["xdp"] for row in a.json("show", "interfaces")["interfaces"][1:]] == \
            ["native"] * 2
        assert lab.check()["pings"] == {"checked": 12, "failed": 0}
        xdp, kernel = a.packets("forwarded"), a.kernel_forwarded()
        for family in FAMILIES:
            assert len(ping(lab["h"], getattr(lab["b"], family), 10)) == 10
        assert a.packets("forwarded") - xdp >= 38 and a.kernel_forwarded() - kernel <= 2

    def test_exec_carries_input_output_and_status(self, lab):
        text = "".join(f"{number}\n" for number in range(100_000))
        done = lab["h"].run(["sh", "-c", 'cat; echo "$1" >&2; exit 7', "-", "a b"], text, False)
        assert (done.returncode, done.stdout, done.stderr) == (7, text, "a b\n")

    def test_a_command_ends_with_its_client(self, lab):
        with lab.background(lab["h"].command("sh -c 'echo up; exec sleep 500'"), "up") as client:
            client.kill()
        wait_until(lambda: lab["h"].run("pidof sleep", check=False).returncode == 1, interval=0.5)

    def test_delay_loss_capture_and_carrier(self, lab):
        path = lab["h"].folder / "link.pcap"
        lab.link("a", "b", "delay 400ms")
        with lab.capture("a", "b", path):
            assert min(ping(lab["h"], lab["b"].ipv4, 5)) > 795
        assert sum(ICMP in frame for frame in rdpcap(str(path))) == 10
        lab.link("a", "b", "loss 100%")
        assert ping(lab["h"], lab["b"].ipv4, 2) == []
        lab.link("a", "b", "down", wait=True)
        assert "NO-CARRIER" in lab["b"].ip_json("link show to-a")[0]["flags"]
        assert lab["a"].route("b") == set()


@pytest.mark.long(70)
class TestPktgen:
    """With root, on tap devices."""

    @pytest.fixture(scope="class")
    def lab(self):
        with Lab("host h1 h2\nh1 r\nr h2", on="qemu") as running:
            yield running
        assert leftovers(running.name) == []

    def pktgen(self, lab, options):
        return lab.json("pktgen", "h1", "h2", "--duration", "500ms", *options.split())

    def assert_clean(self, lab):
        assert lab["h1"].run("ls /proc/net/pktgen").stdout.split() == ["kpktgend_0", "pgctrl"]
        assert lab["h2"].xdp_program("to-r") is None

    def test_ports_are_taps_with_several_queues(self, lab):
        assert "multi_queue" in run(f"ip -n {lab.name}+wire -d link show port0").stdout
        assert re.search(r"Combined:\s*2", lab["r"].run("ethtool -l to-h1").stdout)

    def test_a_fixed_rate_arrives_whole_through_xdp(self, lab, tmp_path):
        before = lab["r"].packets("forwarded")
        with lab.capture("r", "h2", tmp_path / "out.pcap"):
            report = self.pktgen(lab, "--rate 200 --size 64,imix --family ipv4,ipv6 --flows 10 "
                                 f"--plot {tmp_path}/plot.svg --save {tmp_path}/saved.json")
        rows = report["results"]
        assert [(row["family"], row["size"]) for row in rows] == [
            ("ipv4", 64), ("ipv4", "imix"), ("ipv6", 82), ("ipv6", "imix")]
        assert all(0 < row["sent"] == row["received"] <= 100 for row in rows)
        assert lab["r"].packets("forwarded") - before >= sum(row["sent"] for row in rows)
        frames = [frame for frame in rdpcap(str(tmp_path / "out.pcap")) if "UDP" in frame]
        assert {len(frame) + 4 for frame in frames} == {64, 82, 594, 1518}
        assert len({frame.sport for frame in frames}) == 10
        assert rows[0]["line_percent"] == pytest.approx(rows[0]["received_pps"] / 148809, abs=0.01)
        assert json.loads((tmp_path / "saved.json").read_text()) == report
        assert "ipv6, 10 flows" in (tmp_path / "plot.svg").read_text()
        self.assert_clean(lab)

    def test_xdp_and_the_kernel_take_turns_over_many_prefixes(self, lab):
        r = lab["r"]
        xdp, kernel = r.packets("forwarded"), r.kernel_forwarded()
        rows = self.pktgen(lab, "--compare xdp --destinations 100 --timeline --rate 200")["results"]
        assert [(row["forwarding"], row["lost"]) for row in rows] == [("xdp", 0), ("kernel", 0)]
        assert r.packets("forwarded") - xdp >= rows[0]["sent"]
        assert r.kernel_forwarded() - kernel >= rows[1]["sent"]
        assert r.ip_json("route show proto 242") == [] and r.xdp_program("to-h1")

    def test_the_search_stays_below_a_shaper(self, lab):
        lab["r"].run("tc qdisc add dev to-h2 root tbf rate 6mbit burst 16k limit 16k")
        try:
            [row] = self.pktgen(lab, "--search --size 1518")["results"]
        finally:
            lab["r"].run("tc qdisc del dev to-h2 root")
        assert (row["lost"], row["limit"]) == (0, "loss") and row["trials"] > 1
        assert row["received_pps"] < 600  # 6 Mbit/s is 495 of these frames a second

    def test_loss_and_a_slow_generator_are_told_apart(self, lab):
        lab.link("r", "h2", "loss 50%/0")
        [lossy] = self.pktgen(lab, "--rate 1k --size 64")["results"]
        lab.link("r", "h2", "loss 0")
        assert lossy["limit"] == "loss" and 25 < lossy["loss_percent"] < 75
        [slow] = self.pktgen(lab, "--rate 100% --size 64")["results"]
        assert slow["sent_pps"] < slow["asked_pps"] == 14880952
        assert slow["generator_limited"]

    def test_ctrl_c_leaves_pktgen_clean(self, lab):
        command = lab.command("pktgen", "h1", "h2", "--rate", "100", "--duration", "5min")
        with lab.background(command) as process:
            wait_until(lambda: re.search(r"count 30000.*Result: Starting", lab["h1"].run(
                "cat /proc/net/pktgen/to-r@0", check=False).stdout, re.S), 120, interval=0.5)
        assert process.returncode == 1
        self.assert_clean(lab)

    def test_two_ports_of_one_machine(self, lab):
        """As on a real server, here with a namespace of the guest for its router."""
        script = """
            ip netns add router
            for n in 1 2; do
                ip link add out$n up type veth peer in$n netns router
                ip address add 198.19.$n.2/24 dev out$n
                ip -n router address add 198.19.$n.1/24 dev in$n
                ip -n router link set in$n up
            done
            ip netns exec router sysctl -qw net.ipv4.ip_forward=1
            sprylab --json pktgen out1 out2 --via 198.19.1.1 --size 256 --rate 200 --duration 0.5s
        """
        [row] = json.loads(lab["h2"].run(["sh", "-ec", script]).stdout)["results"]
        assert 0 < row["sent"] == row["received"]

    def test_a_kernel_without_its_modules_shows_its_console(self, lab, tmp_path):
        qemu = (lab["r"].folder / "qemu.pid").read_text().split()[0]
        words = pathlib.Path(f"/proc/{qemu}/cmdline").read_text().split("\0")
        other = Lab("", sprylab=["env", f"XDG_CACHE_HOME={tmp_path}", BUILD / "sprylab"])
        done = run(other.command("up", "/dev/stdin", "--on", "qemu", "--kernel",
                                 words[words.index("-kernel") + 1]), "host g", check=False)
        assert done.returncode == 1 and "the guest of g did not boot" in done.stderr
        assert "mounting root on /host failed" in done.stderr and "Kernel panic" in done.stderr
        assert leftovers(other.name) == []


@pytest.mark.parametrize("options, message", [
    ("--nic igb", "--nic is for guests; add --on qemu"),
    ("--on qemu --nic e1000", "--nic takes virtio, igb or vmxnet3"),
    ("--on qemu --nic igb", "needs QEMU 8 or later, and this is QEMU 7"),
    ("--on qemu --nic vmxnet3", "linux-image-6.12"),
])
def test_a_nic_that_cannot_be_had_says_what_it_needs(tmp_path, monkeypatch, options, message):
    qemu = tmp_path / "qemu-system-x86_64"
    qemu.write_text("#!/bin/sh\necho QEMU emulator version 7.2.0\n")
    qemu.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    lab = Lab("")
    done = run(lab.command("up", "/dev/stdin", *options.split()), "host g", check=False)
    assert done.returncode != 0 and message in done.stderr
    assert leftovers(lab.name) == []
