"""A real ISP's map of 79 routers, in namespaces."""
import pathlib
import re

import pytest

LIMIT = 10_000_000


def memory_of(pid):
    """Its resident pages, those of shared libraries too, and its maps and programs."""
    process = pathlib.Path(f"/proc/{pid}")
    resident = int(re.search(r"VmRSS:\s*(\d+)", (process / "status").read_text())[1]) * 1024
    locked = [int(size) for file in (process / "fdinfo").iterdir()
              for size in re.findall(r"memlock:\s*(\d+)", file.read_text())]
    assert locked, "it has no maps"
    return resident + sum(locked)


@pytest.mark.heavy
def test_as3967_comes_up_with_every_route_right(start_lab, corpus):
    # A loaded machine may keep 79 routers from their hellos for a few seconds.
    lab = start_lab(corpus / "topologies/as3967.graph", "default dead=20s")
    pairs = {"checked": 2 * 79 * 78, "failed": 0}
    assert lab.check() == {"ok": True, "exact": True, "problems": [], "routes": pairs,
                           "pings": pairs, "maps": {"checked": 79, "failed": 0}}
    sizes = [memory_of(row["pid"]) for row in lab.json("status")["nodes"]]
    print(f"the largest router takes {max(sizes):,} bytes")
    assert max(sizes) < LIMIT
