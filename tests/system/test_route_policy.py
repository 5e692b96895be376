"""Distances, filters and the kernel's side of Spry's routes; and the manual's recipes for BGP.

    a ---- eth1  s  eth2 ---- b        a is 198.19.0.1, b is 198.19.0.2, and s is 198.19.0.9
"""
import select
import signal
import socket
import subprocess

import pytest

from manual import blocks, sections
from netns import Network, wait_until

BASE = """[interface lo]
[interface eth*]
network = point-to-point
hello = 1s
dead = 20s
xdp = off
"""
A, B, SHARED, EXIT = "198.19.0.1", "198.19.0.2", "198.19.0.7", "198.18.99.0/24"
VIA_A, VIA_B = "198.18.1.2", "198.18.2.2"
RTMGRP_IPV4_ROUTE, RTM_TYPE_OFFSET, RTN_BLACKHOLE = 0x40, 23, 6


@pytest.fixture(name="net")
def net_fixture():
    with Network() as net:
        middle, *ends = [net.namespace(name) for name in "sab"]
        for number, end in enumerate(ends, 1):
            net.link(middle, f"eth{number}", end, "eth0", number, for_xdp=False)
            end.ip(f"address add 198.19.0.{number}/32 dev lo", f"address add {SHARED}/32 dev lo")
        middle.ip("address add 198.19.0.9/32 dev lo")
        net.a, net.b = [net.spryd(end, f"[router]\nid = {name}\n{BASE}")
                        for end, name in zip(ends, (A, B))]
        net.s = net.spryd(middle, BASE)
        yield net


def expect(spryd, prefix, *wanted, keys=("gateway",)):
    """Waits until the kernel's next hops to the prefix have just these values."""
    def are_there():
        found = [" ".join(str((route | hop).get(key)) for key in keys)
                 for route in spryd.namespace.ip_json(f"route show {prefix}")
                 for hop in route.get("nexthops", [{}])]
        assert sorted(found) == sorted(wanted), prefix
        return True
    wait_until(are_there)


def launch(net, namespace, *command):
    process = subprocess.Popen(["ip", "netns", "exec", namespace.name, *command])
    net.callback(process.wait)
    net.callback(process.kill)
    return process


def start_bird(net, namespace, config):
    folder = net.directory()
    (folder / "conf").write_text(config)
    return launch(net, namespace, "bird", "-f", "-c", folder / "conf", "-s", folder / "ctl")


def test_learnt_routes_follow_distances_and_filters(net):
    s, floating = net.s, f"[route {A}/32]\nvia = {VIA_B}\ndistance = 200\n"
    expect(s, SHARED, VIA_A, VIA_B)
    s.reload(BASE + floating + "[ospf]\nmaximum-paths = 1")
    expect(s, SHARED, VIA_A)
    expect(s, A, VIA_A)
    s.reload(BASE + floating + "[ospf]\ndistance = 201")
    expect(s, A, VIA_B)
    s.reload(BASE + f"[ospf]\nimport = deny interface eth1\nimport = deny {B}/32")
    expect(s, SHARED, VIA_B)
    expect(s, A)
    expect(s, B)
    assert s.json("show", "events")["events"] and "it changed [ospf] import" in s.log()

    s.reload(BASE + floating)
    expect(s, A, VIA_A)
    s.stop(signal.SIGKILL)
    s.start()
    wait_until(lambda: not s.json("show", "status")["restarting"])
    assert not [event for event in s.json("show", "events")["events"]
                if "static route took" in event["cause"]]
    s.namespace.ip("link set eth1 down")
    expect(s, A, VIA_B)


def test_summaries_and_redistribution_are_filtered(net):
    s, areas = net.s, BASE + "[interface eth2]\narea = 1\n"
    net.b.reload(BASE + "[interface *]\narea = 1")
    s.reload(areas)
    wait_until(lambda: net.a.namespace.ip_json(f"route show {B}"))
    s.namespace.ip(*(f"route add 198.18.{n}.0/24 via {VIA_B} proto bgp" for n in (50, 51, 52)))
    s.reload(areas + f"[area 1]\nexport = deny {B}/32\nimport = deny {A}/32\n"
             "[ospf]\nredistribute = kernel metric 50 tag 7")

    def externals():
        return [(row["cost"], row["tag"]) for row in net.a.json("show", "routes")["routes"]
                if row["type"] == "external-2"]

    wait_until(lambda: externals() == [(50, 7)] * 3)
    expect(net.a, B)
    expect(net.b, "198.19.0.9", "198.18.2.1")
    expect(net.b, A)
    assert "3 routes from BGP" in s.ctl("show", "status").stdout
    s.reload(areas + "[ospf]\nredistribute = kernel\nredistribute-limit = 2")
    wait_until(lambda: externals() == [(20, 0)] * 2)
    assert "1 routes are not advertised" in s.ctl("show", "status").stdout
    s.reload(areas + "[ospf]\nredistribute = kernel\nfilter = deny protocol bgp")
    wait_until(lambda: not externals())


def test_a_static_gateway_is_watched_by_bfd(net):
    net.a.stop()
    net.s.reload(BASE + f"[route {EXIT}]\nvia = {VIA_A}\nbfd = 300ms\nvia = dev eth2 distance 9")
    expect(net.s, EXIT, "eth2", keys=["dev"])
    bird = start_bird(net, net.a.namespace, f"router id {A}; protocol device {{}} protocol bfd "
                      '{ interface "*" { interval 300 ms; }; neighbor 198.18.1.1 dev "eth0"; }')
    for device, how in [("eth1", signal.SIGSTOP), ("eth2", signal.SIGCONT), ("eth1", 0)]:
        expect(net.s, EXIT, device, keys=["dev"])
        bird.send_signal(how)
    assert [row["address"] for row in net.s.json("show", "bfd")["sessions"]] == [VIA_A]


