"""With `protocols = none`, the maps follow whatever others write into the kernel."""
import collections
import socket

import pytest

from netns import wait_until
from rig import ACCELERATOR, FAR, FAR6, LEFT, RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture, rig_fixture  # noqa: F401

ETH_P_IP = 0x800
FAMILIES = pytest.mark.parametrize("far, target, right, spare", [
    pytest.param(FAR, TARGET, RIGHT, SPARE, id="ipv4"),
    pytest.param(FAR6, TARGET6, RIGHT6, SPARE6, id="ipv6")])


def shares(rig, target, flows=200):
    """How many flows take each path, once XDP takes them all."""
    def count():
        paths = collections.Counter(rig.path(target, port=5000 + flow) for flow in range(flows))
        assert all(path.startswith("xdp") for path in paths), paths
        return paths
    return wait_until(count)


@FAMILIES
def test_lowest_metric_wins_and_the_next_takes_over(rig, far, target, right, spare):
    rig.change(f"route add {far} via {right} metric 20", "xdp to right", target)
    rig.change(f"route add {far} via {spare} metric 10", "xdp to spare", target)
    rig.change(f"route replace blackhole {far} metric 10", "lost", target)
    assert rig.spryd.packets("blackhole") > 0
    rig.change(f"route del {far} metric 10", "xdp to right", target)
    rig.change(f"route del {far}", "lost", target)


@FAMILIES
def test_multipath_follows_its_weights(rig, far, target, right, spare):
    rig.router.ip(f"route add {far} nexthop via {right} weight 4 nexthop via {spare} weight 1")
    assert 130 < shares(rig, target)["xdp to right"] < 190
    rig.spryd.verify()


def test_repeated_hop_counts_each_time(rig):
    rig.router.ip(f"route add {FAR} {f'nexthop via {RIGHT} ' * 4} nexthop via {SPARE}")
    assert 130 < shares(rig, TARGET)["xdp to right"] < 190


def test_ipv6_hops_come_and_go_one_by_one(rig):
    rig.change(f"route add {FAR6} via {RIGHT6}", "xdp to right", TARGET6)
    rig.router.ip(f"route append {FAR6} via {SPARE6}")
    wait_until(lambda: len(shares(rig, TARGET6, flows=40)) == 2)
    rig.router.ip(f"route del {FAR6} via {RIGHT6}")
    rig.spryd.verify()
    assert list(shares(rig, TARGET6, flows=40)) == ["xdp to spare"]
    rig.router.ip(f"route append {FAR6} via {RIGHT6} proto bgp")
    rig.spryd.verify()


def test_first_of_several_ipv4_routes_at_one_metric_wins(rig):
    rig.change([f"route add {FAR} via {RIGHT}", f"route append {FAR} via {SPARE}"],
               "xdp to right", TARGET)
    rig.change(f"route del {FAR} via {RIGHT}", "xdp to spare", TARGET)
    rig.change(f"route prepend {FAR} via {RIGHT}", "xdp to right", TARGET)
    rig.change(f"route del {FAR} via {SPARE}", "xdp to right", TARGET)


@pytest.mark.parametrize("compatible", [0, 1])
def test_next_hop_objects(rig, compatible):
    rig.router.sysctl("ipv4/nexthop_compat_mode", compatible)
    rig.change([f"nexthop add id 1 via {RIGHT6} dev eth1", f"route add {FAR} nhid 1",
                f"route add {FAR6} nhid 1"], "xdp to right", TARGET, TARGET6)
    rig.change(f"nexthop replace id 1 via {SPARE6} dev eth2", "xdp to spare", TARGET, TARGET6)
    rig.router.ip(f"nexthop add id 2 via {RIGHT} dev eth1", "nexthop add id 3 group 1/2,4",
                  f"route replace {FAR} nhid 3")
    wait_until(lambda: 130 < shares(rig, TARGET)["xdp to right"] < 190)
    rig.change("nexthop del id 1", "xdp to right", TARGET)
    rig.expect("lost", TARGET6)
    rig.change("nexthop del id 2", "lost", TARGET)
    rig.change(["nexthop add id 4 blackhole", f"route add {FAR} nhid 4"], "lost", TARGET)
    assert rig.spryd.packets("blackhole") > 0


def test_unusual_next_hops(rig):
    rig.change(f"route add {FAR} via inet6 {RIGHT6}", "xdp to right", TARGET)
    rig.spare.ip("address add 198.18.77.1/32 dev eth0")
    rig.change(f"route replace {FAR} via 198.18.77.1 dev eth2 onlink", "xdp to spare", TARGET)
    rig.change(f"route replace {FAR} dev eth1", "xdp to right", TARGET)


