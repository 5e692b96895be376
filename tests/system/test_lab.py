"""sprylab on namespaces, and the main job on it: example 1, and TCP forwarded by XDP."""
import json
import os
import signal
import socket
import subprocess
import threading

import pytest

from lab import EXAMPLES, FAMILIES, Lab, leftovers
from netns import BUILD, run, wait_until

# From u, as Kurose and Ross give them.
COSTS = {"v": 2, "w": 3, "x": 1, "y": 2, "z": 4}
COSTS_AFTER_CUT = {"v": 2, "w": 4, "x": 1, "y": 5, "z": 7}
NEXT_HOPS = {"v": {"v"}, "w": {"x"}, "x": {"x"}, "y": {"x"}, "z": {"x"}}


@pytest.fixture(scope="module")
def example():
    with Lab(EXAMPLES / "dijkstra.topo") as lab:
        yield lab
    assert leftovers(lab.name) == []


def costs_from(lab, name, family):
    routes = lab[name].json("show", "routes")["routes"]
    by_address = {row["prefix"].split("/")[0]: row["cost"] for row in routes if row["active"]}
    return {target: by_address[getattr(lab[target], family)] for target in COSTS}


def traceroute(lab, family):
    lines = lab["h1"].run(["traceroute", f"-{family[-1]}", "-q1", "h2"]).stdout.splitlines()
    return [line.split()[1].split(".")[0] for line in lines[1:]]


def test_example_1_before_and_after_the_cut(example):
    for family in FAMILIES:
        assert costs_from(example, "u", family) == COSTS
        assert {target: example["u"].route(target, family) for target in COSTS} == NEXT_HOPS
        assert traceroute(example, family) == ["u", "x", "y", "z", "h2"]
    example.link("x", "y", "down", wait=True)
    try:
        assert example["x"].ip_json("link show to-y")[0]["operstate"] != "UP"
        for family in FAMILIES:
            assert costs_from(example, "u", family) == COSTS_AFTER_CUT
            assert traceroute(example, family) == ["u", "x", "w", "y", "z", "h2"]
        assert example.check() == {
            "ok": True, "exact": True, "problems": [], "routes": {"checked": 84, "failed": 0},
            "maps": {"checked": 6, "failed": 0}, "pings": {"checked": 112, "failed": 0}}
    finally:
        example.link("x", "y", "up", wait=True)


def send_over_tcp(source, sink, address, payload):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with sink.socket(family) as listener, source.socket(family) as sender:
        listener.bind((address, 0))
        listener.listen()
        sender.settimeout(60)
        sender.connect(listener.getsockname()[:2])
        with listener.accept()[0] as receiver:
            receiver.settimeout(60)
            threading.Thread(target=sender.sendall, args=[payload], daemon=True).start()
            return receiver.makefile("rb").read(len(payload))


@pytest.mark.parametrize("family", FAMILIES)
def test_tcp_crosses_the_routers_in_xdp(example, family):
    routers = [example[name] for name in "uxyz"]
    before = [(router.packets("forwarded"), router.kernel_forwarded()) for router in routers]
    payload = os.urandom(15_000_000)
    address = getattr(example["h2"], family)
    assert send_over_tcp(example["h1"], example["h2"], address, payload) == payload
    for router, (xdp, kernel) in zip(routers, before):
        assert router.packets("forwarded") - xdp > len(payload) / 1500
        assert router.kernel_forwarded() - kernel < 50  # only while a neighbour is resolved
        rows = router.json("show", "interfaces")["interfaces"]
        assert {row["xdp"] for row in rows if row["name"] != "lo"} == {"native"}


def test_check_finds_a_longer_path_and_a_black_hole(example):
    u, z = example["u"], example["z"]
    detour = f"{z.ipv4} via {example['w'].port('u')['ipv4']}"
    u.ip(f"route add {detour}", f"route add blackhole {example['v'].ipv6} metric 1")
    try:
        done = example.run("--json", "check", "--no-ping", check=False)
    finally:
        u.ip(f"route del {detour}", f"route del blackhole {example['v'].ipv6} metric 1")
    assert done.returncode == 1
    assert json.loads(done.stdout)["problems"] == [
        {"from": "u", "to": "v", "family": "ipv6",
         "problem": "no route; the shortest path is via v"},
        {"from": "u", "to": "z", "family": "ipv4", "problem": "via w; the shortest path is via x"}]


def test_exec_passes_words_input_and_status(example):
    words = ["sh", "-c", 'cat; hostname; printf "%s|" "$@"; exit 7', "-", "--json", "a b", "$HOME"]
    done = example["v"].run(words, stdin="given\n", check=False)
    assert (done.returncode, done.stdout) == (7, "given\nv\n--json|a b|$HOME|")
    assert example["v"].run("no-such-program", check=False).returncode == 127


