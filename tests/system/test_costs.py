"""Costs that follow delay, load and speed. Measurements come ten times as often as by default."""
import time

import pytest

from lab import Lab
from neighbors import edit
from netns import wait_until
from stream import Stream

# From a to c directly in 10 ms, or by b in 30 ms. The echoes are answered by c's kernel.
DELAYS = """
default cost=delay cost-interval=100ms
a c delay=10ms
a b delay=15ms
b c delay=15ms
"""


def interface(router, name):
    rows = router.json("show", "interfaces")["interfaces"]
    return next(row for row in rows if row["name"] == name)


def await_value(router, name, key, low, high):
    def is_in_range():
        assert low <= interface(router, name).get(key, -1) <= high
        return True

    wait_until(is_in_range, interval=0.2)


@pytest.mark.parametrize("protocols, family",
                         [("ospf2", "ipv4"), ("ospf3", "ipv6"), ("rip", "ipv4")])
@pytest.mark.alone
def test_traffic_leaves_a_link_whose_delay_rises_and_returns(start_lab, protocols, family):
    lab = start_lab(DELAYS, f"default protocols={protocols}",
                    "config * [rip] infinity=64 update=1s")
    await_value(lab["a"], "to-c", "delay_us", 10000, 13000)
    assert lab["a"].route("c", family) == {"c"}
    lab.link("a", "c", "delay 60ms")
    wait_until(lambda: lab["a"].route("c", family) == {"b"})
    lab.link("a", "c", "delay 10ms")
    wait_until(lambda: lab["a"].route("c", family) == {"c"})


def test_a_restart_and_a_reload_keep_the_measured_cost(start_lab):
    """After the reload, no new measurement comes within the test."""
    router = start_lab("a b cost=delay cost-interval=100ms delay=40ms")["a"]
    await_value(router, "to-b", "cost", 40, 50)
    edit(router, "spryd.conf", "100ms", "1h", "spryctl reload")
    cost = interface(router, "to-b")["cost"]
    router.run("spryctl restart")
    wait_until(lambda: "restart is complete" in router.log())
    assert 40 <= cost == interface(router, "to-b")["cost"]


@pytest.mark.alone
def test_jitter_moves_no_route(start_lab):
    """The direct link's worst delay is above the other path's."""
    lab = start_lab("default protocols=ospf2\nrouter a cost-interval=100ms\nrouter c daemon=bird\n"
                    "a c delay=50ms\na b cost=28\nb c cost=28\n"
                    "config a [interface to-c] cost=delay", wait=False)
    await_value(lab["a"], "to-c", "cost", 50, 53)
    wait_until(lambda: lab["a"].route("c") == {"c"})
    lab.link("a", "c", "jitter 10ms")
    costs, delays, end = set(), set(), time.monotonic() + 8
    while time.monotonic() < end:
        row = interface(lab["a"], "to-c")
        costs.add(row["cost"])
        delays.add(row["delay_us"])
        time.sleep(0.1)
    assert max(delays) - min(delays) > 500
    assert max(costs) < 56 and lab["a"].route("c") == {"c"}


def test_load_counts_what_xdp_forwards_and_bandwidth_reads_the_driver():
    with Lab("host h1 h2\nh1 a\nb h2\na b cost=load bandwidth=1 cost-interval=100ms\n"
             "a c cost=bandwidth reference-bandwidth=40000") as lab:
        router = lab["a"]
        assert interface(router, "to-c").items() >= {"cost": 4, "speed_mbps": 10000}.items()
        assert interface(router, "to-b")["cost"] == 10
        # Frames of 50 bytes, so 0.9 Mbit/s.
        with Stream(lab["h1"].name, lab["h2"].name, lab["h2"].ipv4, rate=2250) as stream:
            await_value(router, "to-b", "load_percent", 80, 100)
            await_value(router, "to-b", "cost", 18, 30)
        assert router.kernel_forwarded() < stream.sent / 10
        await_value(router, "to-b", "cost", 10, 10)
        assert "%" in router.run("spryctl show interfaces").stdout
