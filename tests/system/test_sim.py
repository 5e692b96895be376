"""sprylab sim, explain and graph, as a user runs them."""
import json
import re
import shlex
import xml.etree.ElementTree as xml

import pytest

from lab import EXAMPLES
from netns import BUILD, run
from simulator import ask, rows_of, sim, sprylab

ROUGH = ["default loss=10% reorder=20% delay=5ms jitter=2ms", "at 40s link r1 r2 down"]
NASTY_NAME = 'a"]; \\N &lt; <b> $(x)'


def faults(result, kind):
    return [fault for fault in result["faults"] if fault["fault"] == kind]


def test_a_seed_repeats_a_run_exactly(tmp_path):
    def packets(seed):
        pcap = tmp_path / "run.pcap"
        return sim("ring:5", "--seed", seed, "--pcap", pcap, lines=ROUGH), pcap.read_bytes()

    assert packets(7) == packets(7)
    assert packets(7)[1] != packets(8)[1]


def test_it_needs_no_privilege():
    done = run(["setpriv", "--bounding-set=-all", "--inh-caps=-all", BUILD / "sprylab", "--json",
                "sim", "ring:4"])
    assert json.loads(done.stdout)["tables"]["r1"]["r3"] == {"cost": 2, "via": ["r2", "r4"]}


def test_the_pcap_holds_every_message_well_formed(tmp_path):
    pcap = tmp_path / "run.pcap"
    result = sim("ring:3", "--protocols=ospf2,ospf3,rip,ripng", "--until=12s", "--pcap", pcap,
                 lines=["lan r1 r2 r3"])
    rows = [line.split("\t") for line in run(
        f"tshark -r {pcap} -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -T fields "
        "-e frame.len -e frame.protocols -e _ws.expert.message").stdout.splitlines()]
    assert len(rows) == result["messages"]
    assert sum(int(row[0]) - 14 for row in rows) == result["bytes"]
    assert {row[1].removeprefix("eth:ethertype:") for row in rows} == {
        "ip:ospf", "ipv6:ospf", "ip:udp:rip", "ipv6:udp:ripng"}
    assert {row[2] for row in rows} <= {"", '"Time To Live" only 1'}


def test_convergence_takes_the_links_delay():
    result = sim("line:4", lines=["default delay=100ms", "at 30s link r1 r2 down"])
    cut = result["events"][1]
    assert (cut["time_s"], cut["event"], cut["converged"]) == (30, "link r1 r2 down", True)
    assert 200 <= cut["convergence_ms"] < 260
    assert cut["bytes"] > cut["messages"] > 0
    assert result["tables"]["r1"] == {} and result["unreachable_pairs"] == 6
    assert result["faults"] == []


def test_a_silent_link_is_a_black_hole_until_it_is_noticed():
    def outage(*lines):
        result = sim("ring:4", lines=["at 30s link r1 r2 loss 100%", *lines])
        hole = faults(result, "black hole")[0]
        assert hole["ended"] and hole["at"] in (["r1"], ["r2"])
        assert result["tables"]["r1"]["r2"] == {"cost": 3, "via": ["r4"]}
        return hole["duration_ms"]

    assert 2900 < outage() < 4100
    assert 20 <= outage("default bfd=10ms") < 80


def test_a_passing_loop_is_found():
    """r2 turns round at once. The loop then moves on with the news, until that reaches r4."""
    result = sim("ring:6", lines=["default delay=50ms", "at 30s link r1 r2 down"])
    loop = next(loop for loop in faults(result, "loop") if loop["destination"] == "r1")
    assert sorted(loop["at"]) == ["r2", "r3"] and loop["ended"]
    assert 100 <= loop["duration_ms"] < 120


def test_events_re_cost_and_restore_links_and_stop_and_start_routers():
    lines = ["at 30s link r1 r2 cost 5/1", "at 60s router r4 stop", "at 90s router r4 start",
             "at 120s link r1 r4 down", "at 150s link r1 r4 up"]
    ways = [sim("ring:4", f"--until={time}s", lines=lines)["tables"]["r1"]["r2"]
            for time in range(29, 180, 30)]
    assert [(way["cost"], *way["via"]) for way in ways] == [
        (1, "r2"), (3, "r4"), (5, "r2"), (3, "r4"), (5, "r2"), (3, "r4")]


