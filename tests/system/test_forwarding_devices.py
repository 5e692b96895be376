"""Devices, offloads and attachments: XDP is used where it works, and loses nothing elsewhere."""
import subprocess

from netns import run, wait_until
from rig import ACCELERATOR, FAR, RIGHT, RIGHT6, SPARE
from rig import bare_fixture, rig_fixture  # noqa: F401


def apply_cure(cure):
    for command in cure.replace("&&", ";").split(";"):
        run(command)


def attach_foreign_program(rig, device, force="", namespace=None):
    namespace = namespace or rig.router
    program = rig.network.directory() / "other.o"
    run(["clang", "-target", "bpf", "-O2", "-x", "c", "-c", "-", "-o", program],
        '__attribute__((section("xdp"))) int other_filter(void *context) { return 2; }')
    namespace.run(f"ip {force} link set {device} xdpdrv obj {program} sec xdp")
    return namespace.xdp_program(device)


def test_veths_as_linux_makes_them_work_and_the_cure_makes_them_fast(bare):
    bare.wire(0, 1, for_xdp=False).start()
    bare.expect("kernel to right")
    bare.left.run(f"ping -c 1 -W 5 {RIGHT}")
    for address in (RIGHT, RIGHT6):
        bare.transfer(address)
    # Attaching would have cost the sender its segmentation offload, for nothing.
    assert bare.router.xdp_program("eth0") is None
    assert "tcp-segmentation-offload: on" in bare.left.run("ethtool -k eth0").stdout

    for name in ("eth0", "eth1"):
        apply_cure(bare.expect_status(name, "off", "leaves checksums to offload", "tx off")["cure"])
        bare.expect_status(name, "native")
    bare.expect("xdp to right")
    for address in (RIGHT, RIGHT6):
        bare.transfer(address)


def test_peer_that_stops_taking_xdp_frames_is_served_by_the_kernel(rig):
    rig.right.run("ethtool -K eth0 gro off")
    rig.expect_status("eth1", "native", "neither GRO nor XDP",
                      f"ip netns exec {rig.right.name} ethtool -K eth0 gro on")
    rig.expect("kernel to right")
    rig.expect("xdp to spare", SPARE)
    attach_foreign_program(rig, "eth0", namespace=rig.right)
    rig.expect("xdp to right")


def test_gro_turned_on_while_the_peer_was_down_loses_nothing(bare):
    bare.wire(0).wire(1, for_xdp=False).right.ip("link set eth0 down")
    bare.right.run("ethtool -K eth0 tx off gro on")
    bare.right.ip("link set eth0 up")
    bare.start()
    wait_until(lambda: bare.path() != "lost")
    assert "lost" not in {bare.path() for _ in range(10)}
    apply_cure(bare.spryd.interface("eth1")["cure"] or "true")
    bare.expect("xdp to right", RIGHT)


def test_sender_that_starts_to_offload_checksums_is_left_to_the_kernel(rig):
    rig.left.run("ethtool -K eth0 tx on")
    rig.expect_status("eth0", "off", "checksums")
    rig.transfer(RIGHT)
    assert rig.router.xdp_program("eth0")


def test_peer_in_a_namespace_without_a_name_is_found(bare):
    with subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; read _"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        bare.router.ip(f"link add eth0 up type veth peer far netns {holder.pid}")
        run(f"nsenter -t {holder.pid} -n ip link set far up")
        apply_cure(bare.start().expect_status("eth0", "off", "checksums", "nsenter")["cure"])
        bare.expect_status("eth0", "native")


def test_bridge_and_its_member_are_left_to_the_kernel(rig):
    rig.router.ip("link add ethbr up type bridge", "address flush eth1",
                  "link set eth1 master ethbr", "address add 198.18.1.1/24 dev ethbr")
    rig.expect_status("ethbr", "off", "bridge")
    rig.expect_status("eth1", "off", "belongs to a bridge")
    rig.expect("kernel to right", RIGHT)
    rig.transfer(RIGHT)
    rig.expect("xdp to spare", SPARE)


def test_tunnel_is_reached_through_the_kernel(rig):
    for host, namespace, far_end in [(1, rig.router, RIGHT), (2, rig.right, "198.18.1.1")]:
        namespace.ip(f"link add ethvx up type vxlan id 1 remote {far_end} dstport 4789",
                     f"address add 198.18.9.{host}/24 dev ethvx")
    rig.router.ip(f"route add {FAR} via 198.18.9.2", "tuntap add ethtun mode tun")
    rig.expect_status("ethvx", "off", "vxlan")
    rig.expect_status("ethtun", "off", "not an Ethernet device")
    rig.expect("kernel to right", "198.19.0.1")


