"""The classic teaching networks give the values in their books."""
import pytest

from simulator import ask, rows_of, sim

BOTH_FAMILIES = pytest.mark.parametrize("family", [(), ("--ipv6",)], ids=["ipv4", "ipv6"])


def table(text):
    """"v 2 v, w 3 x y" as rows_of() gives it."""
    rows = [row.split() for row in text.split(",")]
    return {row[0]: (int(row[1]), " ".join(row[2:])) for row in rows}


def costs(vector, names):
    return " ".join(str(vector[name]["cost"]) if name in vector else "-" for name in names)


@pytest.mark.parametrize("protocol", ["ospf2", "ospf3", "rip", "ripng"])
def test_dijkstras_network_before_and_after_the_cut(protocol):
    ways = sim("dijkstra", "--protocols", protocol)["tables"]["u"]
    assert ways == {"v": {"cost": 2, "via": ["v"]}, "w": {"cost": 3, "via": ["x"]},
                    "x": {"cost": 1, "via": ["x"]}, "y": {"cost": 2, "via": ["x"]},
                    "z": {"cost": 4, "via": ["x"]}}
    cut = sim("dijkstra", "--protocols", protocol, lines=["at 60s link x y down"])
    assert costs(cut["tables"]["u"], "vwxyz") == "2 4 1 5 7"


@BOTH_FAMILIES
def test_dijkstras_steps(family):
    steps = ask("explain", "dijkstra", "u", *family)["steps"]
    assert "".join(steps[-1]["final"]) in ("uxyvwz", "uxvywz")
    assert costs(steps[0]["nodes"], "vwxyz") == "2 5 1 - -"
    assert costs(steps[1]["nodes"], "vwxyz") == "2 4 1 2 -"
    assert costs(steps[-1]["nodes"], "vwxyz") == "2 3 1 2 4"
    assert [steps[-1]["nodes"][name]["predecessor"] for name in "vwxyz"] == list("uyuxy")


@BOTH_FAMILIES
def test_bellman_ford_in_rounds(family):
    def rounds(router):
        return [costs(row["vector"], "abcdefghi")
                for row in ask("explain", "bellman-ford", router, *family)["rounds"]]

    assert rounds("b") == ["8 0 1 - 1 - - - -", "8 0 1 2 1 2 - 2 -", "3 0 1 2 1 2 3 2 3",
                           "3 0 1 2 1 2 3 2 3"]
    assert rounds("c") == ["- 1 0 - - - - - -", "9 1 0 - 2 - - - -", "9 1 0 3 2 3 - 3 -",
                           "4 1 0 3 2 3 4 3 4"]


def after_the_cut(*lines):
    rounds = ask("explain", "count-to-infinity", "A", "--toward", lines=lines)["rounds"]
    cut = next(i for i, row in enumerate(rounds) if "event" in row)
    return [costs(row["vector"], "BCD") for row in rounds[cut:]]


def test_counting_to_infinity():
    rounds = after_the_cut()
    assert rounds[:6] == ["- 2 3", "3 2 3", "3 4 3", "5 4 5", "5 6 5", "7 6 7"]
    assert rounds[-1] == "- - -"
    assert len(after_the_cut("config * [rip] infinity=32")) == len(rounds) + 16


@pytest.mark.parametrize("mode", ["simple", "poisoned-reverse"])
def test_split_horizon_is_enough_on_a_line_but_not_on_a_ring(mode):
    horizon = f"default split-horizon={mode}"
    assert after_the_cut(horizon) == ["- 2 3", "- 2 3", "- - 3", "- - -"]
    ring = after_the_cut(horizon, "D B cost=3")
    assert max(int(cost) for row in ring for cost in row.split() if cost != "-") > 10