@pytest.mark.parametrize("protocol", ["ospf2", "ospf3", "rip"])
def test_a_restart_loses_nothing(protocol):
    result = sim("line:4", "--protocols", protocol, lines=["at 60s router r2 restart"])
    assert result["converged"] and result["faults"] == []
    assert {row["source"] for row in result["routes"]} == {protocol.rstrip("23")}


def test_it_has_not_converged_while_a_neighbour_waits_out_a_grace_period():
    result = sim("line:2", lines=["at 60s router r2 restart", "at 60.01s link r1 r2 loss 100%",
                                  "at 60.02s router r2 stop"])
    assert result["converged"] and rows_of(result, "r1") == {}


def test_a_restart_under_rip_survives_the_loss_of_every_request():
    result = sim("line:3", "--protocols=rip", lines=[
        "at 100s link r2 r3 loss 100%", "at 100.01s router r2 restart",
        "at 105s link r2 r3 loss 0%"])
    assert result["converged"] and result["faults"] == []


ECHOES = ["default protocols=rip,ripng", "r a", "a b", "r b cost=5", "at 100s router r restart"]


@pytest.mark.parametrize("lines", [
    ["r k delay=20ms"],
    ["router r protocols=ospf2,ospf3,rip,ripng", "router k protocols=ospf2,ospf3",
     "r k protocols=ospf2,ospf3 delay=20ms", "config r [rip] redistribute=ospf",
     "config r [ospf] default-route=always"],
], ids=["learnt", "redistributed"])
def test_a_restart_does_not_follow_rips_echo_of_its_own_route(tmp_path, lines):
    """b reaches k by way of a, so it offers k to r, and sooner than k itself is heard."""
    (tmp_path / "echo.topo").write_text("\n".join(ECHOES + lines))
    result = sim(tmp_path / "echo.topo")
    assert result["converged"] and result["faults"] == []


def test_a_link_lost_during_a_restart_does_not_hold_rips_old_route(tmp_path):
    (tmp_path / "cut.topo").write_text(
        "\n".join([*ECHOES, "r k delay=2s", "b k cost=9", "at 101s link r k down"]))
    assert rows_of(sim(tmp_path / "cut.topo", "--until=120s"), "r")["k"][1] == "a"


def test_a_route_that_dies_during_a_restart_is_poisoned(tmp_path):
    """Otherwise a would send it to r until the timeout, at 180 s."""
    (tmp_path / "cut.topo").write_text("default protocols=rip\nr k\nr a\na b\nb k cost=3\n"
                                       "at 100s router r restart\nat 100050ms link r k down")
    assert rows_of(sim(tmp_path / "cut.topo", "--until=115s"), "a")["k"] == (4, "b")


def test_a_restart_keeps_what_ospf_redistributes_from_a_slow_rip_neighbour(tmp_path):
    (tmp_path / "slow.topo").write_text(
        "router r protocols=ospf2,rip\nrouter k protocols=rip\nrouter o protocols=ospf2\n"
        "r k protocols=rip delay=1s\nr o protocols=ospf2\nconfig r [ospf] redistribute=rip\n"
        "config r [rip] redistribute=ospf\nat 100s router r restart")
    result = sim(tmp_path / "slow.topo")
    assert result["converged"] and result["faults"] == []


SILENT_RIP = """default protocols=ospf2
router r far protocols=rip
x r protocols=rip
r far protocols=rip
x a
x b
a e area=1
a g area=1
b e area=1 cost=20
config x [rip] default-route=always
at 100s link x r loss 100%
at 101s router x restart
"""


@pytest.mark.parametrize("policy, advertised", [
    ("", "far"), ("summary=198.18.0.0/16", "198.18.0.0/16"), ('tag=9 filter="deny tag 9"', "far"),
], ids=["plain", "summary", "tags"])
def test_ospf_follows_a_change_before_rip_confirms_its_routes(tmp_path, policy, advertised):
    (tmp_path / "silent.topo").write_text(
        f"{SILENT_RIP}config x [ospf] redistribute=rip {policy}\nat 105s link a e down")
    result = sim(tmp_path / "silent.topo", "--until=110s")
    assert all(fault["duration_ms"] < 100 for fault in result["faults"])
    assert rows_of(result, "x")["e"][1] == "b"
    assert rows_of(result, "a")[advertised][1] == "x"


def test_ospf_withdraws_a_kept_route_that_rip_never_confirms(tmp_path):
    (tmp_path / "silent.topo").write_text(f"{SILENT_RIP}config x [ospf] redistribute=rip")
    assert "far" not in rows_of(sim(tmp_path / "silent.topo", "--until=150s"), "a")


