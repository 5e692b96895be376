"""pktgen's studies, through guests. Emulated, so rates are low and nothing is timed closely."""
import ipaddress
import json
import pathlib

import pytest
from scapy.layers.inet6 import UDP
from scapy.utils import rdpcap

from guest import pytest_in_guest
from lab import Lab

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def lab():
    with Lab("host h1 h2\nh1 r\nr h2\nat 2s link r h2 loss 100%\nat 4s link r h2 loss 0",
             on="qemu") as running:
        yield running


def pktgen(lab, options, check=True):
    return lab.json("pktgen", "h1", "h2", *options.split(), check=check)


def test_xdp_against_the_kernel_over_many_prefixes(lab, tmp_path):
    r = lab["r"]
    xdp, kernel = r.packets("forwarded"), r.kernel_forwarded()
    with lab.capture("r", "h2", tmp_path / "out.pcap"):
        report = pktgen(lab, "--compare xdp --destinations 12 --family ipv4,ipv6 --size 128 "
                        "--rate 300 --duration 1s --repeat 2 --max-loss 0%")
    rows = report["results"]
    assert [(row["family"], row["forwarding"], len(row["runs"])) for row in rows] == [
        (family, way, 2) for family in ("ipv4", "ipv6") for way in ("xdp", "kernel")]
    assert all(row["min_pps"] <= row["received_pps"] <= row["max_pps"] for row in rows)
    sent = {way: sum(row["sent"] for row in rows if row["forwarding"] == way)
            for way in ("xdp", "kernel")}
    assert sent["xdp"] <= r.packets("forwarded") - xdp < 1.5 * sent["xdp"]
    assert sent["kernel"] <= r.kernel_forwarded() - kernel < 1.5 * sent["kernel"]

    targets = {frame.payload.dst for frame in rdpcap(str(tmp_path / "out.pcap")) if UDP in frame}
    parts = {ipaddress.ip_network((target, 53 if ":" in target else 20), strict=False)
             for target in targets}
    assert parts == {part for block in ("198.19.0.0/16", "2001:2:0:8000::/49")
                     for part in ipaddress.ip_network(block).subnets(4)}
    assert r.ip_json("route show proto 242") == r.ip_json("-6 route show proto 242") == []
    assert r.xdp_program("to-h1")
    [router] = [row for row in report["setup"] if row["interface"] == "to-h2"]
    assert (router["driver"], router["queues"], router["xdp"]) == ("virtio_net", 2, "native")
    assert router["kernel"] == r.run("uname -r").stdout.strip() and "QEMU" in router["cpu"]


def test_both_ways_at_a_list_of_rates_and_the_loss_limit(lab):
    lab.link("r", "h2", "loss 0/50%")
    done = lab.run("--json", "pktgen", "h1", "h2", *"--both-ways --rate 100,200 --size 64 "
                   "--duration 1s --max-loss 10%".split(), check=False)
    lab.link("r", "h2", "loss 0")
    assert [(row["asked_pps"], row["direction"], row["loss_percent"] > 20)
            for row in json.loads(done.stdout)["results"]] == [
        (100, "h1>h2", False), (100, "h2>h1", True), (200, "h1>h2", False), (200, "h2>h1", True)]
    assert done.returncode == 1 and "--max-loss is 10%" in done.stderr


def test_a_timeline_finds_the_outage_that_is_played(lab):
    [row] = pktgen(lab, "--timeline --play --rate 200 --duration 8s")["results"]
    timeline = row["runs"][0]["timeline"]
    [outage] = timeline["outages"]
    assert outage["lost"] == row["lost"] == sum(part["lost"] for part in timeline["intervals"])
    assert 1 < outage["time_s"] < 3.5 and 1000 < outage["duration_ms"] < 3000 and outage["ended"]
    assert row["reordered"] == 0


def test_reordered_packets_are_counted(lab):
    lab.link("r", "h2", "reorder 10%")
    [row] = pktgen(lab, "--timeline --rate 500 --duration 2s")["results"]
    lab.link("r", "h2", "reorder 0")
    assert row["lost"] == 0 and 0.03 < row["reordered"] / row["sent"] < 0.2


@pytest.mark.parametrize("options, complaint", [("--latency", "each guest has its own"),
                                                ("--size 9018", "need an MTU of 9000")])
def test_what_cannot_be_measured_here(lab, options, complaint):
    done = lab.run("pktgen", "h1", "h2", *options.split(), check=False)
    assert done.returncode == 1 and complaint in done.stderr


def test_where_both_ends_share_a_kernel():
    pytest_in_guest(pathlib.Path(__file__).parent / "pktgen_in_guest.py", "--cpus", "2",
                    "--nic", "virtio")
