"""Rare changes that the kernel makes without a message, and changes that spryd is late to see."""
from rig import FAR, RIGHT, TARGET
from rig import bare_fixture, rig_fixture  # noqa: F401


def test_blackhole_object_outlasts_the_loopback_interface(rig):
    rig.change(["nexthop add id 1 blackhole", f"route add {FAR} via {RIGHT}",
                f"route add {TARGET} nhid 1"], "lost", TARGET)
    rig.change("link set lo down", "lost", TARGET)