def test_an_nssas_default_route_does_not_let_a_denied_one_out(tmp_path):
    (tmp_path / "silent.topo").write_text(
        SILENT_RIP + 'x n area=2\narea 2 type=nssa\nconfig r [rip] default-route=always tag=7\n'
        'config x [ospf] redistribute=rip filter="deny tag 7"')
    result = sim(tmp_path / "silent.topo", "--until=110s")
    assert "default" in rows_of(result, "x").keys() - rows_of(result, "a").keys()


def test_a_virtual_link_resumes_on_its_old_path_though_another_is_back_first(tmp_path):
    (tmp_path / "two.topo").write_text(
        "b a\na d area=1 cost=9\nd f area=1 cost=6\na f area=1 cost=5 delay=40ms\nf i area=3\n"
        "config a [virtual-link @f] area=1\nconfig f [virtual-link @a] area=1\n"
        "at 100s router a restart\nat 200s router f restart")
    result = sim(tmp_path / "two.topo")
    assert result["converged"] and result["faults"] == []


def test_a_stop_between_two_daemons_ends_the_help():
    """The first daemon leaves after 1.1 s, and a stop may wait 3 s for the helpers to listen."""
    result = sim("line:2", "--until=65s",
                 lines=["at 60s router r2 restart", "at 61.15s router r2 stop"])
    assert rows_of(result, "r1") == {}


def test_static_beats_ospf_beats_rip_and_the_loser_takes_over(tmp_path):
    (tmp_path / "three.topo").write_text(
        "router a t protocols=ospf2,rip\n"
        "a s protocols=none\na o protocols=ospf2\no t protocols=ospf2\na t protocols=rip\n"
        "config a [route 198.18.0.2/32] via=@s\n"
        "at 100s link a s down\nat 200s link a o down\n")
    winners = [row["source"] for time in (99, 199, 299)
               for row in sim(tmp_path / "three.topo", f"--until={time}s")["routes"]
               if (row["router"], row["destination"]) == ("a", "t")]
    assert winners == ["static", "ospf", "rip"]


def test_mutual_redistribution_loops_for_ever_without_tags(tmp_path):
    (tmp_path / "borders.topo").write_text(
        "default protocols=ospf2\no b1\no b2\nb1 r protocols=rip\nb2 r protocols=rip\n"
        "r far protocols=rip\nat 200s link r far down\n")

    def lasting_loops(ospf, rip):
        lines = [f"config {border} {section}" for border in ("b1", "b2") for section in
                 (f"[ospf] redistribute=rip {ospf}", f"[rip] redistribute=ospf {rip}")]
        return [sim(tmp_path / "borders.topo", "--seed", seed, lines=lines)["lasting_loops"]
                for seed in range(1, 4)]

    assert any(lasting_loops("", ""))
    assert not any(lasting_loops("tag=1 filter=deny tag 2", "tag=2 filter=deny tag 1"))


@pytest.mark.parametrize("protocol, key", [("ospf2", "cost"), ("rip", "rip-cost")])
def test_traffic_leaves_a_link_whose_delay_rises(protocol, key):
    lines = [f"default protocols={protocol} delay=5ms jitter=1ms {key}=delay",
             "at 100s link r1 r2 delay 20ms", "at 200s link r1 r2 delay 5ms"]
    assert [sim("ring:3", f"--until={time}s", lines=lines)["tables"]["r1"]["r2"]["via"]
            for time in (99, 199, 299)] == [["r2"], ["r3"], ["r2"]]


def test_coverage_by_alternates():
    """In a ring of five, only the two far routers have a neighbour that will not send back."""
    assert [sim(source)["coverage_percent"] for source in ("ring:3", "ring:5", "line:3")] == [
        100, 50, 0]
    backups = {row["destination"]: row["backup"] for row in sim("ring:5", "--router=r1")["routes"]}
    assert backups == {"r2": [], "r3": ["r5"], "r4": ["r2"], "r5": []}


def test_protocols_are_compared_in_one_table():
    result = sim("line:20", "--compare", lines=["at 200s link r1 r2 cost 2"])
    rows = {row["protocol"]: row for row in result["protocols"]}
    assert list(rows) == ["ospf2", "ospf3", "rip", "ripng"]
    assert result["rip_infinity"] > 20
    for row in rows.values():
        assert row["converged"] and row["messages"] > 0 and row["event_messages"] > 0
        assert (row["largest_table"], row["unreachable_pairs"]) == (19 + 18, 0)
    assert rows["rip"]["event_ms"] > rows["ospf2"]["event_ms"]


