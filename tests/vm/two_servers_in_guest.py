"""The manual's load test, with two namespaces for its servers."""
import json

from manual import Reader, blocks, sections


def test_each_step_runs_on_its_server():
    with Reader() as reader:
        for block in blocks(sections()["pktgen.md#With two servers"], "sh"):
            reader.type(block, reader.tester if block.startswith("# on the tester") else None)
        [row] = json.loads((reader.folder / "rfc2544.json").read_text())["results"]
        assert row["received"] > 0 and (reader.folder / "full.svg").exists()
        assert "forwarded" in reader.type("spryctl show counters")
