"""A running pair of routers: reload, metrics, monitor and top."""
import contextlib
import http.client
import json
import os
import signal
import socket
import subprocess

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from netns import BUILD, Network, run, wait_until
from stream import Stream

OPENMETRICS = "application/openmetrics-text; version=1.0.0"
ODD_NAME = 'q"\\<é'
CONFIG = """[router]
metrics = 127.0.0.1:9469
[interface *]
hello = 1s
dead = 10s
network = point-to-point
"""


@pytest.fixture(scope="module")
def pair():
    """left - near - far - right, where `spryd` is near's daemon."""
    with Network() as made:
        made.left, made.near, made.far, made.right = map(made.namespace, "lnfr")
        made.link(made.left, "eth0", made.near, "eth0", subnet=1)
        made.link(made.near, "eth1", made.far, "eth1", subnet=2)
        made.link(made.far, "eth0", made.right, "eth0", subnet=3)
        made.left.ip("route add default via 198.18.1.2")
        made.right.ip("route add default via 198.18.3.1")
        made.near.run(["ip", "link", "add", ODD_NAME, "type", "bridge"])
        made.spryd(made.far, CONFIG)
        made.daemon = made.spryd(made.near, CONFIG)
        wait_until(lambda: made.left.run("ping -c1 -W1 198.18.3.2"))
        wait_until(lambda: made.daemon.json("show", "status")["neighbors"] == 2)
        yield made


class Lines(subprocess.Popen):
    """A spryctl command that prints until it is ended."""

    def __init__(self, spryd, *words):
        super().__init__([BUILD / "spryctl", "-s", spryd.socket_path, *words],
                         stdout=subprocess.PIPE, text=True)

    def __exit__(self, *details):
        self.terminate()
        super().__exit__(*details)

    def objects_until(self, condition):
        seen = []
        for line in self.stdout:
            seen.append(json.loads(line))
            if condition(seen[-1]):
                return seen
        raise AssertionError(f"it ended after {seen}")


def scrape(namespace, path="/metrics", port=9469, timeout=30, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)
    with namespace.inside():
        connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    return response, response.read().decode()


def test_reload_applies_only_what_changed_and_loses_nothing(pair):
    spryd = pair.daemon
    with Lines(spryd, "--json", "monitor") as monitor:
        monitor.objects_until(lambda event: event["event"] == "listening")
        with Stream(pair.left.name, pair.right.name, "198.18.3.2", rate=2000) as stream:
            spryd.reload(CONFIG + "[interface eth1]\ncost = 33\nbfd = 1s\n[route 198.19.0.0/24]\n"
                         "via = blackhole\n[ospf]\nredistribute = static")
            wait_until(lambda: pair.far.ip_json("route show 198.19.0.0/24 proto ospf"))
            assert spryd.interface("eth1")["cost"] == 33

            spryd.config_path.write_text(CONFIG)
            spryd.process.send_signal(signal.SIGHUP)
            wait_until(lambda: not pair.far.ip_json("route show 198.19.0.0/24"))
        events = monitor.objects_until(lambda event: event.get("change") == "removed")
    assert stream.sent > 0 and stream.lost == 0
    assert not [event for event in events if event["event"] == "neighbor"]
    assert events[-1]["prefix"] == "198.19.0.0/24"


@pytest.mark.parametrize("addition, cause", [
    ("hello = soon", "spry.conf:9: hello: "),
    ("[router]\nid = 1", "the router id cannot change"),
    ("[router]\nmetrics = 127.0.0.1:9470", "Address already in use"),
    ("protocols = rip", "UDP port 520 is taken"),
    (f"protocols = none\n[interface '{ODD_NAME}']\nxdp = native", ODD_NAME),
])
def test_a_refused_reload_or_restart_keeps_the_old_configuration(pair, addition, cause):
    spryd = pair.daemon
    changes = spryd.log().count("neighbour")
    with pair.near.socket() as tcp, pair.near.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        tcp.bind(("127.0.0.1", 9470))
        udp.bind(("", 520))
        spryd.config_path.write_text(f"{CONFIG}[interface eth1]\ncost = 99\n{addition}\n")
        done = spryd.ctl("reload", check=False)
        if "router id" not in cause:  # which is what a restart is for
            assert cause in spryd.ctl("restart", check=False).stderr
    assert done.returncode == 1 and cause in done.stderr
    assert spryd.interface("eth1")["cost"] == 10 and spryd.log().count("neighbour") == changes
    assert any(cause in warning for warning in spryd.json("show", "status")["warnings"])
    assert "\nspry_last_reload_successful 0\n" in scrape(pair.near)[1]
    spryd.reload(CONFIG)


def test_metrics_count_what_was_forwarded(pair):
    def forwarded(text):
        name = 'spry_xdp_packets_total{interface="eth0",reason="forwarded",action="forward"} '
        return int(text.split(name)[1].split()[0])

    with pair.near.socket() as slow:
        slow.connect(("127.0.0.1", 9469))
        slow.sendall(b"GET /metr")
        before = scrape(pair.near)[1]
        pair.left.run("ping -c5 -i0.01 198.18.3.2")
        text = scrape(pair.near)[1]
    assert forwarded(text) - forwarded(before) == 5
    for part in ['spry_neighbor_up{protocol="ospf2",interface="eth1",address="198.18.2.2"',
                 'spry_routes{family="ipv4",source="ospf"} 1', "spry_spf_seconds_total{",
                 "spry_map_bytes{", 'interface="q\\"\\\\<é"']:
        assert part in text
    assert scrape(pair.near, "/")[0].status == 404


