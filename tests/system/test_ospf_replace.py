"""Spry takes each router's place in turn, in a BIRD or an FRR network, and no table changes."""
import concurrent.futures
import ipaddress
import json
import re
import time

import pytest

from lab import Lab

ROUTERS = ["west", "east", "transit", "far", "stub", "remote", "nssa"]
# Routes that come last, and show that the network is whole.
LANDMARKS = {("east", "198.19.3.0/24"), ("far", "198.19.2.0/24"), ("west", "198.19.1.0/24"),
             ("far", "198.19.4.0/24"), ("remote", "0.0.0.0/0"), ("east", "2001:2:0:f003::/64"),
             ("west", "2001:2:0:f004::/64")}
TRANSLATED = "198.19.3.0/24"
# BIRD finds the far end of an OSPFv2 virtual link only across LANs.
NETWORK = """
router west east area=0
router transit far area=1 {beyond}
router stub area=2
router remote area=3 {beyond}
router nssa area=4
lan west east cost=3/4
lan east transit area=1 cost=5 {beyond}
lan transit far area=1 cost=6/7
config east [virtual-link @far] area=1 hello=1s retransmit=2s
config far [virtual-link @east] area=1 hello=1s retransmit=2s

area 2 type=stub range=auto
west stub area=2 cost=8
area 3 type=stub summaries=no
far remote area=3 cost=9
area 4 type=nssa
config * [area 4] {nssa_habits}
lan west east nssa area=4 cost=10

config far [route 198.19.1.0/24] via=blackhole metric-type=1 tag=11
config far [route 2001:2:0:f001::/64] via=blackhole metric-type=1 tag=11
config transit [route 198.19.2.0/24] via=blackhole metric=50 tag=22
config transit [route 2001:2:0:f002::/64] via=blackhole metric=50 tag=22
config nssa [route 198.19.3.0/24] via=blackhole metric-type=1 tag=33
config nssa [route 2001:2:0:f003::/64] via=blackhole tag=33
config east [route 198.19.4.0/24] via=blackhole
config east [route 2001:2:0:f004::/64] via=blackhole
config east [ospf] redistribute=static
config far [ospf] redistribute=static
config transit [ospf] redistribute=static filter=deny 198.19.5.0/24
config transit [route 198.19.5.0/24] via=blackhole
config nssa [ospf] redistribute=static
"""


def next_hops(node):
    """The link and the router that the kernel sends each prefix to, but for its own."""
    owners = {port[kind]: port["node"] for link in node.lab.links for port in link["ports"]
              for kind in ("ipv4", "ipv6", "link_local")}
    own = {ipaddress.ip_interface(f"{address['local']}/{address['prefixlen']}").network
           for link in node.ip_json("address") for address in link["addr_info"]}
    table = {}
    for family, default in (("-4", "0.0.0.0/0"), ("-6", "::/0")):
        for route in node.ip_json(f"{family} route"):
            prefix = ipaddress.ip_network(route["dst"].replace("default", default))
            if prefix not in own and "type" not in route:  # BIRD gives a range no discard route
                table[str(prefix)] = {(hop["dev"], owners[hop["gateway"]])
                                      for hop in route.get("nexthops", [route])}
    return table


def bird_costs(node):
    """Such as "E2 (150/10/50) [16]": the type, the costs and the tag."""
    routes = re.findall(r"^(\S+) +unicast \[ospf.*\] \* (\w+ \(.*?\)(?: \[\w+\])?)",
                        node.run("birdc show route").stdout, re.MULTILINE)
    return dict(routes)


def frr_costs(node):
    routes = json.loads(node.run("vtysh -c 'show ip route ospf json'").stdout)
    return {prefix: (route["metric"], route.get("tag"))
            for prefix, (route, *_) in routes.items()}


class Replacement:
    daemon, costs, network = None, None, None

    def tables(self, lab, replaced):
        """The other routers also tell their costs, which shows what this one advertises."""
        tables = {}
        for name in ROUTERS:
            costs = {} if name == replaced else self.costs(lab[name])
            tables |= {(name, prefix): (hops, costs.get(prefix))
                       for prefix, hops in next_hops(lab[name]).items()}
        # For a virtual link, BIRD adds a host route to one of its own interfaces' addresses.
        own = {port["ipv6"] + "/128" for link in lab.links for port in link["ports"]
               if port["node"] == replaced}
        return {key: route for key, route in tables.items() if key[1] not in own}

    def settled_tables(self, lab, router, are_ready):
        """Beside FRR, `wait` may return before its slow timers, or time out on gaps in IPv6."""
        lab.run("wait", "--timeout", "40s", check=False)
        deadline = time.monotonic() + 30
        while not are_ready(tables := self.tables(lab, router)) and time.monotonic() < deadline:
            time.sleep(2)
        return tables

    def changes(self, before, after):
        return [f"{key}: {before.get(key)} -> {after.get(key)}" for key in sorted(before | after)
                if before.get(key) != after.get(key) and not self.is_excused(key, before, after)]

    def is_excused(self, key, before, after):
        return False

    def replace(self, router):
        with Lab(self.network, f"default daemon={self.daemon}", wait=False) as lab:
            before = self.settled_tables(lab, router, lambda tables: LANDMARKS <= tables.keys())
            lab.router(router, "daemon spry")
            after = self.settled_tables(lab, router, lambda now: not self.changes(before, now))
            return before, after

    @pytest.fixture(scope="class")
    def outcomes(self):
        """All at once, since they mostly wait."""
        with concurrent.futures.ThreadPoolExecutor(len(ROUTERS)) as pool:
            return {router: pool.submit(self.replace, router) for router in ROUTERS}

    @pytest.mark.parametrize("router", ROUTERS)
    def test_no_table_changes(self, outcomes, router):
        before, after = outcomes[router].result()
        assert not LANDMARKS - before.keys()
        assert router != "east" or ("far", TRANSLATED) in after
        changes = self.changes(before, after)
        assert not changes, "\n".join(changes)


@pytest.mark.heavy
@pytest.mark.long(120)
class TestBird(Replacement):
    daemon, costs = "bird", staticmethod(bird_costs)
    network = NETWORK.format(beyond="", nssa_habits="nssa-redistribute=no")


@pytest.mark.heavy
@pytest.mark.long(120)
class TestFrr(Replacement):
    daemon, costs = "frr", staticmethod(frr_costs)
    # Its OSPFv3 has no virtual links, and two of its borders on one NSSA misroute a range, each
    # time differently. So the second border, and all beyond the virtual link, run only OSPFv2.
    network = NETWORK.format(beyond="protocols=ospf2",
                             nssa_habits="nssa-default=summary ospf3-nssa-default=none")
    network += "config west [interface lan1] protocols=ospf2"

    def is_excused(self, key, before, after):
        """FRR leaves what it has translated out of a database exchange, so a router whose
        adjacency comes up later lacks that route until the refresh, whatever it runs."""
        if key == ("west", "2001:2:0:f003::/64"):  # the same in OSPFv3, seen only among FRRs
            return key not in before
        return key[1] == TRANSLATED and not (key in before and key in after)
