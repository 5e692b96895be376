"""The manual is true: its commands run, its links lead somewhere, and it names every key."""
import re

import pytest

from manual import FENCE, IN_GUESTS, LEFT_OUT, PAGES, ROOT, Reader, blocks, sections
from netns import BUILD, run

SECTIONS = sections()
MANUAL = "".join(SECTIONS.values())
IN_THE_TEXT = sorted(set(re.findall(r"`(?:sudo )?([^`]+)`", FENCE.sub("", MANUAL))))
# Two words of sprylab's or ip's only name a command. systemd's are run by tests/vm.
WHOLE_COMMAND = r"(?!.*systemctl|sprylab exec u$)(spry(d|ctl)|ethtool|iptables|(sprylab|ip) \S+) "
PLACEHOLDERS = {"-c FILE": "-c /dev/null", "FILE": "examples/dijkstra.topo", "COMMAND": "up",
                "ADDRESS": "198.18.0.1", "PEER": "eth1", "DEVICE": "eth1", "-i IN": "-i eth1",
                "-o OUT": "-o eth2"}
NEEDED_FIRST = {"spryctl": "sudo -b spryd eth1 eth2",
                "sprylab capture": "sprylab up examples/dijkstra.topo",
                "iptables -I DOCKER-USER": "iptables -N DOCKER-USER"}
ENDLESS = ("spryctl top", "spryctl monitor", "sprylab capture", "spryd --xdp")


@pytest.mark.parametrize("name", [name for name, text in SECTIONS.items()
                                  if blocks(text, "sh") and name not in IN_GUESTS])
def test_blocks_of_commands_run(name):
    with Reader() as reader:
        reader.type("".join(blocks(SECTIONS[name], "sh")))


@pytest.mark.parametrize("command", [text for text in IN_THE_TEXT if re.match(WHOLE_COMMAND, text)])
def test_commands_in_the_text_run(command):
    for placeholder, value in PLACEHOLDERS.items():
        command = command.replace(placeholder, value)
    with Reader() as reader:
        reader.type("".join(first for start, first in NEEDED_FIRST.items()
                            if command.startswith(start)))
        reader.type(f"timeout 1 bash -c '{command}' || [ $? = 124 ]"
                    if command.startswith(ENDLESS) else command)


def test_make_targets_and_benchmarks_exist():
    targets = set(re.findall(r"(?:`|^|sudo )make ([a-z-]+)", MANUAL, re.M))
    phony = re.search(r"^\.PHONY:(.*?)\n\n", (ROOT / "Makefile").read_text(), re.M | re.S)[1]
    assert "deb" in targets and targets <= set(phony.split())
    table = SECTIONS["performance.md#Running the benchmarks"]
    named = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (.*?) \|", table, re.M)))
    assert set(named) == {path.stem[:-6] for path in ROOT.glob("tests/bench/*_bench.*")}


def test_no_block_escapes():
    """`text` is no command, and test_tutorial.py runs `console` and compares the output."""
    for name, text in SECTIONS.items():
        kinds = {kind for kind, _ in FENCE.findall(text)} - {"sh", "ini", "topo", "text"}
        assert kinds <= ({"console"} if name.startswith("tutorial.md") else set()), name
    assert set(IN_GUESTS) <= set(SECTIONS)
    assert [start for start in LEFT_OUT if start not in MANUAL] == []


@pytest.mark.parametrize("language, check", [("ini", ["spryd", "--check", "-c"]),
                                             ("topo", ["sprylab", "sim"])])
def test_example_files_are_valid(language, check):
    assert blocks(MANUAL, language)
    for text in blocks(MANUAL, language):
        run([BUILD / check[0], *check[1:], "/dev/stdin"], stdin=text)


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, f"{page.name}: {path}#{anchor}"


def test_every_key_and_command_is_described():
    sources = "".join(path.read_text() for path in (ROOT / "ctrl" / "config").glob("*.c"))
    keys = set(re.findall(r'\{"([a-z0-9-]+)", read_', sources))
    described = set(re.findall(r"`([a-z0-9-]+)", (ROOT / "docs" / "configuration.md").read_text()))
    assert "hello" in keys and keys <= described

    commands = re.findall(r"^  ([a-z].*?)  ", run([BUILD / "spryctl", "--help"]).stdout, re.M)
    page = (ROOT / "docs" / "spryctl.md").read_text()
    assert commands and [command for command in commands if f"`{command}`" not in page] == []
