"""`xdp = auto` steps aside for whatever the kernel would do beyond routing, and for no more."""
import pytest

from netns import wait_until
from rig import ACCELERATOR, LEFT, RIGHT, RIGHT6, SPARE
from rig import bare_fixture, rig_fixture  # noqa: F401


def chain(family, hook, rules="", policy="accept"):
    return (f"nft 'add table {family} t; add chain {family} t c "
            f"{{ type filter hook {hook} priority 0; policy {policy}; {rules} }}'")


def ipsec(direction):
    return f"ip xfrm policy add src 198.18.0.0/24 dst 198.18.1.0/24 dir {direction}"


FLUSH = "nft flush ruleset"
DROP_ALL = "bpf da bytecode '1,6 0 0 2'"
# What is set up, what undoes it, the paths of IPv4 and IPv6, the interface that says why, and why.
OBSTACLES = {
    "nft forward rule": ([chain("inet", "forward", "udp dport 4000 drop;")], FLUSH,
                         "lost", "lost", "eth0", "nftables chain inet t c has a rule (handle"),
    "nft forward policy": ([chain("ip6", "forward", policy="drop")], FLUSH,
                           "xdp", "lost", "eth0", "IPv6: nftables chain ip6 t c drops by default"),
    "nft prerouting": ([chain("ip", "prerouting", "ip dscp set af11;")], FLUSH,
                       "kernel", "xdp", "eth0", "IPv4: nftables"),
    "nft ingress": ([chain("netdev", "ingress device eth0", "udp dport 4000 drop;")], FLUSH,
                    "lost", "lost", "eth0", "nftables chain netdev t c"),
    "nft inet ingress": ([chain("inet", "ingress device eth0", "udp dport 4000 drop;")], FLUSH,
                         "lost", "lost", "eth0", "nftables chain inet t c"),
    "nft egress": ([chain("netdev", "egress device eth1", "udp dport 4000 drop;")], FLUSH,
                   "lost", "lost", "eth0", "nftables chain netdev t c"),
    "iptables nat": (["iptables-nft -t nat -A POSTROUTING -j MASQUERADE"], FLUSH,
                     "kernel", "xdp", "eth0", "nat POSTROUTING"),
    "path MTUs": (["sysctl net.ipv4.ip_forward_use_pmtu=1"],
                  "sysctl net.ipv4.ip_forward_use_pmtu=0", "kernel", "xdp", "eth0", "path MTUs"),
    "legacy rule": (["iptables-legacy -w -A FORWARD -j DROP"], "iptables-legacy -w -F",
                    "lost", "xdp", "eth0", "iptables-legacy chain filter FORWARD has rules"),
    "legacy policy": (["ip6tables-legacy -w -P FORWARD DROP"],
                      "ip6tables-legacy -w -P FORWARD ACCEPT",
                      "xdp", "lost", "eth0", "ip6tables-legacy chain filter FORWARD drops"),
    "ipsec out": ([ipsec("out") + " tmpl src 198.18.1.1 dst 198.18.1.2 proto esp mode tunnel"],
                  "ip xfrm policy flush", "lost", "xdp", "eth0", "IPsec"),
    "ipsec fwd": ([ipsec("fwd") + " action block"], "ip xfrm policy flush",
                  "lost", "xdp", "eth0", "IPsec"),
    "ipsec default": (["ip xfrm policy setdefault fwd block"],
                      "ip xfrm policy setdefault fwd accept", "lost", "lost", "eth0", "IPsec"),
    "policy rule": ([f"ip rule add pref 100 from {LEFT} prohibit"], "ip rule del pref 100",
                    "lost", "xdp", "eth0", "policy rule 100"),
    "policy rule 6": (["ip -6 rule add pref 7 tos 0x10 prohibit"], "ip -6 rule del pref 7",
                      "xdp", "kernel", "eth0", "IPv6: policy rule 7"),
    "shaper": (["tc qdisc add dev eth1 root tbf rate 1mbit burst 10k latency 50ms"],
               "tc qdisc del dev eth1 root", "kernel", "kernel", "eth1", "tbf"),
    "tc ingress": (["tc qdisc add dev eth0 ingress", f"tc filter add dev eth0 ingress {DROP_ALL}"],
                   "tc filter del dev eth0 ingress", "lost", "lost", "eth0", "tc filters"),
    "tc egress": (["tc qdisc add dev eth1 clsact", f"tc filter add dev eth1 egress {DROP_ALL}"],
                  "tc filter del dev eth1 egress", "lost", "lost", "eth1", "tc filters"),
    "forwarding off": (["sysctl net.ipv4.conf.eth0.forwarding=0"],
                       "sysctl net.ipv4.conf.eth0.forwarding=1",
                       "lost", "xdp", "eth0", "forwarding is switched off"),
    "forwarding off 6": (["sysctl net.ipv6.conf.all.forwarding=0"],
                         "sysctl net.ipv6.conf.all.forwarding=1", "xdp", "lost", "eth0", None),
    "proxy ndp": (["sysctl net.ipv6.conf.all.proxy_ndp=1"], "sysctl net.ipv6.conf.all.proxy_ndp=0",
                  "xdp", "kernel", "eth0", "neighbour discovery"),
    "tags stripped": (["ethtool -K eth0 rxvlan on"], "ethtool -K eth0 rxvlan off",
                      "kernel", "kernel", "eth0", "strips VLAN tags"),
}