def test_rip_gets_the_infinity_that_the_costs_need():
    assert "infinity=21" in sprylab("sim", "line:20", lines=["default protocols=rip"]).stdout
    dear = sim("line:3", "--protocols=rip", lines=["default cost=500"])
    assert dear["tables"]["r1"]["r3"]["cost"] == 1000
    assert sim("line:6", "--protocols=rip",
               lines=["config * [rip] infinity=6"])["unreachable_pairs"] == 2


def test_what_if_tries_every_link():
    rows = {row["link"]: row for row in sim("ring:3", "--what-if", lines=["r3 far"])["failures"]}
    assert {link: (row["dearer_pairs"], row["worst_rise"], row["cut_off_pairs"])
            for link, row in rows.items()} == {
        "r1-r2": (2, 1, 0), "r2-r3": (4, 1, 0), "r3-r1": (4, 1, 0), "r3-far": (0, 0, 6)}
    assert all(row["converged"] and row["black_holes"] == 0 for row in rows.values())


def test_a_mismatch_is_reported():
    result = sim("line:2", lines=["router r1 hello=2s"])
    assert result["unreachable_pairs"] == 2
    assert {row["neighbor"] for row in result["problems"]} == {"r1", "r2"}


def test_an_imported_map_keeps_its_labels(corpus):
    tables = sim(corpus / "topologies/abilene.gml")["tables"]
    assert tables["ATLAM5"]["ATLAng"] == {"cost": 1, "via": ["ATLAng"]}
    assert [len(ways) for ways in tables.values()] == [11] * 12


def test_the_graph_has_the_shortest_path_tree():
    dot = sprylab("graph", "dijkstra", "--root", "u").stdout
    names = dict(re.findall(r'(n\d+) \[label="(\w+)', dot.replace(" -- n", " -- m")))
    tree = {names[a] + names[b] if way == "forward" else names[b] + names[a]
            for a, b, way in re.findall(r"(n\d+) -- (n\d+) .*dir=(\w+)", dot)}
    assert tree == {"uv", "ux", "xy", "yw", "yz", "uh1", "zh2"}


