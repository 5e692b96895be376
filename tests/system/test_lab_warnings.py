"""What `sprylab check` warns of without failing."""
from netns import wait_until


def test_missing_equal_paths_are_a_warning_for_frr_and_a_failure_for_spry(start_lab):
    """A route by hand, which wins in the kernel, stands for the path that the daemon left out."""
    lab = start_lab("a b\nb d\na c\nc d\nrouter a daemon=frr", "default protocols=ospf3",
                    wait=False)

    def keep_one_path(node, target, via="b"):
        lab[node].run(f"ip route add {lab[target].ipv6} via {lab[via].port(node)['link_local']} "
                      f"dev to-{via} metric 1")

    # FRR may also keep the longer way to a neighbour, if it hears of that one first.
    keep_one_path("a", "b")
    keep_one_path("a", "c", via="c")
    keep_one_path("a", "d")
    lab.wait()
    result = wait_until(lambda: lab.json("check", "--no-ping"))
    assert result["ok"] and result["problems"] == []
    assert result["warnings"] == [{"from": "a", "to": "d", "family": "ipv6",
                                   "problem": "via b; the shortest path is via b, c"}]
    text = lab.run("check", "--no-ping").stdout
    assert "Warning: FRR" in text and "with all equal-cost" not in text

    keep_one_path("d", "a")
    result = lab.json("check", "--no-ping", check=False)
    assert not result["ok"] and [row["from"] for row in result["problems"]] == ["d"]