@pytest.mark.parametrize("name", OBSTACLES)
def test_obstacle_is_followed_by_a_flag(rig, name):
    commands, undo, ipv4, ipv6, interface, reason = OBSTACLES[name]
    program = rig.router.xdp_program("eth0")
    for command in commands:
        rig.router.run(command)
    partial = "xdp" in (ipv4, ipv6) or interface == "eth1" or "4000" in commands[0]
    mode = "native" if partial else "off"
    rig.expect_status(interface, mode, reason)
    for path, address in [(ipv4, RIGHT), (ipv6, RIGHT6)]:
        rig.expect(path if path == "lost" else f"{path} to right", address)
    assert rig.router.xdp_program("eth0") == program

    rig.router.run(undo)
    rig.expect("xdp to right")
    rig.expect_status(interface, "native")
    assert rig.router.xdp_program("eth0") == program


def test_firewall_from_before_the_start_is_never_bypassed(bare):
    bare.wire(0, 1).router.run(chain("inet", "forward", policy="drop"))
    bare.start().expect_status("eth0", "off", "drops by default", "xdp = native")
    assert bare.path() == "lost"
    assert bare.router.xdp_program("eth0") is None
    bare.router.run(FLUSH)
    bare.expect("xdp to right")


def test_ordinary_server_stays_fast(bare):
    bare.wire(0, 1)
    bare.router.run("nft -f -", """
        table inet filter {
            chain input {
                type filter hook input priority 0; policy drop;
                ct state established,related accept
                meta l4proto { icmp, ipv6-icmp } accept
            }
            chain forward { type filter hook forward priority 0; policy accept; }
            chain output { type filter hook output priority 0; tcp dport 25 reject; }
        }""")
    for command in ["iptables-legacy -w -A INPUT -p tcp --dport 23 -j DROP",
                    "tc qdisc add dev eth1 root pfifo", "tc qdisc add dev eth0 clsact",
                    "ip rule add pref 40000 table 9", "sysctl net.ipv4.conf.all.rp_filter=2",
                    ipsec("in") + " action block"]:
        bare.router.run(command)
    bare.start().expect("xdp to right")
    bare.expect_status("eth0", "native")
    bare.expect_status("eth1", "native")


@pytest.mark.parametrize("tracking", [
    [chain("inet", "input", "ct state established accept;")],
    [f"{command}-legacy -w -A INPUT -m conntrack --ctstate ESTABLISHED -j ACCEPT"
     for command in ("iptables", "ip6tables")]], ids=["nft", "legacy"])
def test_fragments_stay_together_while_the_kernel_reassembles(rig, tracking):
    rig.expect("xdp to right", size=2000)
    for command in tracking:
        rig.router.run(command)
    rig.router.ip("link set eth1 mtu 1400")  # so only the last fragment would fit
    rig.expect("kernel to right", size=2000)
    rig.expect("xdp to right")
    rig.spryd.verify()


def test_device_that_takes_the_ports_frames_is_honoured(rig):
    rig.router.ip("link add link eth0 name top up type macvlan mode passthru")
    rig.expect_status("eth0", "off", "top takes frames")
    rig.expect("lost", RIGHT)
    rig.router.ip("link del top", "link add link eth0 name top up type macvlan mode bridge")
    rig.expect("xdp to right", RIGHT)


