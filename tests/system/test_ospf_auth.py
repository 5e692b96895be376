"""Each mode of OSPF authentication against a peer that has it, all on one Spry router."""
import os
import signal
import socket

import pytest

from lab import Lab
from neighbors import await_neighbors, counter, edit, losses, neighbors
from netns import run, wait_until

SECRET = "kumquat"
LONG = SECRET * 7  # above SHA-1's and SHA-256's digest size and below their block size
# tshark does not know OSPFv3's grace-LSA.
FAULTY = 'ospf && _ws.expert.message !== "Unknown LSA Type 11"'
BOTH = "ospf2,ospf3"
PEERS = {
    "simple": ("bird", "ospf2", f"simple {SECRET}"),
    "md5": ("bird", "ospf2", f"md5 1 {SECRET}"),
    "sha1": ("bird", BOTH, f"hmac-sha1 2 {SECRET}"),
    "sha256": ("bird", BOTH, f"hmac-sha256 3 {SECRET}"),
    "sha384": ("bird", BOTH, f"hmac-sha384 4 {SECRET}"),
    "sha512": ("bird", BOTH, f"hmac-sha512 255 {SECRET}"),
    "long": ("bird", BOTH, f"hmac-sha256 5 {LONG}"),
    "frrsimple": ("frr", "ospf2", f"simple {SECRET}"),
    "frrmd5": ("frr", "ospf2", f"md5 6 {SECRET}"),
}
ADJACENCIES = sum(len(protocols.split(",")) for _, protocols, _ in PEERS.values())


@pytest.fixture(scope="module")
def lab():
    lines = [f"router {name} daemon={daemon}\nhub {name} protocols={protocols} auth={auth}"
             for name, (daemon, protocols, auth) in PEERS.items()]
    with Lab("\n".join(lines), wait=False) as made:
        await_neighbors(made["hub"], ADJACENCIES, state="full")
        yield made


@pytest.mark.parametrize("peer", PEERS)
def test_routes_cross_in_both_directions(lab, peer):
    for family in ("ipv4", "ipv6")[:1 + (PEERS[peer][1] == BOTH)]:
        wait_until(lambda: lab["hub"].route(peer, family) and lab[peer].route("hub", family))


def test_sequence_numbers_rise_across_a_crash_and_tshark_reads_every_packet(lab, tmp_path):
    hub, files = lab["hub"], [tmp_path / "md5.pcap", tmp_path / "sha256.pcap"]
    with lab.capture("hub", "md5", files[0]), lab.capture("hub", "sha256", files[1]):
        os.kill(hub.pid(), signal.SIGKILL)
        lab.router("hub", "start")
        await_neighbors(hub, ADJACENCIES, state="full")
    for peer in ("md5", "sha256"):
        assert "lower sequence number" not in lab[peer].log()
    for file in files:
        assert "DB Description" in run(["tshark", "-r", file, "-Y", "ospf"]).stdout
        assert run(["tshark", "-r", file, "-Y", FAULTY]).stdout == ""


def test_keys_roll_over_without_dropping_the_adjacency(lab):
    hub, peer = lab["hub"], lab["sha384"]
    old, new = f'auth = hmac-sha384 4 "{SECRET}"', f"auth = hmac-sha512 9 new{SECRET}"
    birds_old = f'password "{SECRET}" {{ id 4; algorithm hmac sha384; }};'
    birds_new = f'password "new{SECRET}" {{ id 9; algorithm hmac sha512; }};'

    edit(hub, "spryd.conf", old, f"{old}\n{new}", "spryctl reload")
    edit(peer, "bird.conf", birds_old, birds_new + birds_old, "birdc configure")
    edit(hub, "spryd.conf", f"{old}\n{new}", f"{new}\n{old}", "spryctl reload")
    edit(peer, "bird.conf", birds_old, "", "birdc configure")
    edit(hub, "spryd.conf", f"\n{old}", "", "spryctl reload")
    age = max(row["age"] for row in neighbors(hub, interface="to-sha384"))
    wait_until(lambda: min(row["age"] for row in neighbors(hub, interface="to-sha384")) > age + 5,
               interval=0.5)
    assert losses(hub) == []
    assert "Authentication failed" not in peer.log()


@pytest.mark.parametrize("protocol, family",
                         [("ospf2", socket.AF_INET), ("ospf3", socket.AF_INET6)])
def test_a_replayed_packet_is_refused(lab, protocol, family):
    hub, port = lab["hub"], lab["sha256"].port("hub")
    is_ipv4 = family == socket.AF_INET
    with hub.socket(family, socket.SOCK_RAW, 89) as tap:
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"to-sha256")
        tap.settimeout(10)
        while (heard := tap.recvfrom(2000))[1][0] != port["ipv4" if is_ipv4 else "link_local"]:
            pass
    before = counter(hub, protocol, "replays")
    with lab["sha256"].socket(family, socket.SOCK_RAW, 89) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"to-hub")
        packet, group = (heard[0][20:], "224.0.0.5") if is_ipv4 else (heard[0], "ff02::5")
        # OSPFv2 accepts an equal number, so it refuses only once the peer has moved on.
        wait_until(lambda: sender.sendto(packet, (group, 0))
                   and counter(hub, protocol, "replays") > before, interval=0.5)
    assert losses(hub) == []


def test_a_wrong_secret_is_named_and_no_secret_is_shown(lab):
    hub = lab["hub"]
    edit(hub, "spryd.conf", f'sha1 2 "{SECRET}', f'sha1 2 "{SECRET}x', "spryctl reload")
    edit(hub, "spryd.conf", f'simple "{SECRET}', f'simple "{SECRET}x', "spryctl reload")
    edit(hub, "spryd.conf", "[router]", "[router]\nlog = debug", "spryctl reload")
    await_neighbors(hub, 2, state="refused", problem="the secret of key 2 differs")
    await_neighbors(hub, 2, state="refused", problem="the password differs")

    edit(hub, "spryd.conf", "md5 1", "md5")
    refusal = hub.run("spryctl reload", check=False).stderr
    assert "spryd.conf" in refusal
    shown = [hub.run(f"spryctl {form} show {view}").stdout for form in ("", "--json")
             for view in ("status", "interfaces", "neighbors", "database", "routes", "counters")]
    assert SECRET not in "".join([*shown, refusal, hub.log()])
