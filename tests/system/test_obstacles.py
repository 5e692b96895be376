"""spryd routes on when its state cannot be saved, or another program holds BFD's port."""
import socket

import pytest

from netns import Network, run, wait_until

OSPF = "[interface eth0]\nnetwork = point-to-point\nhello = 1s\n"
BFD = OSPF + "bfd = 300ms\n"


@pytest.fixture(name="network")
def network_fixture():
    with Network() as network:
        network.a, network.b = network.namespace("a"), network.namespace("b")
        network.link(network.a, "eth0", network.b, "eth0", 1)
        yield network


def warnings(spryd):
    return "\n".join(spryd.json("show", "status")["warnings"])


def neighbors(spryd, column):
    return [row[column] for row in spryd.json("show", "neighbors")["neighbors"]]


def fill(state):
    run(f"dd if=/dev/zero of={state}/filler", check=False)
    return f"rm {state}/filler"


def make_read_only(state):
    run(f"mount -o remount,ro {state}")
    return f"mount -o remount,rw {state}"


def damage_and_make_read_only(state):
    (state / "state.json").write_text("{")
    make_writable = make_read_only(state)
    return f"sh -c '{make_writable} && rm {state}/state.json'"


def put_a_folder_in_its_place(state):
    (state / "state.json").unlink()
    (state / "state.json").mkdir()
    return f"rmdir {state}/state.json"


@pytest.mark.parametrize("obstruct", [fill, make_read_only, damage_and_make_read_only,
                                      put_a_folder_in_its_place])
def test_a_state_that_cannot_be_saved_is_a_warning(network, obstruct):
    state = network.directory()
    run(f"mount -t tmpfs -o size=64k none {state}")
    network.callback(run, f"umount {state}")
    network.spryd(network.b, OSPF)
    spryd = network.spryd(network.a, OSPF,
                          launcher=["sh", "-c", f'exec "$@" --state-dir {state}', "sh"])
    cure = obstruct(state)
    spryd.ctl("restart")
    wait_until(lambda: neighbors(spryd, "state") == ["full", "full"])
    assert "the state is not saved" in warnings(spryd)
    run(cure)
    wait_until(lambda: "not saved" not in warnings(spryd))
    assert "router_id" in (state / "state.json").read_text()


@pytest.mark.parametrize("family", [socket.AF_INET, socket.AF_INET6])
@pytest.mark.parametrize("at_reload", [False, True])
def test_bfd_waits_for_its_port(network, family, at_reload):
    network.spryd(network.b, BFD)
    with network.a.socket(family, socket.SOCK_DGRAM) as other_daemon:
        other_daemon.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family == socket.AF_INET6:
            other_daemon.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        other_daemon.bind(("", 3784))
        spryd = network.spryd(network.a, OSPF if at_reload else BFD)
        spryd.reload(BFD)
        wait_until(lambda: neighbors(spryd, "state") == ["full", "full"])
        assert "routing without BFD" in warnings(spryd) and "3784" in warnings(spryd)
        assert neighbors(spryd, "bfd") == [None, None]
    wait_until(lambda: neighbors(spryd, "bfd") == ["up", "up"])
    assert "BFD" not in warnings(spryd)