@BOTH_FAMILIES
def test_hierarchy_shrinks_the_table(family):
    assert rows_of(sim("hierarchy-flat", *family), "1A") == table(
        "1B 1 1B, 1C 1 1C, 2A 2 1B, 2B 3 1B, 2C 3 1B, 2D 4 1B, 3A 3 1C, 3B 2 1C, 4A 3 1C, "
        "4B 4 1C, 4C 4 1C, 5A 4 1C, 5B 5 1C, 5C 5 1B, 5D 6 1B 1C, 5E 5 1C")

    regions = sim("hierarchy-regions", *family)
    assert rows_of(regions, "1A") == {"1B": (1, "1B"), "1C": (1, "1C"), "area 2": (2, "1B"),
                                      "area 3": (2, "1C"), "area 4": (3, "1C"), "area 5": (4, "1C")}
    path = ["1A"]
    while path[-1] != "5C" and len(path) < 20:
        path += regions["tables"][path[-1]]["5C"]["via"]
    assert path == ["1A", "1C", "3B", "4A", "5A", "5B", "5C"]

    clusters = sim("hierarchy-clusters", *family)
    other_cluster = "2001:2:0:8000::/49" if family else "198.19.0.0/16"
    assert set(rows_of(clusters, "1A")) == {"1B", "1C", "area 12", other_cluster}


@pytest.mark.parametrize("seed", range(1, 4))
def test_every_packet_arrives_between_clusters(seed):
    result = sim("hierarchy-clusters", "--seed", seed, lines=["at 300s link 1C 3B down"])
    assert [event["converged"] for event in result["events"]] == [True, True]
    assert result["unreachable_pairs"] == 0
    assert all(fault["ended"] for fault in result["faults"])


def busy_links(shift):
    return " ".join(sorted(load["from"] + load["to"] for load in shift["loads"]))


def test_undamped_costs_swing_all_traffic_for_ever():
    result = sim("oscillation", "--until=600s", lines=["default cost-damping=no"])
    swings = [busy_links(shift) for shift in result["traffic"][-20:]]
    assert not result["converged"]
    assert result["traffic"][-1]["time_s"] > 580
    assert {*swings[::2], *swings[1::2]} == {"bc cd da", "ba cb dc"}
    assert all(one != other for one, other in zip(swings, swings[1:]))


@pytest.mark.parametrize("seed", range(1, 6))
def test_default_damping_settles(seed):
    result = sim("oscillation", "--until=3000s", "--seed", seed)
    assert result["converged"]
    assert result["traffic"][-1]["time_s"] < 1000
    assert max(load["load"] for load in result["traffic"][-1]["loads"]) < 1


EXTERNALS = {f"198.19.{n}.0/24": f"N{n}" for n in range(12, 16)}


def networks(result, router):
    rows = rows_of(result, router)
    return {EXTERNALS.get(name, name): row for name, row in rows.items() if name[:2] != "RT"}


def test_rfc_2328_table_12():
    result = sim("rfc2328")
    assert networks(result, "RT6") == table(
        "N1 10 RT3, N2 10 RT3, N3 7 RT3, N4 8 RT3, Ib 7, Ia 12 RT10, N6 8 RT10, N7 12 RT10, "
        "N8 10 RT10, N9 11 RT10, N10 13 RT10, N11 14 RT10, H1 21 RT10, "
        "N12 10 RT10, N13 14 RT5, N14 14 RT5, N15 17 RT10")
    assert rows_of(result, "RT6").items() >= table("RT5 6 RT5, RT7 8 RT10").items()


def test_rfc_2328_table_13():
    result = sim("rfc2328-areas")
    assert networks(result, "RT4") == {"area 3": (36, "RT5")} | table(
        "N1 4 RT1, N2 4 RT2, N3 1, N4 3 RT3, Ib 22 RT5, Ia 27 RT5, N6 15 RT5, N7 19 RT5, "
        "N8 18 RT5, N12 16 RT5, N13 16 RT5, N14 16 RT5, N15 23 RT5")
    kinds = {row["destination"]: row["kind"] for row in result["routes"] if row["router"] == "RT4"}
    assert [kinds[name] for name in ("N1", "Ia", "N6", "area 3", "198.19.12.0/24")] == [
        "intra-area", "intra-area", "inter-area", "inter-area", "external-1"]


@BOTH_FAMILIES
def test_between_clusters_no_table_depends_on_the_seed(family):
    """Each border router uses its own link to the other cluster, whichever of them spoke first."""
    results = [sim("hierarchy-clusters", "--seed", seed, *family) for seed in range(1, 9)]
    assert all(result["routes"] == results[0]["routes"] for result in results)
    assert results[0]["tables"]["1A"]["3B"]["via"] == ["1C"]
    assert results[0]["tables"]["1C"]["3B"]["via"] == ["3B"]
