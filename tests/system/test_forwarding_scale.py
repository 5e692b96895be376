"""Large tables, churn, and more changes than netlink can hold."""
import ipaddress
import signal

import pytest

from rig import RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture, rig_fixture  # noqa: F401
from stream import Stream


def test_sixty_thousand_neighbours_survive_an_overrun(rig):
    hosts = [str(ipaddress.ip_address("198.19.0.2") + n) for n in range(60000)]
    mac = rig.right.mac("eth0")
    rig.spryd.process.send_signal(signal.SIGSTOP)
    rig.router.ip("address add 198.19.0.1/16 dev eth1",
                  *(f"neighbour add {host} dev eth1 lladdr {mac} nud permanent" for host in hosts),
                  "link del eth2", f"neighbour del {RIGHT} dev eth1")
    rig.spryd.process.send_signal(signal.SIGCONT)
    rig.spryd.verify()
    assert rig.spryd.counter("kernel", "overruns") > 0
    assert {rig.path(host) for host in hosts[::600]} == {"xdp to right"}


def churn_routes():
    """100,000 routes by way of `spare`, all around 198.19.7.0/24 and 2001:2:0:8007::/64."""
    ipv4 = [f"198.19.{n >> 8}.{n & 255}/32" for n in range(50256) if n >> 8 != 7]
    ipv6 = [f"2001:2:0:{0x8008 + n % 30000:x}:{n:x}::/80" for n in range(50000)]
    ipv4 += [str(ipaddress.ip_network(f"{TARGET}/{size}", False)) for size in range(16, 24)]
    ipv6 += [str(ipaddress.ip_network(f"{TARGET6}/{size}", False)) for size in range(49, 64)]
    return [f"{prefix} via {SPARE}" for prefix in ipv4] + [f"{p} via {SPARE6}" for p in ipv6]


@pytest.mark.heavy
def test_churn_and_growth_leave_other_prefixes_alone(rig):
    rig.change([f"route add 198.19.7.0/24 via {RIGHT}",
                f"route add 2001:2:0:8007::/64 via {RIGHT6}"], "xdp to right", TARGET, TARGET6)
    program, by_kernel = rig.router.xdp_program("eth0"), rig.router.kernel_forwarded()
    with Stream(rig.left.name, rig.right.name, TARGET, rate=2000) as ipv4, \
            Stream(rig.left.name, rig.right.name, TARGET6, rate=2000) as ipv6:
        for verb in ("add", "del"):
            rig.router.ip(*(f"route {verb} {route}" for route in churn_routes()))
            rig.spryd.verify()
    assert (ipv4.lost, ipv6.lost) == (0, 0)
    assert min(ipv4.sent, ipv6.sent) > 1000
    assert rig.router.kernel_forwarded() == by_kernel
    assert rig.router.xdp_program("eth0") != program, "the maps were to grow"


@pytest.mark.heavy
def test_route_overrun_leaves_nothing_stale(rig):
    rig.change(f"route add 198.19.7.0/24 via {RIGHT}", "xdp to right", TARGET)
    rig.spryd.process.send_signal(signal.SIGSTOP)
    rig.router.ip(*(f"route add {route}" for route in churn_routes()), "route del 198.19.7.0/24")
    rig.spryd.process.send_signal(signal.SIGCONT)
    rig.expect("xdp to spare", TARGET, TARGET6)
    rig.spryd.verify()
    assert rig.spryd.counter("kernel", "overruns") > 0
