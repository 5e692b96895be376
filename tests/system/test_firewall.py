"""XDP beside nftables: what it carries under servers' rules, and what it says of them."""
import os
import pathlib
import socket

import pytest

from netns import wait_until
from rig import ACCELERATOR, LEFT, RIGHT, RIGHT6, SPARE
from rig import bare_fixture, rig_fixture  # noqa: F401
from servers import SETUPS, TWO, ZONES, server_fixture, settle  # noqa: F401
from stream import Stream

CORPUS = pathlib.Path(os.getenv("SPRY_CORPUS", "/nonexistent"), "servers")
RESET = """nft flush ruleset
    for family in 4 6; do
        ip -$family rule flush; ip -$family rule add pref 32766 table main
    done"""


def table(rules, hook="forward", kind="filter", sets=""):
    return (f"table inet t {{\n{sets}\n"
            f"chain c {{ type {kind} hook {hook} priority 0;\n{rules}\n}}\n}}\n")


def load(rig, text):
    rig.router.run("nft -f -", text)
    settle(rig.spryd)


def test_dialogue_stays_in_xdp_beside_common_software(server):
    server.start()
    for name, script in SETUPS.items():
        print(name)
        server.apply(script)
        server.expect_fast_dialogues()
        server.apply(RESET)


@pytest.mark.skipif(not CORPUS.is_dir(), reason="SPRY_CORPUS has no servers/")
def test_dialogue_stays_in_xdp_under_recorded_rules(server):
    """Not every kernel has WireGuard or tun, and any other device does as well here."""
    server.start()
    scripts = {path.stem: f"nft -f {path}" for path in CORPUS.glob("*.nft")}
    for name in ("mgmt-source-rule", "tailscale", "ufw-routed-allow", "wg-quick-default-route"):
        script = (CORPUS / f"{name}.sh").read_text().replace("type wireguard", "up type veth")
        script = script.replace("tuntap add tailscale0 mode tun", "link add tailscale0 type veth")
        scripts[name] = script + "\n" + scripts.get(name, "")
    assert len(scripts) >= 10
    for name, script in sorted(scripts.items()):
        print(name)
        server.apply(script)
        if "firewalld" in name:
            server.apply_cure()
        server.expect_fast_dialogues()
        server.apply(RESET)


def test_notrack_cure_leaves_own_and_translated_traffic_tracked(server):
    server.apply(ZONES)
    server.start()
    assert server.spryd.interface("eth1")["xdp"] == "off"
    row = server.pair()
    listing = server.router.run("nft -a list chain " + row["chain"]).stdout
    assert f"ct state invalid drop # handle {row['handle']}" in listing
    assert "notrack" not in server.pair("eth1", "up0")["cure"]
    server.apply_cure()
    server.expect_fast_dialogues()
    assert server.converse(server.one, server.uplink, "198.18.3.2") == "198.18.3.1"
    assert server.converse(server.router, server.two, TWO[0]) == "198.18.2.1"


def test_cure_beside_policy_rules_does_without_fib(server):
    server.apply(ZONES + "; ip rule add from 198.18.4.1 table 7")
    assert "for the subnets behind eth1 and eth2" in server.start().pair()["cure"]
    server.apply("""nft 'table inet spry { chain untracked {
        type filter hook prerouting priority raw; fib daddr type local accept
        iifname "eth1" ip daddr 198.18.2.0/24 notrack
        iifname "eth2" ip daddr 198.18.1.0/24 notrack; }; }'""")
    assert server.share_of_xdp(TWO[0]) >= 0.95


def test_notrack_is_no_cure_where_replies_need_tracking(server):
    server.apply(SETUPS["stateful uplink"])
    server.start()
    assert server.pair()["xdp"] == "all"
    for row in server.pair("eth1", "up0"), server.pair("up0", "eth1"):
        assert (row["xdp"], row["chain"]) == ("none", "inet filter transit")
        assert "notrack" not in row["cure"]
    server.converse(server.one, server.uplink, "198.18.3.2", 3)


def test_partial_mode_is_shown(server):
    server.apply(SETUPS["docker"])
    server.start()
    row = server.pair()
    assert (row["xdp"], row["chain"]) == ("some", "ip nat POSTROUTING")
    assert server.pair(family="ipv6")["xdp"] == "all"
    interface = server.spryd.interface("eth1")
    assert (interface["xdp"], interface["xdp_partial"]) == ("native", True)
    assert "native (partial)" in server.spryd.ctl("show", "interfaces").stdout
    assert row["reason"] in server.spryd.ctl("show", "rules").stdout
    assert not server.spryd.json("show", "status")["warnings"]
    server.apply(RESET)
    assert not server.spryd.interface("eth1")["xdp_partial"]


def test_only_syns_go_up_for_mss_clamping(server):
    server.apply(SETUPS["mss clamping"])
    server.start().share_of_xdp(TWO[0])
    before = server.spryd.packets("firewall")
    server.converse(server.one, server.two, TWO[0], 50)
    assert server.spryd.packets("firewall") - before == 2


