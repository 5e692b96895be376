"""How the benchmark runner judges and draws the rows that it is given."""
import pathlib
import runpy
import xml.etree.ElementTree

import pytest

results = runpy.run_path(pathlib.Path(__file__).parents[1] / "bench/results.py")


def judge(**row):
    return results["judge"]({"work": "w", "unit": "ns", "baseline": "b", **row})


@pytest.mark.parametrize("row, met", [
    ({"spry": [1, 10, 900], "base": [120], "ratio": 12}, True),
    ({"spry": [1, 11, 12], "base": [120], "ratio": 12}, False),
    ({"spry": [15], "base": [5], "ratio": 3, "higher": True}, True),
    ({"spry": [5], "base": [15], "ratio": 1, "higher": True}, False),
    ({"spry": [37], "base": [32], "ratio": 1, "slack": 5}, True),
    ({"spry": [38], "base": [32], "ratio": 1, "slack": 5}, False),
    ({"spry": [0], "base": [14], "ratio": 3}, True),
    ({"spry": [5], "limit": 5}, True),
    ({"spry": [6], "base": [60], "ratio": 2, "limit": 5}, False),
    ({"spry": [6], "base": [60]}, None),
])
def test_a_target_is_judged_by_the_medians(row, met):
    judged = judge(**row)
    assert judged.get("met") is met
    assert ("MISSED" in results["table"]([judged])) is (met is False)


def test_plots_show_the_rows_and_keep_names_as_text(tmp_path):
    rows = [judge(work='<a> "`b`"', spry=[20], base=[routes], ratio=2, curve="it's", x=routes)
            for routes in (100, 1000)]
    targets, = results["plot_targets"](rows, tmp_path)
    curves, = results["plot_curves"](rows, tmp_path)
    assert "<a>   b" in "".join(xml.etree.ElementTree.parse(targets).getroot().itertext())
    assert "it s" in "".join(xml.etree.ElementTree.parse(curves).getroot().itertext())