def test_metric_and_source_touch_no_other_route(net):
    s, keys = net.s, ("metric", "protocol", "prefsrc")
    config = BASE + "[router]\nkernel-metric = cost\nsource = 198.19.0.8\n"
    s.namespace.ip(f"route add {B} via {VIA_A} metric 287 proto ospf")
    s.reload(config)
    expect(s, A, "287 210 None", keys=keys)
    for verb, source in [("add", "198.19.0.8"), ("del", None), ("add", "198.19.0.8")]:
        s.namespace.ip(f"address {verb} 198.19.0.8/32 dev lo")
        expect(s, A, f"287 210 {source}", keys=keys)
    s.stop(signal.SIGKILL)
    s.namespace.ip(f"route add {A} via {VIA_A} metric 299 proto 210")  # as if cut off in a change
    s.config_path.write_text(config + "[interface eth1]\ncost = 30\n")
    s.start()
    expect(s, A, "307 210 198.19.0.8", keys=keys)
    s.verify()
    s.stop()
    expect(s, A)
    expect(s, B, "287 ospf None", keys=keys)


def test_the_cost_metrics_protocol_numbers_are_free_until_it_is_used(net):
    net.s.namespace.ip(f"route add {EXIT} via {VIA_A} metric 1024 proto 210")
    net.s.verify()
    net.s.stop()
    expect(net.s, EXIT, "1024 210", keys=("metric", "protocol"))


def test_the_cost_metric_replaces_no_route_that_lacks_a_carrier(net):
    s = net.s
    s.namespace.ip("link add eth9 type veth peer idle", "link set eth9 up")
    s.reload(BASE)
    s.namespace.ip(f"route add {A} dev eth9 metric 287 proto bird")
    s.reload(BASE + "[router]\nkernel-metric = cost\n")
    expect(s, B, "287 210", keys=("metric", "protocol"))
    wait_until(lambda: s.counter("kernel", "routes_refused"))
    expect(s, A, "287 bird", keys=("metric", "protocol"))


def test_a_restart_keeps_a_learnt_route_above_a_floating_blackhole(net):
    """The other routes make the first dump outlast the offering of static routes."""
    s = net.s
    s.namespace.ip(*(f"route add 198.18.{128 + n // 256}.{n % 256} via {VIA_B}"
                     for n in range(10_000)))
    s.reload(BASE + f"[route {A}/32]\nvia = blackhole\ndistance = 250\n")
    expect(s, A, VIA_A)
    expect(s, B, VIA_B)
    expect(s, SHARED, VIA_A, VIA_B)
    with s.namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as routes:
        routes.bind((0, RTMGRP_IPV4_ROUTE))
        s.ctl("restart")
        wait_until(lambda: "restart is complete" in s.log())
        while select.select([routes], [], [], 0)[0]:
            assert routes.recv(4096)[RTM_TYPE_OFFSET] != RTN_BLACKHOLE


def test_a_reload_says_that_it_ends_a_drain(net):
    net.s.ctl("drain")
    net.s.reload(BASE)
    assert "it changed [router] drain" in net.s.log()


def test_show_config_hides_secrets(net):
    net.s.reload(BASE + 'description = "to the core"\nauth = hmac-sha256 1 sesame\n'
                 f"[route {EXIT}]\nvia = {VIA_A} distance 9")
    text = net.s.ctl("show", "config").stdout
    for line in ["[interface eth2]", "retransmit = 5s", "auth = (hidden)", "distance = 110",
                 f"via = {VIA_A} distance 9"]:
        assert line in text.splitlines()
    assert "sesame" not in text + str(net.s.json("show", "config")) + net.s.log()
    assert net.s.interface("eth1")["description"] == "to the core"


@pytest.mark.parametrize("daemon", ["BIRD", "FRR"])
def test_bgp_takes_the_nearer_exit(net, daemon):
    config = BASE + blocks(sections()["bgp.md#"], "ini")[0]
    [recipe] = blocks(sections()[f"bgp.md#{daemon}"], "text")
    net.s.reload(config + "[interface eth1]\ncost = 30")
    for end, name in [(net.a, A), (net.b, B)]:
        expect(end, "198.19.0.9", f"198.18.{name[-1]}.1")
        expect(net.s, name, f"198.18.{name[-1]}.2")
        start_bird(net, end.namespace, f"""router id {name}; protocol device {{}}
            protocol static {{ ipv4; route {EXIT} blackhole; }}
            protocol bgp {{ local {name} as 64512; neighbor 198.19.0.9 as 64512;
                connect delay time 1; ipv4 {{ export all; next hop self; }}; }}""")
    if daemon == "BIRD":
        start_bird(net, net.s.namespace, recipe)
    else:
        folder = net.directory()
        folder.chmod(0o777)
        (folder / "bgpd.conf").write_text(recipe)
        (folder / "zebra.conf").write_text("")
        for name in ("zebra", "bgpd"):
            launch(net, net.s.namespace, f"/usr/lib/frr/{name}", "-f", folder / f"{name}.conf",
                   "-i", folder / f"{name}.pid", "-z", folder / "api", "--vty_socket", folder,
                   "-P", "0")
            wait_until((folder / "api").exists)
    expect(net.s, EXIT, VIA_B)
    net.s.reload(config + "[interface eth2]\ncost = 30")
    expect(net.s, EXIT, VIA_A)
    assert not [lsa for lsa in net.s.json("show", "database")["database"]
                if lsa["type"] == "external"]