def texts_of(svg):
    return [text.text for text in xml.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_svg_shows_costs_and_areas_and_names_stay_text(tmp_path):
    texts = texts_of(sprylab("graph", "rfc2328-areas", "--svg").stdout)
    assert {"area 1", "area 3", "RT4", "N3", "8/6"} <= set(texts)

    sprylab("graph", "line:2", "-o", tmp_path / "out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")

    quoted = NASTY_NAME.replace("\\", "\\\\").replace('"', '\\"')
    lines = [f'r1 "{quoted}"']
    sprylab("graph", "line:2", "-o", tmp_path / "out.svg", lines=lines)
    assert NASTY_NAME in texts_of((tmp_path / "out.svg").read_text())
    assert rows_of(sim("line:2", lines=lines), "r2")[NASTY_NAME] == (2, "r1")


def test_explain_names_lans_and_shows_each_area():
    for family in ((), ("--ipv6",)):
        steps = ask("explain", "rfc2328-areas", "RT4", *family)["steps"]
        last = {step["area"]: step["nodes"] for step in steps}
        assert set(next(step for step in steps if step["area"] == 1)["nodes"]) == {"N3"}
        assert last[1]["RT3"] == {"cost": 1, "predecessor": "N3"}
        assert [last[0][name]["cost"] for name in ("RT3", "RT5", "RT7", "RT10", "RT11")] == [
            21, 8, 14, 22, 25]


def test_a_live_database_becomes_a_topology(start_lab, tmp_path):
    lab = start_lab("default protocols=ospf2\na b cost=2/7\na b cost=9\nlan b c d cost=1/2/3\n"
                    "a d cost=4")
    (tmp_path / "live.topo").write_text(lab["a"].run("spryctl show topology").stdout)
    tables = sim(tmp_path / "live.topo")["tables"]
    a, b, c, d = (lab[name].ipv4 for name in "abcd")
    assert tables[a][c] == {"cost": 3, "via": [b]}
    assert tables[c][a] == {"cost": 6, "via": [d]}
    assert len(sim(tmp_path / "live.topo", "--what-if")["failures"]) == 6
    assert lab.run("graph", "--root", "a").stdout.count("penwidth=2.5") == 4


@pytest.mark.parametrize("words, status, message", [
    ("sim", 2, "sim takes one topology"),
    ("sim ring:3 --sead 1", 2, "--seed"),
    ("sim ring:3 --protocols bgp", 2, "bgp"),
    ("sim ring:3 --compare --what-if", 2, "--compare"),
    ("sim ring:3 --router r9", 1, "r9"),
    ("sim ring:3 --pcap /dev/full", 1, "No space left"),
    (f"sim {EXAMPLES}/bellman-ford.topo --with 'at 9s link a b cost 16'", 1, "below infinity"),
    ("sim fattree:4", 1, "fat-tree:K"),
    ("sim grid:120x120", 1, "would need at least"),
    ("sim no-such.topo", 1, "no-such.topo"),
    (f"explain {EXAMPLES}/dijkstra.topo h1", 1, "h1 is a host"),
    ("explain ring:3 r1 --toward", 1, "runs no RIP"),
    ("graph ring:3 -o /dev/full", 1, "No space left"),
])
def test_errors_name_their_cause(words, status, message):
    done = run([BUILD / "sprylab", *shlex.split(words)], check=False)
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr


@pytest.mark.parametrize("network", ["point-to-point", "broadcast"])
@pytest.mark.parametrize("loss", ["100%", "100%/0%", "0%/100%"])
@pytest.mark.parametrize("moment", ["101.15", "101.21", "101.25", "101.4"])
def test_a_link_that_goes_silent_during_a_restart_is_noticed_within_2_s(network, loss, moment):
    """r1's daemon is away from 101.1 s to 101.2 s, and its BFD peers have agreed to wait."""
    result = sim("ring:3", "--until=103.2s",
                 lines=[f"default hello=10s dead=40s bfd=100ms network={network}",
                        "at 100s router r1 restart", f"at {moment}s link r1 r2 loss {loss}"])
    assert (result["tables"]["r1"]["r2"]["via"], result["tables"]["r2"]["r1"]["via"]) == (
        ["r3"], ["r3"])


def test_rip_drops_a_stale_route_whose_gateway_went_silent_during_the_restart():
    """It then asks for other offers with its next triggered update, within 5 s."""
    result = sim("ring:3", "--until=107s",
                 lines=["default protocols=rip bfd=100ms", "at 100s router r1 restart",
                        "at 100.05s link r1 r2 loss 100%"])
    assert result["tables"]["r1"]["r2"]["via"] == ["r3"]


@pytest.mark.parametrize("rip", ["", "redistribute=ospf filter=deny 198.18.0.1/32"])
def test_both_borders_keep_their_own_rip_route_whoever_hears_it_first(tmp_path, rip):
    (tmp_path / "borders.topo").write_text(
        "default protocols=ospf2\nfar b1 protocols=rip\nfar b2 protocols=rip\nb1 b2\n"
        "router far protocols=rip\nconfig b1 [ospf] redistribute=rip\n"
        "config b2 [ospf] redistribute=rip\nat 1s link far b2 down\nat 100s link far b2 up\n"
        + (f"config b1 [rip] {rip}\nconfig b2 [rip] {rip}\n" if rip else ""))
    tables = sim(tmp_path / "borders.topo")["tables"]
    assert [tables[border]["far"]["via"] for border in ("b1", "b2")] == [["far"], ["far"]]


def test_a_restart_keeps_a_floating_static_route_advertised():
    lines = ["default protocols=ospf2", "config r1 [ospf] redistribute=static",
             "config r1 [route 198.19.77.0/24] via=blackhole distance=200",
             "at 60s router r1 restart"]
    for time in ("61.5", "62.5", "70"):
        routes = sim("line:2", f"--until={time}s", "--router=r2", lines=lines)["routes"]
        assert "198.19.77.0/24" in [row["destination"] for row in routes], time


def test_a_restart_keeps_a_static_route_whose_bfd_is_slow():
    lines = ["default protocols=ospf2", "config r1 [route 198.19.76.0/24] via=@r2 bfd=5s",
             "config r2 [route 198.19.77.0/24] via=@r1 bfd=5s", "at 62s router r2 restart"]
    for time in range(63, 70):
        routes = sim("line:3", f"--until={time}.5s", "--router=r2", lines=lines)["routes"]
        assert "198.19.77.0/24" in [row["destination"] for row in routes], time
