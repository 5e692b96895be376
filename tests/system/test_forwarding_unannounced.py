"""Rare changes that the kernel makes without a message, and changes that spryd is late to see."""
import contextlib
import itertools
import signal
import subprocess
import threading

import pytest

from netns import wait_until
from rig import FAR, FAR6, RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture, rig_fixture  # noqa: F401
from test_forwarding_follow import MANY, add_many, advertise, assert_no_resync


def test_blackhole_object_outlasts_the_loopback_interface(rig):
    rig.change(["nexthop add id 1 blackhole", f"route add {FAR} via {RIGHT}",
                f"route add {TARGET} nhid 1"], "lost", TARGET)
    rig.change("link set lo down", "lost", TARGET)


@pytest.mark.parametrize("ignoring", ["ipv4", "ipv6"])
def test_ipv4_route_by_ipv6_gateway_obeys_the_ipv4_setting(rig, ignoring):
    rig.router.ip("link add t0 up type veth peer p0", "link set p0 up",
                  f"route add {FAR} via inet6 fe80::2 dev t0",
                  f"route add {FAR} via {SPARE} metric 9")
    rig.router.sysctl(f"{ignoring}/conf/t0/ignore_routes_with_linkdown", 1)
    rig.change(["link set p0 down", "link show t0"],
               "xdp to spare" if ignoring == "ipv4" else "lost", TARGET)


def many_prefixes6(count=MANY):
    return [f"2001:2:0:{0x1000 + n:x}::/64" for n in range(count)]


def test_dead_hop_of_one_of_many_ipv6_routes_is_removed(rig):
    hops = f"nexthop via {RIGHT6} nexthop via {SPARE6}"
    rig.router.ip(*(f"route add {prefix} {hops}" for prefix in [FAR6, *many_prefixes6()]))
    rig.change("link set eth2 down", "xdp to right", TARGET6)
    rig.change(f"route del {FAR6} via {SPARE6}", "xdp to right", TARGET6)


@contextlib.contextmanager
def stopped(spryd):
    spryd.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        spryd.process.send_signal(signal.SIGCONT)


def test_lifetime_is_shortened_and_ends_unseen(rig):
    rig.router.sysctl("ipv6/conf/eth1/accept_ra", 2)
    rig.router.sysctl("ipv6/route/gc_interval", 600)
    rig.right.sysctl("ipv6/conf/all/forwarding", 1)  # or its answers would end the route
    rig.router.ip(f"route add default via {SPARE6} metric 2000")
    advertise(rig.right, 1800)
    rig.expect("xdp to right", TARGET6)
    with stopped(rig.spryd):
        advertise(rig.right, 1)
        wait_until(lambda: "eth2" in rig.router.run(f"ip route get {TARGET6}").stdout)
    rig.expect("xdp to spare", TARGET6)


def test_containers_share_an_address_without_a_resync(rig):
    add_many(rig, f"via {RIGHT}")
    rig.change(f"route add {FAR} via {RIGHT}", "xdp to right", TARGET)
    for number in range(4):
        rig.change([f"link add t{number} up type veth peer p{number}",
                    f"address add {TARGET}/32 dev t{number}"], "lost", TARGET)
    for removal in ["link del t0", f"address del {TARGET}/32 dev t2", "link del t3"]:
        rig.change(removal, "lost", TARGET)
    rig.change("link del t1", "xdp to right", TARGET)
    assert_no_resync(rig)


@contextlib.contextmanager
def flapping(router, first, second):
    """The two lists of routes take turns in the table."""
    def turn(old, new):
        return "".join([*(f"route del {prefix}\n" for prefix in old),
                        *(f"route add {prefix} via {RIGHT6}\n" for prefix in new)])

    def feed():
        process.stdin.write(turn([], first))
        for lines in itertools.cycle([turn(first, second), turn(second, first)]):
            process.stdin.write(lines)
            process.stdin.flush()
            if done.wait(0.002):
                return
    done, feeder = threading.Event(), threading.Thread(target=feed)
    with subprocess.Popen(["ip", "-n", router.name, "-batch", "-"], stdin=subprocess.PIPE,
                          text=True) as process:
        feeder.start()
        try:
            yield
        finally:
            done.set()
            feeder.join()


def test_ipv6_table_is_read_whole_while_routes_flap(bare):
    """The kernel resumes a dump by counting, so changes at its front skip or repeat routes."""
    steady = many_prefixes6(30000)
    bare.wire(0, 1, 2).router.ip(*(f"route add {prefix} via {RIGHT6}" for prefix in steady))
    with flapping(bare.router, *([f"2001:2:0:{end}:{n}::/80" for n in range(4)]
                                 for end in ("10", "ffff"))):
        bare.start()
    bare.spryd.verify()
    resyncs = bare.spryd.counter("kernel", "resyncs")
    bare.router.ip(*(f"route del {prefix}" for prefix in steady[:5000]))
    bare.spryd.verify()
    assert bare.spryd.counter("kernel", "resyncs") == resyncs, "a repeated route counted as two"


@pytest.mark.long
def test_old_maps_stay_asleep_after_a_stall(rig):
    prefixes = [f"198.19.{64 + n // 256}.{n % 256}" for n in range(40000)] + [FAR]
    rig.change([f"route add {prefix} via {RIGHT}" for prefix in prefixes], "xdp to right", TARGET)
    with stopped(rig.spryd):
        rig.router.ip(*(f"route replace {prefix} via {SPARE}" for prefix in prefixes))
        wait_until(lambda: rig.path(TARGET) == "kernel to spare", timeout=60, interval=0.5)
    paths = set()
    wait_until(lambda: paths.add(rig.path(TARGET)) or "xdp to spare" in paths, interval=0)
    assert paths <= {"kernel to spare", "xdp to spare"}
