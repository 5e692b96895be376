"""sprylab plot, and what pktgen refuses before it needs a kernel module."""
import json
import xml.etree.ElementTree

import pytest

from netns import BUILD, Network, run


def row(family, size, rate, **more):
    return {"family": family, "size": size, "flows": 1, "asked_pps": None, "sent_pps": rate,
            "received_pps": rate, **more}


@pytest.fixture
def plot(tmp_path):
    def texts(*options, **files):
        """Each file has only the fields that the first release saved, unless it is given more."""
        for name, given in files.items():
            given = given if isinstance(given, dict) else {"results": given}
            method = "fixed rate" if given["results"][0]["asked_pps"] else "full rate"
            (tmp_path / f"{name}.json").write_text(json.dumps(
                {"method": method, "line_gbps": 10.0, "emulated": False, **given}))
        run([BUILD / "sprylab", "plot", *(tmp_path / f"{name}.json" for name in files), "-o",
             tmp_path / "out.svg", *options])
        tree = xml.etree.ElementTree.parse(tmp_path / "out.svg")
        return ["".join(text.itertext()).strip() for text in tree.findall(".//{*}text")]
    return texts


def test_files_overlay_by_real_frame_size(plot):
    texts = plot(spry=[row("ipv4", 64, 12e6, min_pps=11e6, max_pps=13e6), row("ipv6", 82, 9e6)],
                 linux=[row("ipv4", 64, 2e6), row("ipv4", "imix", 1e6)])
    start = texts.index("64")
    assert texts[start:start + 6] == ["64", "(14.9 M/s)", "82", "(12.3 M/s)", "imix", "(3.27 M/s)"]
    assert {"spry, ipv6, 1 flow", "linux, ipv4, 1 flow", "line rate",
            "range of the repeats"} <= set(texts)


def test_a_list_of_rates_is_a_curve(plot):
    texts = plot(one=[row("ipv4", 64, rate, asked_pps=rate) for rate in (1000, 2000)])
    assert "thousand packets a second sent (line rate: 14.9 M/s)" in texts


def test_curves_of_several_sizes_each_name_their_line_rate(plot):
    texts = plot(one=[row("ipv4", size, rate, asked_pps=rate)
                      for size in (64, 1518) for rate in (1000, 2000)])
    assert {"ipv4, 1 flow, 64 bytes (line rate: 14.9 M/s)", "thousand packets a second sent",
            "ipv4, 1 flow, 1518 bytes (line rate: 0.813 M/s)"} <= set(texts)


def test_files_of_one_label_stay_apart(plot):
    rows = {"label": "Spry", "results": [row("ipv4", 64, 9)]}
    assert {"Spry (old), ipv4, 1 flow", "Spry (new), ipv4, 1 flow", "Linux, ipv4, 1 flow"} <= set(
        plot(old=rows, new=rows, other=rows | {"label": "Linux"}))


def test_each_machine_is_named(plot):
    def on(kernel):
        return {"version": "1.0", "date": "2026-01-02T03:04:05Z", "results": [row("ipv4", 64, 9)],
                "setup": [{"node": "r", "driver": "igb", "kernel": kernel, "cpu": "Xeon"}]}

    assert "Spry 1.0, 2026-01-02, igb, Linux 6.1, Xeon" in plot(a=on("6.1"), b=on("6.1"))
    texts = plot(a=on("6.1"), b=on("6.12"))
    assert {"a: Spry 1.0, 2026-01-02, igb, Linux 6.1, Xeon",
            "b: Spry 1.0, 2026-01-02, igb, Linux 6.12, Xeon"} <= set(texts)


def test_latency_and_timeline(plot):
    more = {"latency": {"samples": 2, "histogram": [{"from_us": 9, "to_us": 9, "packets": 2}]},
            "reordered": 0,
            "runs": [{"timeline": {"intervals": [{"time_s": time, "sent": 9, "lost": time}
                                                 for time in (0, 1)]}}]}
    rows = [row("ipv4", 64, 9, **more)]
    assert "Loss over time" in plot(one=rows)
    assert "Latency under load" in plot("--show", "latency", one=rows)
    assert "Packets through the router" in plot(one=rows, other=[row("ipv4", 64, 9)])


def test_names_stay_text(plot):
    name = "'a_b' `echo c` @d \"e\" \\n <&>"
    texts = plot("--title", name, **{name: [row("ipv4", 64, 9)], "b": [row("ipv4", 64, 9)]})
    assert name in texts and f"{name}, ipv4, 1 flow" in texts


@pytest.mark.parametrize("text, complaint", [("{", "x.json:1: not JSON"),
                                             ('{"results": [1]}', "holds no results")])
def test_a_wrong_file_is_named(tmp_path, text, complaint):
    (tmp_path / "x.json").write_text(text)
    done = run([BUILD / "sprylab", "plot", tmp_path / "x.json", "-o", tmp_path / "x.svg"],
               check=False)
    assert done.returncode == 1 and complaint in done.stderr and not (tmp_path / "x.svg").exists()


@pytest.mark.parametrize("options, complaint", [
    ("--destinations 65537", "--destinations"),
    ("--max-loss 1", "--max-loss"),
    ("--timeline --search", "steady rate"),
    ("--play --size 64,128", "one trial"),
    ("--play --destinations 9", "static"),
    ("--via 198.18.1.1 --compare xdp", "needs a lab"),
    ("--via 198.18.1.1 --both-ways", "one for each port"),
])
def test_pktgen_refuses(options, complaint):
    with Network() as network:
        done = network.namespace("empty").run(
            [BUILD / "sprylab", "pktgen", "a", "b", *options.split()], check=False)
    assert done.returncode == 2 and complaint in done.stderr


def test_printed_routes_install_and_remove_themselves(tmp_path):
    """The routes come first, so this needs neither pktgen nor a router that answers."""
    with Network() as network:
        tester, router = network.namespace("tester"), network.namespace("router")
        for subnet in (1, 2):
            network.link(router, f"eth{subnet}", tester, f"eth{subnet}", subnet=subnet)
        tester.run(["setpriv", "--bounding-set=-sys_module", BUILD / "sprylab", "pktgen", "eth1",
                    "eth2", "--via", "none", "--family", "ipv4,ipv6", "--destinations", 100,
                    "--routes", tmp_path / "all"], check=False)
        lines = (tmp_path / "all").read_text().splitlines()
        for batch, count in [(lines, 100), ([line for line in lines if "flush" in line], 0)]:
            router.ip(*batch)
            assert [len(router.ip_json(f"-{family} route show proto 242"))
                    for family in "46"] == [count, count]
