"""Holds the includes and the calls between folders to the list in layers.txt."""
import pathlib
import re

from netns import BUILD, run

ROOT = pathlib.Path(__file__).parents[2]
TEXT = re.sub(r"#.*", "", (ROOT / "tests/system/layers.txt").read_text())
ALLOWED = {folder: set(others.split()) | {folder, "ctrl/base"}
           for folder, others in re.findall(r"^(\S+):(.*(?:\n .*)*)", TEXT, re.M)}
SOURCES = [path.relative_to(ROOT) for top in ("bpf", "ctrl", "include", "vm")
           for path in (ROOT / top).rglob("*.[ch]")]


def layer_of(path):
    return str(path if str(path) in ALLOWED else path.parent)


def may_use(source, other):
    return layer_of(other) in ALLOWED[layer_of(source)]


def test_the_list_has_every_folder_and_no_cycle():
    assert set(ALLOWED) == {layer_of(source) for source in SOURCES}
    earlier = set()
    for folder, others in ALLOWED.items():
        earlier.add(folder)
        assert others <= earlier, f"{folder} names later folders: {others - earlier}"


def test_each_folder_includes_only_what_it_may():
    wrong = []
    for source in SOURCES:
        for name in re.findall(r'^#include "(.*(?<!skel)\.h)"', (ROOT / source).read_text(), re.M):
            places = [pathlib.Path(base, name) for base in (source.parent, ".", "ctrl", "include")]
            if not may_use(source, next(place for place in places if (ROOT / place).exists())):
                wrong.append(f"{source} includes {name}")
    assert not wrong, "\n".join(wrong)


def test_each_folder_calls_only_what_it_may():
    """A shared header would let a call go the wrong way without any include that shows it."""
    objects = {str(BUILD / "obj" / source.with_suffix(".o")): source for source in SOURCES
               if source.suffixes == [".c"]}
    listing = run(["nm", "--print-file-name", "--extern-only", *objects]).stdout
    symbols = [(objects[path], kind, name)
               for path, kind, name in re.findall(r"^(\S+):\w* +(\w) (\S+)$", listing, re.M)]
    homes = {name: source for source, kind, name in symbols if kind != "U"}
    wrong = [f"{source} uses {name} of {homes[name]}" for source, kind, name in symbols
             if kind == "U" and name in homes and not may_use(source, homes[name])]
    assert homes and not wrong, "\n".join(wrong)
