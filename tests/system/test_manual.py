"""The manual is true: its commands run, its links lead somewhere, and it names every key."""
import os
import re
import secrets

import pytest

from netns import BUILD, Network, run

ROOT = BUILD.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The make targets are this suite, or have tests of their own, so here they are only looked up.
PRELUDE = 'sudo() { "$@"; }; make() { command make -n -C "$ROOT" "$@" > /dev/null; }\n'


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_run(page):
    with Network() as network:
        folder = network.directory()
        for name in ("build", "examples"):
            (folder / name).symlink_to(ROOT / name)
        env = ["env", "-C", folder, "-u", "MAKEFLAGS", f"ROOT={ROOT}",
               f"PATH={BUILD}:{os.environ['PATH']}", f"SPRYLAB_NAME=manual-{secrets.token_hex(4)}"]
        network.callback(run, [*env, "sprylab", "down"], check=False)
        script = PRELUDE + "".join(blocks(page, "sh"))
        network.namespace("reader").run([*env, "bash", "-ex", "-c", script], stdin="")


@pytest.mark.parametrize("page", pages_with("ini"))
def test_configurations_are_valid(page):
    for text in blocks(page, "ini"):
        run([BUILD / "spryd", "--check", "-c", "/dev/stdin"], stdin=text)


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


def test_includes_point_down_the_architectures_table():
    rows = re.findall(r"^\| (`(?:vm|ctrl|bpf|include)\b.*?) \|",
                      (ROOT / "docs" / "architecture.md").read_text(), re.M)
    depth = {folder: n for n, row in enumerate(rows) for folder in re.findall(r"`(.*?)`", row)}

    def folder_of(path):
        return next(folder for folder in depth if path.is_relative_to(ROOT / folder))

    sources = [path for folder in ("vm", "ctrl", "bpf", "include")
               for path in (ROOT / folder).rglob("*.[ch]")]
    for source in sources:
        for name in re.findall(r'^#include "(.*(?<!skel)\.h)"', source.read_text(), re.M):
            places = [ROOT / base / name for base in (source.parent, ".", "ctrl", "include")]
            own, other = folder_of(source), folder_of(next(filter(os.path.exists, places)))
            assert own == other or depth[other] > depth[own], f"{source} includes {name}"
