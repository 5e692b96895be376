"""containerlab's files, read and written. Namespaces stand in for containerlab and Docker."""
import contextlib
import json
import os
import pathlib
import re
import shlex
import subprocess

import jsonschema
import pytest
import yaml

from netns import BUILD, Network, run, wait_until
from simulator import ask, rows_of, sim, sprylab

FOREIGN = """
name: sample
topology:
  defaults: {kind: linux}
  groups: {switches: {kind: ovs-bridge}}
  nodes:
    r1: &router {kind: nokia_srlinux}
    r2: *router
    r3:
    pc: {}
    left: &bridge {kind: bridge}
    middle: {<<: *bridge}
    right: {group: switches}
  links:
    - endpoints: ["r1:e1-1", "r2:e1-1"]
    - type: veth
      endpoints: [{node: pc, interface: eth1}, {node: r1, interface: e1-2}]
    - endpoints: ["r2:e1-2", "left:p1"]
    - endpoints: ["right:p1", "r3:eth1"]
    - endpoints: ["left:p2", "middle:p1"]
    - endpoints: ["middle:p2", "right:p2"]
    - endpoints: ["r3:eth2", "host:r3-out"]
    - {type: dummy, endpoint: {node: r3, interface: eth3}}
"""
AWKWARD = "it's {{ $HOME }}: `id` \"#\""
QUOTED = '"' + AWKWARD.replace('"', '\\"') + '"'
TOPOLOGY = f"""
host h1 {QUOTED}
router b daemon=bird
router host daemon=frr
h1 a mtu=1400
lan a b host

link host {QUOTED} delay=1ms
run h1 printf [%s] {QUOTED} END
"""


@pytest.mark.parametrize("name", ["sample.clab.yml", "sample"])
def test_nodes_and_links_load(tmp_path, name):
    (tmp_path / name).write_text(FOREIGN)
    assert rows_of(sim(tmp_path / name, lines=["host pc"]), "r3") == {
        "r1": (2, "r2"), "r2": (1, "r2"), "pc": (3, "r2")}


@pytest.mark.parametrize("text, complaint", [
    (FOREIGN.replace("r2:e1-1", "r9:e1-1"), "x.yml:15: the link names 'r9'"),
    (FOREIGN.replace(', "r2:e1-1"', ""), "x.yml:15: a link needs two"),
    (FOREIGN.replace("r3:\n", "r2:\n"), "x.yml:9: the node 'r2' is there twice"),
    ("topology:\n  nodes:\n{{- range .all }}\n    a:\n", "a template must be rendered first"),
    ("services: {}", "expected a containerlab file"),
    ("[" * 100_000, "nest more than 32 deep"),
    ("topology: &loop {<<: [*loop, *loop]}", "expected a containerlab file"),
], ids=range(7))
def test_a_wrong_file_is_named(tmp_path, text, complaint):
    (tmp_path / "x.yml").write_text(text)
    done = sprylab("sim", tmp_path / "x.yml", check=False)
    assert done.returncode == 1 and complaint in done.stderr


@pytest.fixture
def exported(tmp_path):
    (tmp_path / "my net.topo").write_text(TOPOLOGY)
    report = ask("export", tmp_path / "my net.topo", "--to", "containerlab", "-o", tmp_path / "out")
    assert "delay" in report["left_out"][0]
    return pathlib.Path(report["topology"])


def test_an_export_says_which_nodes_it_renames(tmp_path):
    (tmp_path / "net.topo").write_text(TOPOLOGY)
    report = ask("export", tmp_path / "net.topo", "--to", "containerlab", "-o", tmp_path / "out")
    assert report["renamed"] == [{"node": AWKWARD, "container": "node.1"},
                                 {"node": "host", "container": "node.3"}]


def test_an_export_follows_the_published_schema(exported):
    schema = pathlib.Path(os.environ.get("SPRY_CORPUS", "/nonexistent"), "schemas/clab.schema.json")
    if not schema.exists():
        pytest.skip("SPRY_CORPUS names no folder with containerlab's schemas/clab.schema.json")
    jsonschema.validate(yaml.safe_load(exported.read_text()), json.loads(schema.read_text()))


def test_an_export_loads_again_and_holds_nothing_to_expand(exported):
    assert not re.search(r"\$|{{", exported.read_text())
    assert rows_of(sim(exported), "a") == {
        "h1": (1, ""), "b": (1, "b"), "node.3": (1, "node.3"), "node.1": (2, "node.3")}
    assert "bird2 frr" in (exported.parent / "Dockerfile").read_text()


@contextlib.contextmanager
def container(namespace, folder, binds):
    """Gives the words that run a command with the node's own files."""
    [(source, target, _)] = [bind.split(":") for bind in binds]
    script = """for top in /run /var/log /var/lib /var/tmp /opt; do
                    mount -t tmpfs tmpfs $top
                done
                mount -t sysfs sysfs /sys
                : > /run/hosts; mount --bind /run/hosts /etc/hosts
                mkdir -p "$2"; mount --bind "$1" "$2"; echo ready; exec sleep 600"""
    with namespace.inside():
        process = subprocess.Popen(["unshare", "--mount", "--pid", "--kill-child", "--mount-proc",
                                    "sh", "-ec", script, "-", folder / source, target],
                                   stdout=subprocess.PIPE)
    try:
        assert process.stdout.readline() == b"ready\n"
        first = pathlib.Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
        yield ["nsenter", "--target", first.strip(), "--net", "--mount", "--pid", "env",
               f"PATH={BUILD}:{os.environ['PATH']}"]
    finally:
        process.kill()
        process.communicate()


def test_its_commands_make_a_working_network(exported):
    topology = yaml.safe_load(exported.read_text())["topology"]
    with Network() as network:
        spaces = {name: network.namespace(name) for name in topology["nodes"]}
        for link in topology["links"]:
            (near, near_port), (far, far_port) = (end.split(":") for end in link["endpoints"])
            network.link(spaces[near], near_port, spaces[far], far_port, for_xdp=False,
                         mtu=link["mtu"])
        enter = {}
        for name, node in topology["nodes"].items():
            enter[name] = network.enter_context(container(spaces[name], exported.parent,
                                                          node["binds"]))
            for command in node["exec"]:
                run([*enter[name], *shlex.split(command)], "")
        assert run([*enter["h1"], "cat", "/var/log/run.log"]).stdout == f"[{AWKWARD}][END]"
        for family in "46":
            for target in ("b", "node.1"):
                wait_until(lambda: run([*enter["h1"], "ping", f"-{family}", "-c1", "-W1", target]),
                           60)
        ports = json.loads(run([*enter["a"], "spryctl", "--json", "show", "interfaces"]).stdout)
        assert [row["xdp"] for row in ports["interfaces"][1:]] == ["native"] * 2
