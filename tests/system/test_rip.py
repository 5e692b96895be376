"""RIP and RIPng between Spry, BIRD and FRR."""
import pytest

from lab import FAMILIES
from netns import run, wait_until

RING = """
default protocols=rip,ripng
config * [rip] update=5s
router bird daemon=bird
router frr daemon=frr
host h1 h2
h1 a
a bird rip-auth=hmac-sha256 1 ring-secret
bird b
b frr rip-auth=md5 2 ring-secret
frr c rip-auth=simple ring-secret
c a
h2 b
"""
LONG_SECRET = "longer-than-a-sha1-digest-but-not-a-block"


def routes(node, target):
    return [node.route(target, family) for family in FAMILIES]


def complaints(node):
    """Not auth_failures: FRR does not sign its requests."""
    kinds = {"malformed_packets", "wrong_version", "wrong_source", "invalid_entries"}
    return [row["value"] for row in node.json("show", "counters")["daemon"]
            if row["part"] in ("rip", "ripng") and row["counter"] in kinds]


def test_a_ring_of_three_vendors_heals_when_a_link_fails(start_lab, tmp_path):
    lab = start_lab(RING)
    assert routes(lab["a"], "b") == [{"bird"}] * 2
    assert routes(lab["frr"], "a") == [{"c"}] * 2
    lab.check()
    assert lab["a"].packets("forwarded") > 0

    with lab.capture("a", "c", tmp_path / "rip.pcap"):
        lab.link("a", "bird", "down", wait=True)
    assert routes(lab["a"], "bird") == [{"c"}] * 2
    assert routes(lab["bird"], "a") == [{"b"}] * 2
    lab.check()
    decoded = run(f"tshark -r {tmp_path}/rip.pcap -Y rip||ripng -T fields -e frame.protocols "
                  "-e _ws.malformed").stdout
    assert {line.split(":")[-1].strip() for line in decoded.splitlines()} == {"rip", "ripng"}

    lab.link("a", "bird", "up", wait=True)
    assert routes(lab["a"], "b") == [{"bird"}] * 2
    assert complaints(lab["b"]) == [0] * 8


def test_bird_accepts_each_algorithm_and_a_wrong_secret_is_named(start_lab):
    algorithms = ["md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"]
    links = [f"hub {name} rip-auth={name} 7 {LONG_SECRET[:16 if name == 'md5' else None]}"
             for name in algorithms]
    lab = start_lab("\n".join(["default protocols=rip", "config * [rip] update=1s",
                               f"router {' '.join(algorithms)} daemon=bird", *links]))
    for name in algorithms:
        assert lab[name].route("hub") == {"hub"}
        assert lab["hub"].route(name) == {name}

    config = lab["hub"].folder / "spryd.conf"
    config.write_text(config.read_text().replace(LONG_SECRET, "another-secret"))
    lab["hub"].run("spryctl reload")
    wait_until(lambda: not lab["hub"].route("hmac-sha1"))
    wait_until(lambda: "its secret for key 7 differs"
               in lab["hub"].run("spryctl show neighbors").stdout)
    assert lab["hub"].route("md5") == {"md5"}
    assert "another-secret" not in lab["hub"].log()


@pytest.mark.parametrize("peer", ["bird", "frr"])
def test_a_large_table_and_a_goodbye_reach_a_peer(start_lab, peer):
    statics = [f"config a [route 198.19.{n // 256}.{n % 256}/32] via=blackhole"
               for n in range(1000)]
    lab = start_lab("\n".join(["default protocols=rip", f"router b daemon={peer}", "a b",
                               "config a [rip] redistribute=static", *statics]))

    def learnt():
        return len(lab["b"].ip_json("route show root 198.19.0.0/16"))

    wait_until(lambda: learnt() == 1000, timeout=45)
    lab.router("a", "stop")
    wait_until(lambda: learnt() == 0)