@pytest.mark.parametrize("command, status, message", [
    ("exec hh1 true", 1, "unknown node 'hh1'; did you mean 'h1'?"),
    ("link u z down", 2, "there is no link between u and z"),
    ("link u v dwon", 2, "did you mean 'down'?"),
    ("link u v loss 5", 2, "not a percentage"),
    ("router h1 stop", 2, "h1 is a host"),
    ("stauts", 2, "did you mean 'status'?"),
    ("check --noping", 2, "did you mean '--no-ping'?"),
    ("up ring:3", 1, "is up already"),
    ("pktgen h1 h2 --size 63", 2, "--size"),
    ("pktgen h1 u", 1, "u is not a host"),
])
def test_mistakes_are_named_and_change_nothing(example, command, status, message):
    done = example.run(*command.split(), check=False)
    assert done.returncode == status and message in done.stderr
    assert {row["state"] for row in example.json("status")["nodes"]} == {"up", "converged"}


def test_pktgen_runs_or_names_its_missing_module(example):
    done = example.run("--json", "pktgen", "h1", "h2", "--size", "64", "--rate", "1k",
                       "--duration", "200ms", check=False)
    if os.path.exists("/proc/net/pktgen"):
        [row] = json.loads(done.stdout)["results"]
        assert 0 < row["sent"] == row["received"]
    else:
        assert done.returncode == 1 and "the module pktgen is not loaded" in done.stderr


def test_costs_routers_and_events(start_lab):
    lab = start_lab("a b\nb c\nc d\nd a\nat 0s link a d down\nat 0.2s link b c cost 4")
    assert lab["a"].route("c") == {"b", "d"}
    lab.link("a", "b", "cost 5/1", wait=True)
    assert (lab["a"].route("c"), lab["c"].route("a")) == ({"d"}, {"b", "d"})
    lab.router("d", "stop", wait=True)
    assert (lab["a"].route("c"), lab["a"].route("d")) == ({"b"}, set())
    lab.router("d", "start", wait=True)

    os.kill(lab["b"].pid(), signal.SIGKILL)
    wait_until(lambda: lab.json("status")["nodes"][1]["state"] == "dead")
    assert "b's daemon is not running" in lab.run("wait", check=False).stderr
    lab.router("b", "start", wait=True)

    lab.run("play")
    assert [(link["state"], link["cost"]) for link in lab.json("status")["links"]] == [
        ("up", "5/1"), ("up", "4"), ("up", "1"), ("down", "1")]
    assert lab["d"].route("a") == {"c"}


def test_any_name_stays_text(start_lab, tmp_path):
    names = ["São Paulo", f"$(touch {tmp_path}/x)", "../up", "-n", "x" * 200]
    lab = start_lab("\n".join(f"'{a}' '{b}'" for a, b in zip(names, names[1:])))
    assert list(lab.nodes) == names and lab.check()["ok"]
    assert lab.run("exec", "--", "-n", "true").returncode == 0
    assert not (tmp_path / "x").exists()


def test_down_ends_what_runs_in_the_lab_and_nothing_else(start_lab, example):
    lab = start_lab("a b")
    with lab.background(lab["a"].command("sh -c 'echo up; exec sleep 100'"), "up") as sleeper:
        lab.run("down")
        assert sleeper.wait(10) == -signal.SIGKILL
    assert leftovers(lab.name) == []
    assert example.check()["ok"]


def test_a_namespace_of_that_name_is_left_alone():
    lab = Lab("")
    run(["ip", "netns", "add", f"{lab.name}.r1"])
    try:
        done = run(lab.command("up", "/dev/stdin"), "r1 r2", check=False)
        assert done.returncode == 1 and "is there already" in done.stderr
        assert [path.name for path in leftovers(lab.name)] == [f"{lab.name}.r1"]
    finally:
        run(["ip", "netns", "delete", f"{lab.name}.r1"])


def test_an_interrupted_up_removes_all():
    lab = Lab("")
    never = ["ring:3", "--with", "default network=broadcast hello=20s"]
    with subprocess.Popen(lab.command("up", *never), stdout=subprocess.DEVNULL) as up:
        wait_until(lambda: len(leftovers(lab.name)) > 8)
        up.send_signal(signal.SIGINT)
    assert up.returncode == 1 and leftovers(lab.name) == []


@pytest.mark.parametrize("dropped, named", [
    ("sys_admin", "CAP_SYS_ADMIN"), ("net_admin", "CAP_NET_ADMIN"), ("net_raw", "CAP_NET_RAW")])
def test_a_missing_privilege_is_named(dropped, named):
    lab = Lab("", sprylab=["setpriv", f"--bounding-set=-{dropped}", BUILD / "sprylab"])
    done = lab.run("up", "ring:3", check=False)
    assert done.returncode == 1 and named in done.stderr
    assert leftovers(lab.name) == []