def test_routes_that_only_the_kernel_can_follow(rig):
    rig.router.ip(f"route add {FAR} via {RIGHT}", f"route add {FAR6} via {RIGHT6}")
    for special, path, target in [
            (f"{FAR} tos 0x10 via {SPARE}", "kernel to right", TARGET),
            (f"{FAR6} from 2001:2::/64 via {SPARE6}", "kernel to spare", TARGET6),
            (f"198.19.7.0/24 encap ip id 1 dst {SPARE} via {SPARE}", "kernel to spare", TARGET),
            ("local 2001:2:0:8000::/49 dev lo", "lost", TARGET6)]:
        rig.change(f"route add {special}", path, target)
        rig.change(f"route del {special}", "xdp to right", target)


def test_route_is_not_used_past_its_lifetime(rig):
    rig.expect("xdp to spare", SPARE6)
    rig.router.ip(f"route add {FAR6} via {RIGHT6}", f"route add {TARGET6} via {SPARE6} expires 1")
    wait_until(lambda: rig.router.ip_json(f"route get {TARGET6}")[0]["gateway"] == RIGHT6)
    wait_until(lambda: rig.path(TARGET6).endswith("to right"), timeout=10)  # it is removed in 30 s


def test_local_subnet_beats_a_longer_ipv6_route(rig):
    rig.change(f"route add 2001:2:0:8007::/64 via {RIGHT6}", "xdp to right", TARGET6)
    rig.change(f"route add local {FAR6} dev lo", "lost", TARGET6)
    rig.change(f"route del local {FAR6} dev lo", "xdp to right", TARGET6)


@pytest.mark.parametrize("removal", [
    ["link set eth1 down", "link set eth1 up"],
    ["address del 198.18.1.1/24 dev eth1", "address add 198.18.1.1/24 dev eth1"],
    ["link del eth1"]], ids=["link down", "address removed", "link removed"])
def test_route_that_the_kernel_drops_without_a_message(rig, removal):
    rig.change([f"route add {FAR} via {SPARE}", f"route add 198.19.7.0/24 via {RIGHT}"],
               "xdp to right", TARGET)
    rig.router.ip(*removal)
    rig.expect("xdp to spare", TARGET)
    rig.spryd.verify()


def test_lost_carrier_moves_flows_as_the_kernel_is_told_to(rig):
    rig.router.sysctl("ipv4/conf/all/ignore_routes_with_linkdown", 1)
    rig.change([f"route add {FAR} via {RIGHT}", f"route add {FAR} via {SPARE} metric 9"],
               "xdp to right", TARGET)
    rig.right.ip("link set eth0 down")
    rig.expect("xdp to spare", TARGET)
    rig.spryd.verify()
    rig.right.ip("link set eth0 up")
    rig.expect("xdp to right", TARGET)


def test_links_that_flap_are_renamed_or_made_again(rig):
    for _ in range(20):
        rig.router.ip("link set eth1 down", "link set eth1 up")
    rig.expect("xdp to right", RIGHT)
    rig.change(["link set eth1 down", "link set eth1 name eth7 up"], "xdp to right", RIGHT)
    rig.change(["link set eth7 down", "link set eth7 name other up"], "kernel to right", RIGHT)
    assert rig.router.xdp_program("other") is None
    rig.router.ip("link del other", "link del eth0")
    rig.wire(0, 1).expect("xdp to right")
    rig.spryd.verify()


def test_links_without_routes_and_lost_carriers_cause_no_reading_of_the_table(rig):
    rig.spryd.verify()
    resyncs = rig.spryd.counter("kernel", "resyncs")
    for command in ["link add one up type veth peer two", "link set two up", "link del one"]:
        rig.change(command, "xdp to right", RIGHT)
    rig.spare.ip("link set eth0 down")
    wait_until(lambda: rig.spryd.interface("eth2")["state"] == "down")
    rig.spryd.verify()
    assert rig.spryd.counter("kernel", "resyncs") == resyncs


def test_changed_mac_addresses(rig):
    rig.router.ip("link set eth0 address 02:00:00:00:00:01")
    rig.expect("lost", RIGHT)
    rig.left.ip("neighbour flush all")
    rig.expect("xdp to right", RIGHT)
    rig.right.ip("link set eth0 address 02:00:00:00:00:02")
    rig.change(f"neighbour replace {RIGHT} dev eth1 lladdr 02:00:00:00:00:02", "xdp to right",
               RIGHT)


def test_first_packet_to_an_unresolved_hop_arrives(rig):
    rig.change(f"route add {FAR} via {SPARE}", "xdp to right", RIGHT)
    rig.router.ip("neighbour flush dev eth2", "neighbour flush dev eth1")
    rig.spryd.verify()
    assert rig.path(TARGET).endswith("to spare")
    assert rig.path(RIGHT6) == "kernel to right"
    rig.expect("xdp to spare", TARGET)