def test_flow_is_picked_up_in_mid_stream(server):
    server.start().share_of_xdp(TWO[0])
    with server.two.socket() as listener, server.one.socket() as near:
        listener.bind(("", 4000))
        listener.listen()
        near.connect((TWO[0], 4000))
        with listener.accept()[0] as far:
            server.router.run("nft -f -", table(
                'ct state established accept\niifname "eth2" drop'))
            settle(server.spryd)
            for sender, receiver in [(near, far), (far, near)]:
                receiver.settimeout(10)
                sender.send(b"x")
                assert receiver.recv(1) == b"x"


def test_elements_are_followed(rig):
    load(rig, table("ip daddr @banned drop\nudp dport vmap @ports", sets="""
        set banned { type ipv4_addr; flags interval; }
        map ports { type inet_service : verdict; }"""))
    assert rig.path() == "xdp to right"
    for element, path6 in [("banned { 198.18.1.0/25 }", "xdp to right"),
                           ("ports { 4000 : drop }", "lost")]:
        load(rig, f"add element inet t {element}")
        assert (rig.path(), rig.path(RIGHT6)) == ("lost", path6)
        load(rig, f"delete element inet t {element}")
        assert rig.path() == "xdp to right"


def test_sets_that_change_without_a_message_are_not_trusted(rig):
    load(rig, table(f"ip daddr {RIGHT} ip saddr @knocked drop", sets="""
        set knocked { type ipv4_addr; flags dynamic; }
        chain own { type filter hook input priority 0; udp dport 4000 add @knocked { ip saddr }; }
        """))
    assert rig.path() == "kernel to right"
    rig.expect("xdp to spare", SPARE)
    rig.send("198.18.0.1", b"knock")
    rig.expect("lost", RIGHT)

    load(rig, "flush ruleset\n" + table("ip saddr @guests accept\ndrop", sets=f"""
        set guests {{ type ipv4_addr; flags timeout; elements = {{ {LEFT} timeout 1h }} }}"""))
    assert rig.path() == "kernel to right"


def test_names_groups_and_new_ports_are_followed(bare):
    bare.wire(0, 1).start("[interface *]\nprotocols = none").expect("xdp to right")
    load(bare, table('oifgroup 5 drop\noifname { "eth2", "old" } drop'))
    assert bare.path() == "xdp to right"
    bare.router.ip("link set eth1 group 5")
    bare.expect("lost", RIGHT)
    bare.router.ip("link set eth1 group 0")
    bare.expect("xdp to right")
    bare.wire(2).expect_status("eth2", "native", "nftables chain inet t c")
    assert bare.path(SPARE) == "lost"
    bare.router.ip("link set eth1 down", "link set eth1 name old up")
    bare.expect("lost", RIGHT)
    bare.router.ip("link set old down", "link set old name new up")
    bare.expect("xdp to right", RIGHT)


def test_dormant_table_does_nothing(rig):
    load(rig, table("drop", sets="flags dormant;"))
    assert rig.path() == "xdp to right"
    load(rig, "add table inet t")
    assert rig.path() == "lost"


def test_mark_from_a_rule_chooses_the_table_in_xdp(rig):
    rig.router.ip(f"route add 198.19.0.0/16 via {RIGHT}", "rule add fwmark 7 table 5",
                  f"route add 198.19.0.0/16 via {SPARE} table 5")
    load(rig, table("udp sport 5000 meta mark set 7", hook="prerouting"))
    rig.expect("xdp to spare", "198.19.0.1", port=5000)
    rig.expect("xdp to right", "198.19.0.1", port=5001)


@pytest.mark.alone
def test_reloads_lose_no_packet(rig):
    versions = [table(f"udp dport {port} drop\nip saddr 198.19.{port}.0/24 drop")
                for port in (1, 2)]
    with Stream(rig.left.name, rig.right.name, RIGHT, rate=5000) as stream:
        for number in range(20):
            load(rig, "flush ruleset\n" + versions[number % 2])
    assert (stream.lost, stream.sent > 0) == (0, True)
    assert rig.path() == "xdp to right"


@pytest.mark.heavy
def test_past_the_limit_the_kernel_forwards_and_spryd_says_so(rig):
    load(rig, table("counter\n" * 100_001))
    warning, = rig.spryd.json("show", "status")["warnings"]
    assert "more than 100000 nftables rules" in warning
    assert rig.path() == "kernel to right"
    rig.expect_status("eth0", "off", "more than 100000")
    load(rig, "flush ruleset")
    rig.expect("xdp to right")


def test_order_holds_while_rules_are_compiled(bare):
    bare.wire(0, 1).start(ACCELERATOR + "xdp = native").expect("xdp to right")
    before = bare.router.kernel_forwarded()
    with Stream(bare.left.name, bare.right.name, RIGHT, rate=2000):
        for _ in range(5):
            load(bare, table("tcp dport 23 drop"))
    assert bare.router.kernel_forwarded() == before


def test_truncated_header_is_left_to_the_rules(rig):
    load(rig, table("udp dport 0-100 accept\nudp dport > 100 accept\n"
                    "meta l4proto udp counter drop"))
    assert rig.path() == "xdp to right"
    with rig.left.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP) as raw:
        raw.sendto(b"\0\0", (RIGHT, 0))
    wait_until(lambda: "packets 1 " in rig.router.run("nft list ruleset").stdout)
