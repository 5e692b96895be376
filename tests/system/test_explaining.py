"""What explain, graph and sim --messages show of the protocols' working."""
import re

import pytest
from scapy.layers.rip import RIP
from scapy.utils import rdpcap

from simulator import ask, sim, sprylab


def labels(dot):
    return {label.split("\\n")[0]: label.split("\\n")[1:]
            for label in re.findall(r'\bn\d+ \[label="(.*?)" fillcolor', dot)}


def test_the_graph_after_events_has_the_cut_and_the_new_costs():
    cut = ["at 30s link x y down"]
    before = sprylab("graph", "dijkstra", "u", lines=cut).stdout
    after = sprylab("graph", "dijkstra", "u", "--after-events", lines=cut).stdout
    plain = sprylab("graph", "dijkstra", "--after-events", lines=cut).stdout
    assert (labels(before)["z"], labels(after)["z"]) == (["(4)"], ["(7)"])
    assert [dot.count("style=dashed") for dot in (before, after, plain)] == [0, 1, 1]
    assert ["link that is down" in dot for dot in (before, after)] == [False, True]


def test_behind_a_range_the_graph_has_the_real_cost():
    """Tanenbaum: the hierarchy makes the path from 1A to 5C six hops instead of five."""
    drawn = labels(sprylab("graph", "hierarchy-regions", "1A").stdout)
    assert (drawn["5C"], drawn["1B"]) == (["(4)", "path 6"], ["(1)"])


@pytest.mark.parametrize("family", [[], ["--protocols", "ripng"]])
def test_the_working_adds_up_to_the_vector(family):
    rounds = ask("explain", "bellman-ford", "e", *family)["rounds"]
    before = ask("explain", "bellman-ford", "b", *family)["rounds"]
    for row in rounds:
        assert {heard["neighbor"] for heard in row["heard"]} == set("bdfh")
        for target, way in row["vector"].items():
            sums = {heard["neighbor"]: heard["vector"][target] + heard["link_cost"]
                    for heard in row["heard"] if heard["vector"].get(target) is not None}
            assert target == "e" or way["cost"] == min(sums.values()) == sums[way["via"][0]]
    [from_b] = [heard for heard in rounds[1]["heard"] if heard["neighbor"] == "b"]
    assert (from_b["vector"]["a"], from_b["sums"]["a"]) == (before[0]["vector"]["a"]["cost"], 9)


def test_poisoned_reverse_says_what_split_horizon_keeps_quiet():
    def heard_from_c(mode):
        rounds = ask("explain", "count-to-infinity", "B",
                     lines=[f"default split-horizon={mode}"])["rounds"]
        return [heard["vector"] for heard in rounds[2]["heard"] if heard["neighbor"] == "C"][0]

    assert [heard_from_c(mode).get("A", "nothing") for mode in ("off", "simple", "poisoned-reverse")
            ] == [2, "nothing", None]


def test_the_step_to_other_areas():
    """RFC 2328 section 3.4: from RT1, N6 is nearer by RT4, and N8 as near by RT3 as by RT4."""
    rows = ask("explain", "rfc2328-areas", "RT1")["summaries"]
    offers = {(row["destination"], row["abr"]): (row["advertised"], row["sum"], row["best"])
              for row in rows}
    assert (offers["N6", "RT3"], offers["N6", "RT4"]) == ((16, 17, False), (15, 16, True))
    assert offers["N8", "RT3"] == offers["N8", "RT4"] == (18, 19, True)


@pytest.mark.parametrize("protocol", ["ospf2", "ospf3"])
def test_ospf_messages(protocol):
    report = sim("line:2", "--messages", "--protocols", protocol,
                 lines=["at 30s link r1 r2 cost 7"])
    log = report["message_log"]
    assert len(log) == report["messages"]
    assert {row["message"] for row in log} == {"hello", "description", "request", "update", "ack"}
    assert any(re.fullmatch(r"router-LSA of r1 #\d \(r2=7\)", phrase)
               for row in log if (row["from"], row["to"]) == ("r1", "r2")
               for phrase in row["content"])


def test_the_example_counts_to_infinity_in_its_messages(tmp_path):
    log = sim("count-to-infinity", "--messages", "--pcap", tmp_path / "all.pcap")["message_log"]
    assert len(log) == sum(RIP in frame for frame in rdpcap(str(tmp_path / "all.pcap")))
    said = [phrase[2:] for row in log if row["from"] == "B" and row["time_s"] > 130
            for phrase in row["content"] if phrase.startswith("A=")]
    assert list(dict.fromkeys(said)) == ["4", "6", "8", "10", "12", "14", "inf"]
