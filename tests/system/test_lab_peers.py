"""Spry, BIRD and FRR in one network, each configured from the same topology."""
import contextlib
import re

import pytest

from lab import FAMILIES, Lab
from netns import wait_until

DAEMONS = ("spry", "bird", "frr")

# Each pair of daemons meets on a link, and all three on a LAN that is the shorter way.
MIXED = """
router bird daemon=bird
router frr daemon=frr
host h1 h2
spry bird cost=5
bird frr cost=5
frr spry cost=5
lan spry bird frr cost=2
h1 bird
h2 frr
"""

# `b` redistributes into OSPF and RIP. `a` and `c` are the same for every daemon in its place.
REDISTRIBUTING = """
a b cost=3 auth=md5 7 "s#cret" bfd=300ms
b c protocols=rip,ripng cost=2 rip-auth=md5 1 other
lan b protocols=none
config * [rip] update=5s
config b [route 198.19.1.0/24] via=blackhole
config b [route 198.19.2.0/24] via=blackhole metric=7 metric-type=1 tag=42
config b [route 198.19.3.0/25] via=blackhole
config b [route 2001:2:0:ff00::/64] via=unreachable
config b [ospf] redistribute=static, rip, connected metric=30 default-route=always
config b [ospf] filter=deny 198.19.0.0/16 ge 25
config b [rip] redistribute=ospf metric=4
"""


# `rival` has the highest id, so only `border`'s own setting makes that the translator.
NSSA = """
core border
border inner area=1
router rival daemon=bird
core rival cost=50
rival inner area=1 cost=50
area 1 type=nssa
config inner [route 198.19.1.0/25] via=blackhole tag=5
config inner [route 2001:2:0:f001::/64] via=blackhole tag=5
config inner [ospf] redistribute=static
config border [area 1] nssa-default=type-1 ospf3-nssa-default=none default-cost=7
config border [area 1] nssa-always-translate=yes external-range=198.19.0.0/16
config rival [area 1] nssa-default=none
config rival [router] id=198.19.255.255
"""


@contextlib.contextmanager
def one_lab_for_each(topology, line, daemons=DAEMONS):
    """They start together, since they mostly wait."""
    with contextlib.ExitStack() as stack:
        yield {daemon: stack.enter_context(Lab(topology, line.format(daemon), wait=False))
               for daemon in daemons}


@pytest.fixture(scope="module")
def mixed():
    # Only one may be DR, so that the order in which they start does not matter.
    with one_lab_for_each(MIXED + "default priority=0", "router {} priority=1") as labs:
        for lab in labs.values():
            lab.wait()
        yield labs


@pytest.mark.parametrize("dr", DAEMONS)
def test_each_is_dr_of_a_shared_lan(mixed, dr):
    lab = mixed[dr]
    lan = next(row for row in lab["spry"].json("show", "interfaces")["interfaces"]
               if row["name"] == "lan0")
    assert lan["ospf2"]["dr"] in (lab[dr].ipv4, lab[dr].ip_json("-4 address show lan0")[0]
                                  ["addr_info"][0]["local"])
    assert lan["ospf3"]["dr"] == lab[dr].ipv4
    assert f"Designated router (ID): {lab[dr].ipv4}" in lab["bird"].run(
        "birdc 'show ospf interface ospf2 \"lan0\"'").stdout
    assert lab.check()["exact"]


def test_point_to_point_links_take_over_from_the_lan(mixed):
    lab = mixed["bird"]
    lab.link("spry", "bird", "cost 1", wait=True)
    lab.link("bird", "frr", "cost 1", wait=True)
    for family in FAMILIES:
        assert lab["spry"].route("frr", family) == {"bird", "frr"}
    assert lab.check()["ok"]


@pytest.fixture(scope="module")
def redistributing():
    with one_lab_for_each(REDISTRIBUTING, "router b daemon={}") as labs:
        yield labs


def learnt(node, source):
    return {row["prefix"]: (row["type"], row["cost"], row["tag"])
            for row in node.json("show", "routes")["routes"] if row["source"] == source}


@pytest.mark.parametrize("daemon", DAEMONS)
def test_the_same_settings_give_the_same_routes(redistributing, daemon):
    lab = redistributing[daemon]
    a, c = lab["a"], lab["c"]
    external = ("external-2", 30, 0)

    def in_ospf():
        routes = learnt(a, "ospf")
        expected = {"198.19.1.0/24": external, "198.19.2.0/24": ("external-1", 10, 42),
                    "198.19.3.0/25": None, "2001:2:0:ff00::/64": external,
                    "0.0.0.0/0": external, "::/0": external,
                    f"{c.ipv4}/32": external, f"{c.ipv6}/128": external,
                    lab.links[1]["ipv4"]: external, lab.links[2]["ipv6"]: external}
        assert {prefix: routes.get(prefix) for prefix in expected} == expected
        return True

    def in_rip():
        routes = learnt(c, "rip")
        assert routes.get(f"{a.ipv4}/32") == routes.get(f"{a.ipv6}/128") == (None, 6, 0)
        assert "198.19.1.0/24" not in routes
        return True

    wait_until(in_ospf, timeout=60, interval=0.3)
    wait_until(in_rip, timeout=60, interval=0.3)
    wait_until(lambda: [row["bfd"] for row in a.json("show", "neighbors")["neighbors"]]
               == ["up", "up"])


@pytest.fixture(scope="module")
def nssa():
    with one_lab_for_each(NSSA, "router border daemon={}", ("spry", "bird")) as labs:
        yield labs


@pytest.mark.parametrize("daemon", ["spry", "bird"])
def test_the_same_nssa_settings_give_the_same_routes(nssa, daemon):
    lab = nssa[daemon]
    expected = {("inner", "0.0.0.0/0"): ("external-1", 8, 0), ("inner", "::/0"): None,
                ("core", "198.19.0.0/16"): ("external-2", 21, 0),
                ("core", "2001:2:0:f001::/64"): ("external-2", 20, 5)}

    def are_as_expected():
        assert {(name, prefix): learnt(lab[name], "ospf").get(prefix)
                for name, prefix in expected} == expected
        for protocol in ("ospf2", "ospf3"):
            assert re.search(r"NSSA translation:\s+(No|Yes \(run down\))",
                             lab["rival"].run(f"birdc show ospf {protocol}").stdout)
        return True

    wait_until(are_as_expected, timeout=60, interval=0.3)


def test_a_router_changes_its_daemon_while_the_lab_runs(start_lab):
    lab = start_lab("a b\nb c", "default protocols=ospf2")
    for daemon in ("bird", "frr", "spry"):
        lab.router("b", f"daemon {daemon}", wait=True)
        assert {"bird": "proto bird", "frr": "metric 20", "spry": "metric 277"}[daemon] in \
            lab["b"].run(f"ip route show {lab['c'].ipv4}").stdout


def test_what_a_daemon_cannot_do_is_refused(start_lab):
    lab = start_lab("a b auth=hmac-sha256 1 hush")
    done = lab.run("router", "b", "daemon", "frr", check=False)
    assert done.returncode == 1 and "b cannot run FRR, which has no HMAC-SHA" in done.stderr
    assert "hush" not in done.stderr + lab.run("--json", "status").stdout
    assert lab.check()["maps"] == {"checked": 2, "failed": 0}
