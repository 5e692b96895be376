"""A file of another format, given in the wrong place, is named; so are keys that do nothing."""
import pytest

from netns import BUILD, ROOT, run

FRR = "hostname r1\nlog syslog informational\n!\ninterface eth1\n ip ospf area 0\nexit\n!\n"
BIRD = ("# A comment\n" * 400 + "router id 198.18.0.1;\nprotocol device {}\n"
        "protocol ospf v2 {\n\tarea 0 { interface \"eth*\"; };\n}\n")
CONTAINERLAB = ("name: two\ntopology:\n  nodes:\n    a: {kind: linux}\n    b: {kind: linux}\n"
                "  links:\n    - endpoints: [\"a:eth1\", \"b:eth1\"]\n")
SNDLIB = "NODES (\n  A ( 1.0 2.0 )\n  B ( 3.0 4.0 )\n)\nLINKS (\n  L1 ( A B ) 0 0 0 0 ( )\n)\n"
# The usual name of the file, its text, and what the message must call it.
FOREIGN = [
    ("frr.conf", FRR, "FRR"),
    ("frr.conf", "frr version 8.4\nfrr defaults traditional\n!\n", "FRR"),
    ("ospfd.conf", "router ospf\n  network 198.18.0.0/24 area 0\n", "FRR"),
    ("frr.conf", "ip route 198.19.0.0/24 198.18.0.1\n", "FRR"),
    ("daemons", "bgpd=no\nospfd=yes\n", "FRR's list of daemons"),
    ("bird.conf", BIRD, "BIRD"),
    ("bird.conf", "protocol kernel\n{\n  ipv4 { export all; };\n}\n", "BIRD"),
    ("topology.yml", "defaults.device: frr\nmodule: [ospf]\nnodes: [a, b]\nlinks: [a-b]", "netlab"),
    ("topology.yml", "---\nnodes:\n  a:\n  b:\nlinks:\n- a-b\n", "netlab"),
    ("two.txt", "?SNDlib native format; type: network; version: 1.0\n" + SNDLIB, "SNDlib"),
    ("two.txt", SNDLIB, "SNDlib"),
    ("two.xml", '<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network"/>', "XML"),
    ("two.dot", "graph two {\n  a -- b\n}\n", "DOT"),
    ("state.json", '{\n  "version": 1\n}\n', "JSON"),
    ("10-lan.yaml", "network:\n  version: 2\n  ethernets:\n    eth1: {}\n", "netplan"),
    ("eth1.network", "[Match]\nName=eth1\n[Network]\nDHCP=yes\n", "systemd"),
]
NETWORKS = [
    ("two.clab.yml", CONTAINERLAB, "containerlab"),
    ("two.gml", "graph [\n node [ id 1 ]\n node [ id 2 ]\n edge [ source 1 target 2 ]\n]", "GML"),
    ("two.graph", "NODES 1\nlabel x y\na 0 0\n\nEDGES 0\nlabel src dest weight bw delay",
     "Repetita"),
]
SPRYD = ["spryd", "--check", "-c"]
LAB_COMMANDS = ["sim", "graph", "up --dry-run"]


def refusal(command, path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    done = run([BUILD / command[0], *command[1:], path], check=False)
    assert done.returncode == 1 and f"{path}:" in done.stderr, done
    return done.stderr


def named_format(message):
    return message.partition("this seems to be ")[2].partition(", not ")[0]


@pytest.mark.parametrize("name, text, wanted", FOREIGN, ids=[row[0] for row in FOREIGN])
def test_a_foreign_file_is_named_whatever_it_is_called(tmp_path, name, text, wanted):
    for command in (SPRYD, *(["sprylab", *words.split()] for words in LAB_COMMANDS)):
        for path in (tmp_path / name, tmp_path / "renamed.topo"):
            message = refusal(command, path, text)
            assert wanted in named_format(message), message
            assert ("spry.conf(5)" if command is SPRYD else "write a topology") in message
    from_windows = text.replace("\n", "\r\n")
    assert wanted in named_format(refusal(SPRYD, tmp_path / name, from_windows, "utf-16"))


@pytest.mark.parametrize("name, text, wanted", NETWORKS, ids=[row[0] for row in NETWORKS])
def test_a_network_is_sent_to_sprylab_under_its_own_ending(tmp_path, name, text, wanted):
    message = refusal(SPRYD, tmp_path / name, text)
    assert wanted in named_format(message) and "sprylab up" in message
    message = refusal(["sprylab", "sim"], tmp_path / "renamed.topo", text)
    assert f"the ending {name.removeprefix('two')}" in message
    run([BUILD / "sprylab", "sim", tmp_path / name])


def test_sprys_own_files_are_not_taken_for_each_other(tmp_path):
    for example in ROOT.glob("examples/*.topo"):
        assert "topology" in named_format(refusal(SPRYD, tmp_path / "x", example.read_text()))
    assert "spryd -c" in refusal(["sprylab", "sim"], tmp_path / "x", "[interface eth1]\ncost = 5")


def test_a_mistake_in_the_right_format_keeps_its_own_message(tmp_path):
    path = tmp_path / "x"
    assert refusal(SPRYD, path, "[interface eth1]\n" + FRR).startswith(f"{path}:2: expected")
    for example in ROOT.glob("examples/*.topo"):
        assert "seems" not in refusal(["sprylab", "sim"], path, example.read_text() + "a b cots=1")
    assert "cots" in refusal(["sprylab", "sim"], path, "router ospf\nrouter rip\nospf rip cots=1")
    assert "seems" not in refusal(["sprylab", "sim"], path, CONTAINERLAB.replace("b:eth", "c:eth"))


def test_a_file_in_place_of_an_interface_is_sent_to_its_flag(tmp_path):
    (tmp_path / "frr.conf").write_text(FRR)
    done = run(["env", "-C", tmp_path, "unshare", "--net", BUILD / "spryd", "frr.conf"],
               check=False)
    assert done.returncode == 2 and "-c frr.conf" in done.stderr


@pytest.mark.parametrize("prefix, key, rest, warns", [
    ("198.19.0.0/24", "metric", "", True),
    ("198.19.0.0/24", "tag", "", True),
    ("198.19.0.0/24", "metric-type", "", True),
    ("198.19.0.0/24", "metric", "[ospf]\nredistribute = connected\ndefault-route = yes", True),
    ("198.19.0.0/24", "metric", "[ospf]\nredistribute = static", False),
    ("198.19.0.0/24", "metric", "[rip]\nredistribute = static", False),
    ("::/0", "metric", "", True),
    ("::/0", "metric", "[ospf]\ndefault-route = yes", False),
])
def test_what_nothing_redistributes_gets_a_warning(tmp_path, prefix, key, rest, warns):
    path = tmp_path / "spry.conf"
    path.write_text(f"[interface eth1]\nprotocols = ospf2, ospf3, rip\n"
                    f"[route {prefix}]\nvia = blackhole\n{key} = 2\n{rest}\n")
    warning = run([BUILD / SPRYD[0], *SPRYD[1:], path]).stderr
    assert warning.startswith(f"{path}:3: '{key}' does nothing") if warns else warning == ""
    assert ("distance" in warning) == (warns and key == "metric")