def test_interface_that_is_off_or_not_given_is_not_used(bare):
    bare.wire(0, 1, 2).start("[interface eth[01]]\nprotocols = none\n[interface eth1]\nxdp = off")
    bare.expect_status("eth1", "off", "xdp is off")
    bare.expect("kernel to right")
    bare.expect("kernel to spare", SPARE)
    assert [bool(bare.router.xdp_program(f"eth{n}")) for n in range(3)] == [True, False, False]


def test_jumbo_frames_are_forwarded_in_xdp(bare):
    bare.wire(0, 1, mtu=9000).start().expect("xdp to right", size=8900)
    bare.transfer(RIGHT)


def test_mtu_is_followed_up_and_down(rig):
    for namespace, device in [(rig.left, "eth0"), (rig.router, "eth0"), (rig.router, "eth1"),
                              (rig.right, "eth0")]:
        namespace.ip(f"link set {device} mtu 9000")
    rig.expect("xdp to right", size=8900)
    rig.router.ip("link set eth1 mtu 1400")
    rig.expect("kernel to right", RIGHT, size=1373)
    rig.expect("xdp to right", RIGHT, size=1372)
    rig.router.sysctl("ipv6/conf/eth1/mtu", 1280)
    ping = f"ping -c 1 -W 1 -s 1300 {RIGHT6}"
    wait_until(lambda: "too big: mtu=1280" in rig.left.run(ping, check=False).stdout)
    rig.spryd.verify()


def test_generic_mode_forwards_on_plain_veths(bare):
    bare.wire(0, 1, for_xdp=False).start(ACCELERATOR + "xdp = generic").expect("xdp to right")
    bare.expect_status("eth0", "generic", "generic")
    bare.transfer(RIGHT)


def test_modes_change_on_reload(rig):
    rig.right.run("ethtool -K eth0 gro off")
    rig.spryd.reload(ACCELERATOR + "[interface eth1]\nxdp = generic")
    rig.expect_status("eth1", "generic", "neither GRO nor XDP")
    rig.expect("kernel to right")
    rig.spryd.reload(ACCELERATOR + "xdp = off")
    wait_until(lambda: not any(rig.router.xdp_program(f"eth{n}") for n in range(3)))


def test_order_that_cannot_be_met_fails_with_the_cause(bare):
    bare.wire(0).router.ip("link add eth1 up type bridge")
    spryd = bare.start(ACCELERATOR + "xdp = native", wait=False).spryd
    assert spryd.process.wait(timeout=30) == 1
    assert "eth1: xdp = native is not possible: a bridge device" in spryd.log()
    assert bare.router.xdp_program("eth0") is None


def test_drivers_refusal_is_shown_and_the_kernel_forwards(bare):
    bare.router.ip(f"link add eth0 up numrxqueues 1 type veth peer eth0 numtxqueues 2 "
                   f"netns {bare.left.name}", "address add 198.18.0.1/24 dev eth0")
    bare.left.ip("link set eth0 up", "address add 198.18.0.2/24 dev eth0",
                 "route add 198.18.0.0/15 via 198.18.0.1")
    bare.left.run("ethtool -K eth0 tx off gro on")
    bare.left.run("ethtool -L eth0 tx 2")
    bare.wire(1)
    bare.start().expect_status("eth0", "off", "rx queues")
    bare.expect("kernel to right", RIGHT)


def test_missing_capability_is_named(bare):
    without_bpf = ["setpriv", "--bounding-set", "-bpf,-sys_admin,-perfmon"]
    bare.wire(0, 1).start(launcher=without_bpf).expect_status("eth0", "off", "CAP_BPF")
    bare.expect("kernel to right")
    bare.spryd.verify()


def test_another_program_is_left_in_place_and_named(bare):
    foreign = attach_foreign_program(bare.wire(0, 1), "eth0")
    bare.start().expect_status("eth0", "off", f"other_filter (id {foreign})")
    bare.expect("kernel to right")
    assert bare.spryd.stop() == 0
    assert bare.router.xdp_program("eth0") == foreign


def test_program_that_displaces_ours_stays_until_it_is_removed(rig):
    foreign = attach_foreign_program(rig, "eth0", force="-force")
    cure = rig.expect_status("eth0", "off", f"(id {foreign})")["cure"]
    rig.router.run(cure.split(": ")[1])
    rig.expect("xdp to right")