@pytest.mark.parametrize("headers", [{}, {"Accept": "*/*"}, {"Accept": OPENMETRICS}])
def test_metrics_are_openmetrics_that_promtool_accepts(pair, headers):
    response, text = scrape(pair.near, **headers)
    assert response.getheader("Content-Type") == f"{OPENMETRICS}; charset=utf-8"
    families = {family.name: family for family in text_string_to_metric_families(text)}
    assert families["spry_routes"].type == "gauge" and families["spry_xdp_packets_total"].samples
    run("promtool check metrics", stdin=text)


def test_prometheus_learns_which_metrics_are_counters(pair):
    run("promtool check metrics", stdin=scrape(pair.near, Accept="text/plain")[1])
    folder = pair.directory()
    (folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [{
        "job_name": "spry", "scrape_interval": "1s",
        "static_configs": [{"targets": ["127.0.0.1:9469"]}]}]}))
    with pair.near.inside():
        server = subprocess.Popen(["prometheus", "--config.file=prometheus.yml",
                                   "--storage.tsdb.path=data",
                                   "--web.listen-address=127.0.0.1:9090"], cwd=folder)

    def metadata():
        with contextlib.suppress(ConnectionRefusedError):
            response, text = scrape(pair.near, "/api/v1/metadata", port=9090)
            known = json.loads(text)["data"] if response.status == 200 else {}
            return "spry_map_bytes" in known and known

    try:
        types = {name: rows[0]["type"] for name, rows in wait_until(metadata, 90, 0.5).items()}
    finally:
        server.kill()
        server.wait()
    assert "spry_xdp_packets_total" in types
    assert types == {name: "counter" if name.endswith("_total") else "gauge" for name in types}


def test_metrics_are_served_again_when_a_full_house_leaves_at_once(pair):
    def count_sockets():
        return pair.near.run("ss -Htnp state established sport = :9469").stdout.count("spryd")

    with contextlib.ExitStack() as resume, contextlib.ExitStack() as clients:
        for _ in range(32):
            clients.enter_context(pair.near.socket()).connect(("127.0.0.1", 9469))
        wait_until(lambda: count_sockets() == 32)
        pair.daemon.process.send_signal(signal.SIGSTOP)
        resume.callback(pair.daemon.process.send_signal, signal.SIGCONT)
    assert scrape(pair.near, timeout=5)[0].status == 200  # before any idle timer can help


def test_metrics_are_off_unless_configured(pair):
    pair.daemon.reload(CONFIG.replace("metrics =", "# metrics ="))
    with pytest.raises(ConnectionRefusedError):
        scrape(pair.near)
    pair.daemon.reload(CONFIG)


def test_an_odd_interface_name_stays_text(pair):
    assert pair.daemon.interface(ODD_NAME)["state"] == "down"


def test_names_that_are_not_text_stay_apart_in_metrics(pair):
    names = [os.fsdecode(name) for name in (b"q\xe9", b"q\xe8")]
    for name in names:
        pair.near.run(["ip", "link", "add", name, "type", "bridge"])
    try:
        wait_until(lambda: 'interface="q\\\\xe8"' in scrape(pair.near)[1])
        assert list(text_string_to_metric_families(scrape(pair.near)[1]))
    finally:
        for name in names:
            pair.near.run(["ip", "link", "delete", name])


def test_reload_warns_of_a_section_that_matches_nothing(pair):
    pair.daemon.config_path.write_text(CONFIG + "[interface eht1]\n")
    assert "no interface matches 'eht1'" in pair.daemon.ctl("reload").stdout
    pair.daemon.reload(CONFIG)


def test_top_shows_rates(pair):
    def forwarding(frame):
        return any((row["interface"], row["reason"]) == ("eth0", "forwarded") and row["pps"] > 0
                   for row in frame["forwarding"])

    with Stream(pair.left.name, pair.right.name, "198.18.3.2", rate=1000):
        with Lines(pair.daemon, "--json", "top") as top, Lines(pair.daemon, "top") as table:
            frame = top.objects_until(forwarding)[-1]
            assert any(line.split()[:2] == ["eth0", "forwarded"] for line in table.stdout)
    assert next(row for row in frame["interfaces"] if row["interface"] == "eth0")["mbps"] > 0


@pytest.mark.parametrize("command", ["top", "--json top", "monitor", "show routes"])
def test_output_that_cannot_be_written_fails_but_a_closed_pipe_does_not(pair, command):
    line = f"{BUILD}/spryctl -s {pair.daemon.socket_path} {command}"
    full = run(["sh", "-c", f"{line} > /dev/full"], check=False)
    assert full.returncode == 1 and "No space left" in full.stderr
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run(line.split(), stdout=writer).returncode == 0
    os.close(writer)


def test_monitor_streams_neighbours_and_routes(pair):
    with Lines(pair.daemon, "--json", "monitor") as monitor, Lines(pair.daemon, "monitor") as text:
        monitor.stdout.readline()
        text.stdout.readline()
        pair.far.ip("link set eth1 down")
        events = monitor.objects_until(lambda event: event.get("prefix") == "198.18.3.0/24")
        assert any("route removed 198.18.3.0/24 ospf" in line for line in text.stdout)
        pair.far.ip("link set eth1 up")
        monitor.objects_until(lambda event: event.get("state") == "full")
    assert events[-1]["change"] == "removed"
    assert any(event["event"] == "neighbor" and event["state"] == "down" for event in events)
    wait_until(lambda: pair.left.run("ping -c1 -W1 198.18.3.2"))
