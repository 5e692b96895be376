"""History, views with filters, and the commands that steer a running router."""
import signal

import pytest

from neighbors import await_neighbors, losses
from netns import Network, wait_until

CONFIG = """[router]
id = 198.19.0.{}
[interface lo]
[interface eth*]
protocols = ospf2
network = point-to-point
hello = 1s
xdp = generic
"""


@pytest.fixture(name="pair")
def pair_fixture():
    with Network() as network:
        ends = [network.namespace(name) for name in "ab"]
        network.link(ends[0], "eth0", ends[1], "eth0", 0)
        for number, end in enumerate(ends, 1):
            end.ip(f"address add 198.19.0.{number}/32 dev lo")
        pair = [network.spryd(end, CONFIG.format(number)) for number, end in enumerate(ends, 1)]
        wait_until(lambda: routes(pair[0], "ospf"))
        yield pair


def routes(spryd, *words):
    return spryd.json("show", "routes", *words)["routes"]


def causes(spryd, kind, *words):
    events = spryd.json("show", "events", *words)["events"]
    return [event["cause"] for event in events if event["kind"] == kind]


def test_each_loss_is_remembered_with_its_cause(pair):
    a, b = pair
    assert "the router LSA of 198.19.0.2 changed" in causes(a, "spf")
    assert causes(a, "xdp")
    a.ctl("clear", "neighbor", "198.19.0.2")
    await_neighbors(a, 1, state="full", flaps=1)
    b.process.send_signal(signal.SIGSTOP)
    await_neighbors(a, 0)
    [lost] = a.json("show", "neighbors")["lost"]
    assert (lost["router_id"], lost["flaps"]) == ("198.19.0.2", 2)
    assert lost["cause"] in a.ctl("show", "neighbors").stdout
    assert "spryctl cleared it" not in causes(a, "neighbor", "--since", "2s")
    b.process.send_signal(signal.SIGCONT)
    await_neighbors(a, 1, state="full")
    assert a.json("show", "neighbors")["lost"] == []
    b.namespace.ip("link set eth0 down")
    await_neighbors(a, 0)
    expected = ["spryctl cleared it", "the dead timer ran out", "the carrier was lost"]
    assert [cause for cause in causes(a, "neighbor", "--since", "10m")
            if cause in expected] == expected
    assert [line.split(": ")[-1] for line in losses(a)] == expected
    assert causes(a, "interface")[-1] == "the carrier was lost"
    assert causes(b, "interface")[-1] == "the interface was set down"
    assert "the ospf route was withdrawn" in causes(a, "route")

    a.namespace.ip(*(f"route add blackhole 2001:2:0:{n + 1:x}::/64" for n in range(2000)))
    a.verify()
    assert len(causes(a, "route")) == 500 and expected[0] in causes(a, "neighbor")


def test_views_take_filters_and_abbreviations(pair):
    a, _ = pair
    a.namespace.ip("route add 198.18.9.0/24 via 198.18.0.2 proto bgp")
    [bgp] = wait_until(lambda: routes(a, "bgp"))
    assert (bgp["prefix"], bgp["source"], bgp["protocol"]) == ("198.18.9.0/24", "kernel", "bgp")
    assert bgp["age"] < 20
    wait_until(lambda: routes(a, "bgp")[0]["age"] > bgp["age"])
    assert [row["prefix"] for row in routes(a, "ospf")] == ["198.19.0.2/32"]
    assert routes(a, "198.18.0.0/16", "ospf") == []
    assert [row["name"] for row in a.json("sh", "int", "eth0")["interfaces"]] == ["eth0"]
    assert len(a.json("show", "neighbour", "eth0")["neighbors"]) == 1
    assert a.json("show", "neighbor", "lo")["neighbors"] == []
    text = a.ctl("show", "database", "198.19.0.2").stdout
    assert "link to router 198.19.0.1, cost 10" in text and "from 198.19.0.1" not in text
    for wrong in ["show routes opsf", "show interfaces eth9", "clear neighbor eth9", "log loud"]:
        done = a.ctl(*wrong.split(), check=False)
        assert done.returncode != 0 and wrong.split()[-1] in done.stderr


def test_steering_lasts_until_a_reload(pair):
    a, b = pair

    def cost_from_a():
        [lsa] = b.json("show", "database", "198.19.0.1")["database"]
        return [link["cost"] for link in lsa["links"]]

    for undo in ("undrain", "reload"):
        a.ctl("drain")
        wait_until(lambda: cost_from_a() == [65535])
        a.ctl(undo)
        wait_until(lambda: cost_from_a() == [10])
    a.ctl("log", "off")
    a.ctl("clear", "neighbor", "all")
    assert losses(a) == []
    assert a.counter("kernel", "routes_written") > 0
    b.stop(signal.SIGKILL)
    wait_until(lambda: not routes(a, "ospf") and a.json("show", "status")["settled"])
    a.ctl("clear", "counters")
    assert a.counter("kernel", "routes_written") == 0
    a.reload(CONFIG.format(1) + "[route 198.18.9.0/24]\nvia = blackhole")
    wait_until(lambda: a.counter("kernel", "routes_written") == 1)
