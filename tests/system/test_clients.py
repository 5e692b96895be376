"""Clients of /metrics and of the control socket that go silent, or stop reading."""
import contextlib
import http.client
import json
import pathlib
import re
import socket
import subprocess

import pytest

from netns import BUILD, SANITIZED, Network, wait_until

METRICS = ("127.0.0.1", 9469)
CONFIG = "[router]\nmetrics = 127.0.0.1:9469\n[interface eth0]\nprotocols = none\nxdp = off\n"
SHARED_BACKLOG_KIB = 32 << 10


@pytest.fixture
def spryd():
    with Network() as network:
        router = network.namespace("router")
        network.link(router, "eth0", network.namespace("host"), "eth0", subnet=1)
        yield network.spryd(router, CONFIG)


@pytest.fixture
def clients():
    with contextlib.ExitStack() as stack:
        yield stack


def scrape(spryd):
    """The timeout is below the 10 s after which idle connections are closed anyway."""
    connection = http.client.HTTPConnection(*METRICS, timeout=5)
    with spryd.namespace.inside():
        connection.request("GET", "/metrics")
    assert b"spry_routes" in connection.getresponse().read()
    connection.close()


@pytest.mark.parametrize("count", [32, 33, 45, 200])
@pytest.mark.parametrize("sent", [b"", b"GET /metr"])
def test_metrics_answer_beside_idle_connections_and_after_them(spryd, clients, count, sent):
    for _ in range(count):
        idle = clients.enter_context(spryd.namespace.socket())
        idle.settimeout(5)
        idle.connect(METRICS)
        idle.sendall(sent)
    scrape(spryd)
    clients.close()
    scrape(spryd)
    wait_until(lambda: "spryd" not in spryd.namespace.run("ss -Htnp sport = :9469").stdout)


def connect(spryd, clients, *command):
    client = clients.enter_context(socket.socket(socket.AF_UNIX))
    client.connect(str(spryd.socket_path))
    if command:
        client.sendall(json.dumps({"command": command, "json": True}).encode() + b"\n")
    return client


def test_silent_clients_give_way_to_spryctl(spryd, clients):
    for _ in range(64):
        connect(spryd, clients)
    wait_until(lambda: spryd.ctl("show", "status"), timeout=5)


def test_a_house_full_of_monitors_is_told_so_and_none_is_dropped(spryd, clients):
    monitors = [connect(spryd, clients, "monitor").makefile("rb") for _ in range(64)]
    assert all(b"listening" in clients.enter_context(each).readline() for each in monitors)
    assert "too many clients" in spryd.ctl("show", "status", check=False).stderr
    spryd.namespace.ip("route add 198.19.0.0/24 via 198.18.1.2")
    assert all(any(b"198.19.0.0/24" in line for line in each) for each in monitors)


def peak_memory_kib(spryd):
    status = pathlib.Path(f"/proc/{spryd.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def test_monitors_that_do_not_read_share_one_bound_and_a_reader_misses_nothing(spryd, clients):
    """Each of the twenty is owed about 4 MB."""
    count, output = 15_000, spryd.directory / "monitor"
    stuck = [connect(spryd, clients, "monitor") for _ in range(20)]
    reader = clients.enter_context(subprocess.Popen(
        [BUILD / "spryctl", "-s", spryd.socket_path, "--json", "monitor"],
        stdout=clients.enter_context(open(output, "w"))))
    clients.callback(reader.terminate)
    wait_until(lambda: "listening" in output.read_text())
    before = peak_memory_kib(spryd)

    spryd.namespace.ip(*(f"route add 198.19.{n >> 8}.{n & 255} via 198.18.1.2"
                         for n in range(count)))
    wait_until(lambda: output.read_text().count('"prefix": "198.19.') == count, 100, 0.3)
    assert reader.poll() is None
    assert SANITIZED or peak_memory_kib(spryd) - before < SHARED_BACKLOG_KIB + 6000  # the routes

    lines, _, verdict = stuck[0].makefile("rb").read().partition(b"\0")
    assert 1 < len([json.loads(line) for line in lines.splitlines()]) < count
    assert verdict.startswith(b"1") and b"some are missing" in verdict
