"""An upgrade from the release, whose maps have layout 1, while packets flow."""
import json
import signal

import pytest

from netns import Spryd, run
from rig import ACCELERATOR, RIGHT, RIGHT6
from rig import bare_fixture  # noqa: F401
from stream import Stream


def map_value(program, name):
    """The bytes of the first value of the program's map whose name begins so."""
    def show(*words):
        return json.loads(run(["bpftool", "--json", *words]).stdout)
    found, = [number for number in show("prog", "show", "id", program)["map_ids"]
              if show("map", "show", "id", number)["name"].startswith(name)]
    value = show("map", "lookup", "id", found, "key", 0, 0, 0, 0)["value"]
    return bytes(int(byte, 16) for byte in value)


def counts(spryd):
    return {(row["interface"], row["reason"]): (row["packets"], row["bytes"])
            for row in spryd.json("show", "counters")["forwarding"]}


@pytest.mark.parametrize("how", [signal.SIGUSR2, signal.SIGKILL])
def test_upgrade_loses_no_packet_and_keeps_counters_salt_and_rxvlan(bare, released, how):
    rig = bare.wire(0, 1, 2)
    spryd = Spryd(rig.router, rig.network.directory(), ACCELERATOR)
    rig.network.callback(spryd.finish)
    spryd.start(build=released)
    rig.expect("xdp to right")
    rig.router.ip("route add blackhole 198.19.9.0/24")
    spryd.verify()
    assert rig.path("198.19.9.1") == "lost"
    old_program, by_kernel = rig.router.xdp_program("eth0"), rig.router.kernel_forwarded()
    salt = map_value(old_program, "spry_tables_1")[4104:4112]
    before, forwarded = counts(spryd), spryd.packets("forwarded")
    assert before["eth0", "blackhole"][0] == 1

    with Stream(rig.left.name, rig.right.name, RIGHT, rate=2000) as ipv4, \
            Stream(rig.left.name, rig.right.name, RIGHT6, rate=2000) as ipv6:
        spryd.stop(how)
        assert rig.router.xdp_program("eth0") == old_program
        spryd.start()
    assert (ipv4.lost, ipv6.lost) == (0, 0)
    assert rig.router.kernel_forwarded() == by_kernel
    spryd.verify()

    after = counts(spryd)
    assert after["eth0", "blackhole"] == before["eth0", "blackhole"]
    assert all(after[key] >= before[key] for key in before)
    assert spryd.packets("forwarded") >= forwarded + ipv4.sent + ipv6.sent
    assert salt in map_value(rig.router.xdp_program("eth0"), "spry_tables_2")

    # The successor's successor gets them too.
    spryd.stop(how)
    spryd.start()
    assert counts(spryd)["eth0", "blackhole"] == before["eth0", "blackhole"]
    assert spryd.stop() == 0
    assert "rx-vlan-offload: on" in rig.router.run("ethtool -k eth0").stdout
