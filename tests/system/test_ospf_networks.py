"""OSPF on links without multicast beside BIRD and FRR, and tshark's reading of Spry's packets."""
import re

import pytest

from lab import Lab
from neighbors import await_neighbors, edit
from netns import run, wait_until

NO_MULTICAST = """table inet test {
    chain input { type filter hook input priority 0; ip protocol 89 ip daddr 224.0.0.0/4 drop;
                  meta l4proto 89 ip6 daddr ff00::/8 drop; }
}"""
LANS = """
router bird1 bird2 bird3 daemon=bird
router frr1 frr2 daemon=frr
lan spry1 bird1 spare1 network=point-to-multipoint neighbor=@spry1 neighbor=@bird1 neighbor=@spare1
lan spry2 bird2 spare2 network=non-broadcast neighbor=@spry2 neighbor=@bird2 neighbor=@spare2
lan spry3 frr1 spare3 network=point-to-multipoint protocols=ospf2
lan spry5 bird3 network=auto
lan spry4 frr2 spare4 network=non-broadcast protocols=ospf2 \
neighbor=@spry4 neighbor=@frr2 neighbor=@spare4
"""


@pytest.fixture(scope="module")
def lans():
    with Lab(LANS, wait=False) as lab:
        for name in ("spry1", "spry2", "spry4"):
            lab[name].run("nft -f -", NO_MULTICAST)
        edit(lab["bird3"], "bird.conf", "type broadcast;", "", "birdc configure")
        yield lab


@pytest.mark.parametrize("spry, peer, families", [
    ("spry1", "bird1", ["ipv4", "ipv6"]), ("spry2", "bird2", ["ipv4", "ipv6"]),
    ("spry3", "frr1", ["ipv4"]), ("spry4", "frr2", ["ipv4"]),
], ids=["multipoint-bird", "non-broadcast-bird", "multipoint-frr", "non-broadcast-frr"])
def test_unicast_and_multipoint_neighbours(lans, spry, peer, families):
    await_neighbors(lans[spry], 2 * len(families), state="full")
    for family in families:
        wait_until(lambda: lans[spry].route(peer, family) == {peer})
        wait_until(lambda: lans[peer].route(spry, family) == {spry})


def test_a_late_multipoint_neighbour_is_not_addressed_by_way_of_another(start_lab):
    """Each router advertises a host route to its own address on the LAN (RFC 2328 12.4.1.4)."""
    lab = start_lab("lan a b c network=point-to-multipoint protocols=ospf2")
    far = lab["b"].port("a")["ipv4"]
    lab["a"].run("nft -f -", "table ip t { chain in { type filter hook input priority 0; "
                             f"ip saddr {far} drop; }}; }}")
    wait_until(lambda: "via" in lab["a"].run(f"ip route show {far}").stdout
               and lab["a"].route("b") == {"c"})
    lab["a"].run("nft delete table ip t")
    await_neighbors(lab["a"], 2, state="full")


def test_it_meets_a_bird_that_chooses_its_own_network_type_on_a_30(lans):
    for family in ("ipv4", "ipv6"):
        wait_until(lambda: lans["spry5"].route("bird3", family))
        wait_until(lambda: lans["bird3"].route("spry5", family))
    assert "Type: ptp" in lans["bird3"].run("birdc show ospf interface ospf2").stdout


EVERY_LSA = """
lan border inner
border nssa area=1
area 1 type=nssa
inner far area=2
config inner [virtual-link @far] area=2 hello=1s
config far [virtual-link @inner] area=2 hello=1s
config nssa [route 198.19.3.0/24] via=blackhole tag=33
config nssa [route 2001:2:0:f003::/64] via=blackhole tag=33
config nssa [ospf] redistribute=static
"""


def test_tshark_finds_nothing_malformed(start_lab, tmp_path):
    lab = start_lab(EVERY_LSA, wait=False)
    files = [tmp_path / name for name in ("lan", "nssa", "transit", "all")]
    with (lab.capture("border", "inner", files[0]), lab.capture("border", "nssa", files[1]),
          lab.capture("inner", "far", files[2])):
        lab.wait()
        for name in ("border", "far"):
            lab.router(name, "restart", wait=True)
    run(["mergecap", "-w", files[3], *files[:3]])
    text = run(["tshark", "-r", files[3], "-Y", "ospf", "-V"]).stdout
    text = re.sub(r".*Unknown LSA Type 11.*", "", text)  # it does not know OSPFv3's grace-LSA
    for fault in ("Malformed", "Expert Info", "incorrect"):
        assert fault not in text
    for kind in ("Router-LSA", "Network-LSA", "Summary-LSA (IP network)", "Summary-LSA (ASBR)",
                 "AS-External-LSA", "Inter-Area-Prefix-LSA", "Inter-Area-Router-LSA",
                 "Link-LSA", "Intra-Area-Prefix-LSA", "Grace", "LS Request",
                 "LS Acknowledge", "DB Description"):
        assert kind in text
    for kind in ("ospf.lsa == 7", "ospf.v3.lsa.fc == 7", "ospf.lsa.router.linktype == 4",
                 "ospf.v3.lsa.type == 4"):  # NSSA-LSAs and virtual links, in both versions
        assert run(["tshark", "-r", files[3], "-Y", kind]).stdout, kind


# IPv4 has areas and a virtual link with an old key. So has IPv6, but for one link's settings.
VERSIONS_DIFFER = """
router core far daemon=bird
router near area=0
core near
router far area=1
lan near far area=1
far leaf area=2
config near [virtual-link @far] area=1 hello=1s auth=md5 1 old
config far [virtual-link @near] area=1 hello=1s auth=md5 1 old
config near [virtual-link 198.19.255.1] area=1
config near [interface to-core] ospf3-area=3 ospf3-cost=70 ospf3-hello=2s ospf3-dead=9s
config core [interface *] ospf3-area=3 ospf3-hello=2s ospf3-dead=9s
"""


def test_the_versions_may_differ_and_virtual_links_are_shown(start_lab):
    lab = start_lab(VERSIONS_DIFFER, wait=False)
    near = lab["near"]
    for family in ("ipv4", "ipv6"):
        wait_until(lambda: lab["core"].route("leaf", family), timeout=60)
    costs = [near.json("show", "routes", address)["routes"][0]["cost"]
             for address in (lab["core"].ipv4, lab["core"].ipv6)]
    assert costs == [1, 70]
    assert "Area: 0.0.0.3" in lab["core"].run("birdc show ospf ospf3").stdout
    links = near.json("show", "interfaces")["virtual_links"]
    assert [(row["virtual_link"], row["state"]) for row in links] == 2 * [
        (lab["far"].ipv4, "up"), ("198.19.255.1", "down")]
    text = near.run("spryctl show interfaces").stdout
    assert "no router with that id" in text and "to-core: ospf3: area 0.0.0.3, cost 70" in text


def test_a_loopback_alone_in_the_backbone_draws_a_warning(start_lab):
    lab = start_lab("a b area=1", "config a [interface lo] area=0", wait=False)
    wait_until(lambda: "only the loopback" in lab["a"].run("spryctl show status").stdout)
    assert "only the loopback" not in lab["b"].run("spryctl show status").stdout
