"""What needs 802.1Q, bonding, VRFs or queueing disciplines, on a kernel that has them all.

test_forwarding_guest.py runs these on Debian's kernel. Emulation is slow, so they share one rig:

    left --- VLAN 10 \\
                      trunk0  router  eth2 --- spare
    right -- VLAN 20 /
"""
import socket
import struct

import pytest

from netns import Network, run, wait_until
from rig import ACCELERATOR, PORT, RIGHT, RIGHT6, SPARE, SPARE6, Rig

IP_VS_SO_SET_ADD, IP_VS_SO_SET_DEL = 1154, 1156


@pytest.fixture(scope="module", name="rig")
def rig_fixture():
    with Network() as network:
        rig = Rig(network).wire(2)
        rig.switch = network.namespace("switch")
        network.link(rig.router, "trunk0", rig.switch, "trunk0")
        for subnet, vlan in [(0, 10), (1, 20)]:
            rig.switch.ip(f"link add link trunk0 name eth0 address 02:00:00:00:00:{vlan} "
                          f"netns {rig.hosts[subnet].name} type vlan id {vlan}")
            rig.router.ip(f"link add link trunk0 name eth{subnet} type vlan id {vlan}")
            rig.router.join(f"eth{subnet}", subnet, 1)
            rig.hosts[subnet].join("eth0", subnet, 2)
            rig.point_at_router(subnet)
        yield rig.start(ACCELERATOR)


def test_vlan_tags_are_swapped_popped_and_pushed(rig):
    rig.expect("xdp to right", RIGHT, RIGHT6, size=1452)
    rig.expect("xdp to spare", SPARE, SPARE6, size=1452)
    rig.expect_status("eth0", "native")
    assert "rx-vlan-offload: off" in rig.router.run("ethtool -k trunk0").stdout

    def answers_come_back_tagged():
        before = rig.router.kernel_forwarded()
        rig.left.run(f"ping -c 1 -W 5 -s 1472 {SPARE}")
        return rig.router.kernel_forwarded() == before
    wait_until(answers_come_back_tagged)
    rig.transfer(RIGHT, size=1 << 16)
    rig.spryd.verify()


def test_vlans_are_left_to_the_kernel_while_tags_are_hidden(rig):
    rig.switch.run("ethtool -K trunk0 txvlan on")
    rig.expect_status("eth0", "off", "VLAN tags", "txvlan off")
    rig.expect("kernel to right", RIGHT)
    rig.spryd.reload(ACCELERATOR + "[interface trunk0]\nprotocols = none")
    rig.expect_status("trunk0", "off", "VLAN tags")  # or it would take them for its own
    assert rig.path() == "kernel to right"
    rig.switch.run("ethtool -K trunk0 txvlan off")
    rig.expect("xdp to right", RIGHT)


def test_vlan_that_is_down_forwards_nothing(rig):
    rig.router.ip("link set eth0 down")
    rig.expect("lost", RIGHT)
    rig.router.join("eth0", None, 1)
    rig.expect("xdp to right", RIGHT)


def test_virtual_server_is_honoured(rig):
    run("modprobe -a ip_vs ip_vs_rr")
    service = struct.pack("H2x4s2s2xI16sII4s", socket.IPPROTO_UDP, socket.inet_aton("198.18.0.1"),
                          PORT.to_bytes(2, "big"), 0, b"rr", 0, 0, b"\xff" * 4)
    with rig.router.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        control.setsockopt(socket.IPPROTO_IP, IP_VS_SO_SET_ADD, service)
        rig.expect_status("eth1", "off", "IPVS")
        rig.expect("kernel to right", RIGHT)
        control.setsockopt(socket.IPPROTO_IP, IP_VS_SO_SET_DEL, service)
    rig.expect("xdp to right", RIGHT)


def test_plain_queues_are_fast_and_shapers_honoured(rig):
    for qdisc, path in [("netem delay 1ms", "kernel"), ("fq_codel", "xdp"),
                        ("fq maxrate 1mbit", "kernel"), ("handle 7: fq", "xdp")]:
        rig.router.run(f"tc qdisc replace dev trunk0 root {qdisc}")
        rig.expect(f"{path} to right", RIGHT)


def test_firewall_is_followed(rig):
    rig.router.run("nft 'add table inet t; add chain inet t c "
                   "{ type filter hook forward priority 0; udp dport 4000 ip dscp set af11; }'")
    rig.expect("kernel to right", RIGHT)
    rig.router.run("nft flush ruleset")
    rig.expect("xdp to right", RIGHT)


def test_jumbo_frames_arrive_where_linux_cannot_redirect_them(rig):
    ports = [(rig.router, "trunk0"), (rig.switch, "trunk0"), (rig.router, "eth0"),
             (rig.left, "eth0"), (rig.router, "eth2"), (rig.spare, "eth0")]
    for namespace, name in ports:
        namespace.ip(f"link set {name} mtu 9000")
    rig.expect_status("eth2", "native", "cannot redirect a frame of several buffers", "Linux 6.3")
    rig.expect("xdp to spare", SPARE, size=2000)
    assert rig.path(SPARE, size=8900) == "kernel to spare"
    for namespace, name in ports:
        namespace.ip(f"link set {name} mtu 1500")


def test_vrf_keeps_its_traffic_and_leaves_the_rest_fast(rig):
    rig.router.ip("link add blue up type vrf table 7", "link set eth0 master blue",
                  "route add unreachable default table 7")
    rig.spryd.verify()
    rig.expect_status("eth0", "native")
    assert rig.path() == "lost"
    rig.expect_status("eth2", "native")
    rig.change(f"route add {RIGHT} via {RIGHT} dev eth1 onlink table 7", "xdp to right", RIGHT)
    rig.router.ip("link set eth0 nomaster")
    rig.expect("xdp to right", RIGHT)


def test_bond_and_its_member_are_left_to_the_kernel(rig):
    rig.router.ip("link add ethbond type bond mode active-backup", "address flush eth2",
                  "link set eth2 down", "link set eth2 master ethbond")
    rig.router.join("ethbond", 2, 1)
    rig.expect_status("ethbond", "off", "a bond device")
    rig.expect_status("eth2", "off", "belongs to a bond")
    rig.expect("kernel to spare", SPARE)
    rig.left.run(f"ping -c 1 -w 10 {SPARE}")
    rig.spryd.verify()