@pytest.mark.parametrize("target, neighbour", [(TARGET, RIGHT), (RIGHT6, RIGHT6)],
                         ids=["gateway", "host"])
def test_neighbour_used_only_by_xdp_is_kept_fresh(rig, target, neighbour):
    for family in ("ipv4", "ipv6"):
        for key, value in [("base_reachable_time_ms", 500), ("delay_first_probe_time", 0),
                           ("retrans_time_ms", 100)]:
            rig.router.sysctl(f"{family}/neigh/eth1/{key}", value)
    rig.router.ip(f"route add {FAR} via {RIGHT}", "neighbour flush dev eth1")
    rig.spryd.verify()  # or XDP may still answer from the entry that was flushed
    rig.expect("xdp to right", target)
    wait_until(lambda: "STALE" in rig.router.run(f"ip neighbour show {neighbour}").stdout)
    rig.right.ip("link set eth0 address 02:00:00:00:00:02")  # and it tells nobody
    rig.expect("xdp to right", target)


def test_probing_keeps_the_flags_that_others_gave_a_neighbour(rig):
    def entry(address):
        return rig.router.run(f"ip neighbour show {address}").stdout
    rig.router.ip("neighbour add 198.18.2.9 dev eth2 managed", f"route add {FAR} via 198.18.2.9",
                  f"neighbour replace {RIGHT} dev eth1 lladdr {rig.right.mac('eth0')} "
                  "nud stale extern_learn")
    rig.spryd.verify()
    wait_until(lambda: rig.path() == "xdp to right" and "STALE" not in entry(RIGHT))
    assert "extern_learn" in entry(RIGHT)
    assert "managed" in entry("198.18.2.9")


def test_packet_leaves_by_the_port_it_came_in_on_without_a_redirect(rig):
    rig.router.ip(f"route add 198.18.8.0/24 via {LEFT}")
    rig.spryd.verify()
    with rig.left.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as tap:
        tap.bind(("eth0", ETH_P_IP))
        tap.settimeout(10)
        rig.send("198.18.8.1", b"first")
        rig.send("198.18.8.1", b"second")
        assert [tap.recv(2000)[28:] for _ in range(2)] == [b"first", b"second"]


def test_lookup_gives_the_maps_answer(rig):
    rig.change(f"route add {FAR} via {RIGHT}", "xdp to right", TARGET)
    answer = rig.spryd.ctl("lookup", TARGET).stdout
    assert all(word in answer for word in (FAR, RIGHT, "eth1", rig.right.mac("eth0")))


def own_routes(rig, family="-4"):
    return {route["dst"]: route.get("gateway")
            for route in rig.router.ip_json(f"{family} route show proto static")}


STATIC = ACCELERATOR + f"[route {FAR}]\nvia = {RIGHT}\n[route {FAR6}]\nvia = {RIGHT6}\n"


def test_own_routes_are_put_back_and_others_never_touched(bare):
    bare.wire(0, 1, 2).router.ip(f"route add 198.18.50.0/24 via {SPARE} proto static metric 300")
    bare.start(STATIC).expect("xdp to right", TARGET, TARGET6)
    wanted = {FAR: RIGHT, "198.18.50.0/24": SPARE}
    wait_until(lambda: own_routes(bare) == wanted)
    metric = bare.router.ip_json(f"route show {FAR}")[0]["metric"]
    for meddling in [[f"route del {FAR}", f"route del {FAR6}"],
                     [f"route replace {FAR} via {SPARE} proto static metric {metric}"],
                     ["link set eth1 down", "link set eth1 up",
                      "address add 2001:2:0:1::1/64 dev eth1"]]:
        bare.router.ip(*meddling)
        wait_until(lambda: own_routes(bare) == wanted and own_routes(bare, "-6") == {FAR6: RIGHT6})

    bare.change(f"route replace {FAR} via {SPARE} proto bgp metric {metric}", "xdp to spare",
                TARGET)
    bare.change(f"route del {FAR} proto bgp", "xdp to right", TARGET)
    bare.change(f"route add {FAR} via {SPARE} metric 20", "xdp to spare", TARGET)
    assert bare.spryd.stop() == 0
    assert own_routes(bare) == {"198.18.50.0/24": SPARE}
    assert own_routes(bare, "-6") == {}
    assert len(bare.router.ip_json(f"route show {FAR}")) == 1


def test_verify_prints_a_route_that_the_kernel_refuses(bare):
    bare.wire(0, 1).start(ACCELERATOR + f"[route {FAR}]\nvia = 198.18.1.255")
    wait_until(lambda: f"the kernel refuses the route to {FAR}" in bare.spryd.log())
    done = bare.spryd.ctl("verify", check=False)
    assert done.returncode == 1
    assert FAR in done.stdout and "refuses" in done.stdout
    assert "kernel_route" in bare.spryd.ctl("lookup", TARGET).stdout