def test_ipv6_disabled_on_a_port_without_addresses(rig):
    rig.left.ip(f"neighbour replace 2001:2::1 dev eth0 lladdr {rig.router.mac('eth0')}")
    rig.router.run("ip -6 address flush dev eth0")
    rig.spryd.verify()
    rig.expect("xdp to right", RIGHT6)
    rig.router.sysctl("ipv6/conf/eth0/disable_ipv6", 1)
    rig.expect("lost", RIGHT6)


def test_rp_filter_is_checked_in_xdp(rig):
    elsewhere, nowhere = "198.18.2.77", "198.18.99.1"
    rig.expect("xdp to right", RIGHT, source=nowhere)
    rig.router.sysctl("ipv4/conf/eth0/rp_filter", 1)
    rig.expect("lost", RIGHT, source=elsewhere)
    rig.expect("xdp to right", RIGHT)
    rig.router.sysctl("ipv4/conf/all/rp_filter", 2)
    rig.expect("xdp to right", RIGHT, source=elsewhere)
    assert rig.path(RIGHT, source=nowhere) == "lost"


def test_order_bypasses_the_firewall_and_says_so(bare):
    bare.wire(0, 1).start(ACCELERATOR + "xdp = native").expect("xdp to right")
    bare.router.run(chain("inet", "forward", policy="drop"))
    wait_until(lambda: "xdp = native bypasses this: nftables chain inet t c" in bare.spryd.log())
    assert bare.path() == "xdp to right"


@pytest.mark.parametrize("ordered", ["eth0", "eth1"])
def test_firewall_is_bypassed_only_between_two_ordered_ports(bare, ordered):
    bare.wire(0, 1, 2).start(f"{ACCELERATOR}[interface {ordered}]\nxdp = native\n"
                             "[interface eth2]\nxdp = native").expect("xdp to right")
    bare.expect("xdp to spare", SPARE)
    for family, filtered, other in [("ip", RIGHT, RIGHT6), ("ip6", RIGHT6, RIGHT)]:
        bare.router.run(chain(family, "postrouting", "udp dport 4000 drop;"))
        bare.expect("lost", filtered)
        bare.expect("xdp to right", other)
        if ordered == "eth0":
            bare.expect("xdp to spare", SPARE)
        bare.spryd.verify()
        bare.router.run(FLUSH)


def test_filters_of_a_port_need_only_its_own_order(bare):
    bare.wire(0, 1, 2).start(ACCELERATOR + "[interface eth1]\nxdp = native").expect("xdp to right")
    bare.expect("xdp to spare", SPARE)
    for device in ("eth1", "eth2"):
        bare.router.run(f"tc qdisc add dev {device} clsact")
        bare.router.run(f"tc filter add dev {device} egress {DROP_ALL}")
    bare.expect("lost", SPARE)
    assert bare.path() == "xdp to right"


DOCKER_RULES = """*filter
:FORWARD DROP
:DOCKER -
:DOCKER-USER -
-A FORWARD -j DOCKER-USER
-A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A FORWARD -o docker0 -j DOCKER
-A FORWARD -i docker0 -j ACCEPT
-A DOCKER-USER -j RETURN
COMMIT
*nat
:DOCKER -
-A POSTROUTING -s 198.18.200.0/24 ! -o docker0 -j MASQUERADE
-A DOCKER -i docker0 -j RETURN
COMMIT
"""


@pytest.mark.parametrize("iptables, choice", [("iptables", 0), ("iptables-legacy", 1)])
def test_docker_is_explained_and_each_cure_works(rig, iptables, choice):
    rig.router.run(f"{iptables}-restore -w", DOCKER_RULES)
    rig.expect("lost", RIGHT)
    warning, = wait_until(lambda: rig.spryd.json("show", "status")["warnings"])
    assert "Docker has set the FORWARD policy to DROP" in warning
    assert warning in rig.spryd.log()

    commands = warning.split("`")[1::2]
    rig.router.run(commands[choice].replace("-i IN -o OUT", "-i eth0 -o eth1") + " -w")
    rig.expect("kernel to right" if "legacy" in iptables else "xdp to right", RIGHT)
    rig.spryd.reload(ACCELERATOR + "xdp = native")
    rig.expect("xdp to right", RIGHT)
