"""Two border routers, each with an uplink of its own, advertise the same prefix to each other."""
import pytest

from netns import Network, wait_until

DEFAULTS = {"198.19.9.9": "0.0.0.0/0", "2001:2:0:9::9": "::/0"}
PREFIXES = {"198.19.9.9": "198.19.9.0/24", "2001:2:0:9::9": "2001:2:0:9::/64"}
OSPF = "[interface e0]\nnetwork = point-to-point\nhello = 1s\n[ospf]\n"
RIP = "[interface e0]\nprotocols = rip, ripng\n[rip]\n"


class Border:
    def __init__(self, network, isp, subnet, prefixes):
        self.node, self.subnet, self.prefixes = network.namespace("border"), subnet, prefixes
        self.isp = isp
        network.link(self.node, "wan", isp, f"wan{subnet}", subnet)

    def uplink(self, verb):
        """Metric 1024 is what DHCP clients and router advertisements give."""
        gateways = (f"198.18.{self.subnet}.2", f"2001:2:0:{self.subnet}::2")
        self.node.ip(*(f"route {verb} {prefix} via {gateway} metric 1024"
                       for prefix, gateway in zip(self.prefixes.values(), gateways)))

    def exits(self):
        answers = [self.node.run(f"ip route get {address}", check=False).stdout.split()
                   for address in self.prefixes]
        return {words[words.index("dev") + 1] if words else None for words in answers}

    def has_copies(self):
        rows = self.spryd.json("show", "routes")["routes"]
        return {row["prefix"] for row in rows if row["source"] in ("ospf", "rip")} >= set(
            self.prefixes.values())


@pytest.fixture(name="borders")
def borders_fixture():
    with Network() as network:
        def start(config, prefixes):
            isp = network.namespace("isp")
            a, b = (Border(network, isp, subnet, prefixes) for subnet in (2, 3))
            network.link(a.node, "e0", b.node, "e0", 1)
            for border in (a, b):
                border.spryd = network.spryd(border.node, config)
            return a, b
        yield start


@pytest.mark.parametrize("config, prefixes", [
    (OSPF + "default-route = always", DEFAULTS), (OSPF + "default-route = yes", DEFAULTS),
    (OSPF + "redistribute = kernel", PREFIXES), (RIP + "default-route = yes", DEFAULTS),
    (RIP + "redistribute = kernel", PREFIXES),
], ids=["ospf-always", "ospf-yes", "ospf-kernel", "rip-yes", "rip-kernel"])
def test_each_keeps_its_own_uplink_and_falls_back_on_the_other(borders, config, prefixes):
    a, b = borders(config, prefixes)
    b.uplink("add")
    wait_until(lambda: a.exits() == {"e0"})
    a.uplink("add")
    wait_until(lambda: a.exits() == {"wan"} and a.has_copies() and b.has_copies())
    assert b.exits() == {"wan"}
    a.spryd.verify()
    b.uplink("del")
    wait_until(lambda: b.exits() == {"e0"})
    assert a.exits() == {"wan"}


def test_a_kernel_route_that_is_not_advertised_floats_by_its_metric(borders):
    a, b = borders(OSPF + "default-route = yes", DEFAULTS)
    a.uplink("add")
    b.uplink("add")
    wait_until(a.has_copies)
    a.spryd.reload(OSPF)
    wait_until(lambda: a.exits() == {"e0"})
    a.spryd.reload(OSPF + "default-route = yes")
    wait_until(lambda: a.exits() == {"wan"})


@pytest.mark.parametrize("config, prefixes", [
    (OSPF + "default-route = always", DEFAULTS), (OSPF + "redistribute = kernel", PREFIXES),
], ids=["always", "kernel"])
def test_an_uplink_without_carrier_gives_way_to_the_other(borders, config, prefixes):
    """spryd is not given the uplink, so the kernel would go on using its route."""
    a, b = borders(config, prefixes)
    a.uplink("add")
    b.uplink("add")
    wait_until(lambda: a.has_copies() and b.has_copies())
    a.isp.ip("link set wan2 down")
    wait_until(lambda: a.exits() == {"e0"})
    a.spryd.verify()
    a.isp.ip("link set wan2 up")
    wait_until(lambda: a.exits() == {"wan"} and b.has_copies())
    assert b.exits() == {"wan"}
