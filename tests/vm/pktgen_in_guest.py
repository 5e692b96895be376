"""pktgen where sender and sink share a kernel: on two ports, and in a lab of namespaces."""
import json
import pathlib
import re

import pytest

from lab import Lab
from netns import BUILD, Network, run


@pytest.fixture(scope="module")
def cabled():
    with Network() as network:
        tester, router = network.namespace("tester"), network.namespace("router")
        for subnet in (1, 2):
            network.link(router, f"eth{subnet}", tester, f"eth{subnet}", subnet=subnet)
        router.sysctl("ipv4/ip_forward", 1)
        yield tester, router


def pktgen(tester, options, check=True):
    return run(["ip", "netns", "exec", tester.name, BUILD / "sprylab", "--json", "pktgen", "eth1",
                "eth2", "--size", "64", "--duration", "2s", *options.split()], "", check)


def test_latency_leaves_out_the_generators_own_pause(cabled):
    """pktgen's plain timestamps would add the 50 ms between two packets."""
    tester, router = cabled
    router.run("tc qdisc add dev eth2 root netem delay 20ms")
    rows = json.loads(pktgen(tester, "--via 198.18.1.1,198.18.2.1 --both-ways --latency --rate 20")
                      .stdout)["results"]
    router.run("tc qdisc del dev eth2 root")
    there, back = (row["latency"] for row in rows)
    assert 20_000 <= there["min_us"] <= there["p50_us"] < 40_000 and back["p50_us"] < 20_000
    assert sum(bucket["packets"] for bucket in there["histogram"]) == there["samples"] > 10
    assert all(30 < row["sent"] == row["received"] <= 40 for row in rows)


def test_latency_at_full_rate(cabled):
    [row] = json.loads(pktgen(cabled[0], "--via 198.18.1.1 --latency").stdout)["results"]
    assert 0 < row["latency"]["samples"] < row["sent"] / 32


def test_the_printed_routes_carry_the_packets(cabled):
    tester, router = cabled
    options = "--via 198.18.1.1 --destinations 100 --rate 100"
    done = pktgen(tester, options, check=False)
    assert done.returncode == 1 and "that the router has the test's routes" in done.stderr
    router.ip(*re.findall(r"^route .*", done.stderr, re.M))
    assert len(router.ip_json("route show proto 242")) == 100
    [row] = json.loads(pktgen(tester, options).stdout)["results"]
    assert 0 < row["sent"] == row["received"]


def test_jumbo_frames_over_equal_paths_in_namespaces():
    with Lab("default mtu=9000\nhost h1 h2\nh1 a\na b\na b\nb h2") as lab:
        report = lab.json("pktgen", "h1", "h2", *"--size 9018 --rate 100 --duration 1s --latency "
                          "--destinations 5 --family ipv4,ipv6 --max-loss 0".split())
    assert [(row["size"], row["latency"]["samples"] > 0) for row in report["results"]] == [
        (9018, True)] * 2


def test_a_sender_that_loses_its_carrier_gives_no_result():
    """pktgen then stops for good, and the trial would seem short and free of loss."""
    with Lab("host h1 h2\nh1 r\nr h2\nat 0s link h1 r down") as lab:
        done = lab.run("pktgen", "h1", "h2", *"--play --rate 100 --duration 60s".split(),
                       check=False)
    assert done.returncode == 1 and "to-r of h1 lost its carrier" in done.stderr and not done.stdout


def test_the_checks_commands_mend_what_it_finds():
    run("ip link set nic0 up")
    [name] = [path for path in pathlib.Path("/sys/class/net/nic0/device/../msi_irqs").iterdir()
              if "input" in pathlib.Path(f"/sys/kernel/irq/{path.name}/actions").read_text()]
    pathlib.Path(f"/proc/irq/{name.name}/smp_affinity_list").write_text("0-1")
    done = run([BUILD / "sprylab", "pktgen", "--check", "nic0"], check=False)
    assert done.returncode == 1 and f"/proc/irq/{name.name}/" in done.stdout
    run(["sh", "-ec", done.stdout])
    run([BUILD / "sprylab", "pktgen", "--check", "nic0"])
