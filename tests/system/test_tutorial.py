"""The tutorial's commands print what it says that they print."""
import re
import shlex
import subprocess

import pytest

from lab import EXAMPLES
from netns import BUILD
from simulator import sprylab

TOP = EXAMPLES.parent
SESSIONS = re.findall(r"```console\n\$ sprylab (.*?)\n(.*?)```",
                      (TOP / "docs/tutorial.md").read_text(), re.DOTALL)


def squeezed(text):
    return re.sub(" +", " ", text)


def test_it_has_sessions():
    assert len(SESSIONS) >= 10


@pytest.mark.parametrize("command, shown", SESSIONS, ids=range(len(SESSIONS)))
def test_output(command, shown):
    printed = subprocess.run([BUILD / "sprylab", *shlex.split(command)], cwd=TOP, check=True,
                             capture_output=True, text=True).stdout
    pattern = ".*".join(map(re.escape, squeezed(shown).split("...\n")))
    assert re.fullmatch(pattern, squeezed(printed), re.DOTALL), printed


def test_the_picture_is_what_graph_draws():
    def parts(svg):
        return sorted(re.findall(r">([^<>\n]+)</text>|<path fill=\"none\" stroke=\"(#\w+)", svg))

    drawn = sprylab("graph", "dijkstra", "u", "--svg").stdout
    assert parts(drawn) == parts((TOP / "docs/dijkstra.svg").read_text())
