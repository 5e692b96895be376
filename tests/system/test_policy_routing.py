"""Policy rules and the tables that they lead to: packets take the kernel's way, in XDP."""
import signal

import pytest

from netns import wait_until
from rig import FAR, FAR6, LEFT, LEFT6, RIGHT, RIGHT6, SPARE, SPARE6, TARGET, TARGET6
from rig import bare_fixture, rig_fixture  # noqa: F401
from stream import Stream

TARGETS = TARGET, TARGET6


def add_rules(rig, *rules):
    """To both families. {left} and {far} stand for each one's addresses."""
    for flag, left, far in [("-4", LEFT, FAR), ("-6", LEFT6, FAR6)]:
        lines = "".join(f"rule add {rule.format(left=left, far=far)}\n" for rule in rules)
        rig.router.run(f"ip {flag} -batch -", lines)


def delete_rule(rig, priority):
    for flag in ("-4", "-6"):
        rig.router.run(f"ip {flag} rule del pref {priority}")


def expect(rig, path, *addresses, **options):
    rig.spryd.verify()
    rig.expect(path, *(addresses or TARGETS), **options)


@pytest.fixture(name="routed")
def routed_fixture(rig):
    """Main leads to `right`, and table 5 to `spare`."""
    rig.router.ip(f"route add {FAR} via {RIGHT}", f"route add {FAR6} via {RIGHT6}",
                  f"route add {FAR} via {SPARE} table 5", f"route add {FAR6} via {SPARE6} table 5")
    return rig


SELECTORS = {"from {left}": "spare", "not from {left}": "right", "to {far}": "spare",
             "iif eth0": "spare", "iif eth1": "right", "not iif eth1": "spare", "iif lo": "right",
             "oif eth2": "right", "fwmark 1": "right", "not fwmark 1": "spare",
             "fwmark 0/1": "spare", "ipproto udp": "spare", "ipproto tcp": "right",
             "ipproto udp dport 4000": "spare", "dport 4001-5000": "right",
             "not dport 53": "spare", "sport 1-1000": "right", "uidrange 1000-2000": "right"}


def test_each_selector_chooses_the_table_in_xdp(routed):
    for selector, host in SELECTORS.items():
        print(selector)
        add_rules(routed, f"pref 100 {selector} table 5")
        expect(routed, f"xdp to {host}")
        delete_rule(routed, 100)
    expect(routed, "xdp to right")


def test_goto_throw_and_suppress(routed):
    add_rules(routed, "pref 100 table 5", "pref 50 from {left} goto 200")
    expect(routed, "xdp to spare")  # a goto without a target is skipped
    add_rules(routed, "pref 200 nop")
    expect(routed, "xdp to right")
    delete_rule(routed, 50)
    throws = [f"throw {target} table 5" for target in TARGETS]
    routed.change([f"route add {throw}" for throw in throws], "xdp to right", *TARGETS)
    routed.change([f"route del {throw}" for throw in throws], "xdp to spare", *TARGETS)

    add_rules(routed, "pref 60 table main suppress_prefixlength 16")
    expect(routed, "xdp to spare", TARGET)
    expect(routed, "xdp to right", TARGET6)
    routed.change(f"route add {TARGET}/32 via {RIGHT}", "xdp to right", TARGET)

    delete_rule(routed, 100)
    add_rules(routed, "pref 40000 table 5")
    routed.change([f"route replace throw {target}" for target in TARGETS], "xdp to spare", *TARGETS)


def test_doubtful_rule_costs_only_the_packets_that_reach_it(routed):
    add_rules(routed, "pref 100 tos 0x10 table 5")
    expect(routed, "kernel to right")
    expect(routed, "xdp to right", RIGHT, RIGHT6)
    routed.expect_status("eth0", "native", "policy rule 100 (tos)")
    assert routed.spryd.packets("policy_rule") >= 2


def test_not_leaves_suppress_ifgroup_in_force(routed):
    expect(routed, "xdp to spare", SPARE, SPARE6)  # so that XDP could send there
    add_rules(routed, "pref 100 not iif lo table 5 suppress_ifgroup 0")
    expect(routed, "kernel to right")


def test_routes_that_go_without_a_message(routed):
    add_rules(routed, "pref 100 table 5")
    expect(routed, "xdp to spare")
    routed.router.ip("link set eth2 down")
    expect(routed, "xdp to right")


def test_no_packet_strays_while_rules_change_or_spryd_restarts(routed):
    add_rules(routed, "pref 100 from {left} table 5")
    expect(routed, "xdp to spare")
    with Stream(routed.left.name, routed.spare.name, TARGET, rate=2000) as stream:
        for _ in range(5):
            add_rules(routed, "pref 50 dport 1 table 6")
            routed.spryd.verify()
            delete_rule(routed, 50)
        routed.spryd.verify()
        by_kernel = routed.router.kernel_forwarded()
        routed.spryd.stop(signal.SIGKILL)
        routed.spryd.start()
    assert stream.lost == 0
    assert routed.router.kernel_forwarded() == by_kernel


def test_rule_follows_its_interface_name(routed):
    add_rules(routed, "pref 100 iif eth7 table 5")
    expect(routed, "xdp to right", TARGET)
    routed.router.ip("link set eth0 down", "link set eth0 name eth7", "link set eth7 up")
    expect(routed, "xdp to spare", TARGET)


def test_local_table_after_another(routed):
    routed.router.ip(f"address add {TARGET}/32 dev lo", "rule add pref 100 table 5")
    expect(routed, "lost", TARGET)
    routed.router.ip("rule add pref 200 table local", "rule del pref 0")
    expect(routed, "xdp to spare", TARGET)


def test_reverse_path_goes_by_the_rules(routed):
    stranger = "198.18.77.1"
    routed.router.sysctl("ipv4/conf/all/rp_filter", 1)
    routed.router.ip(f"route add {stranger} via {LEFT} table 6")
    expect(routed, "lost", TARGET, source=stranger)
    routed.router.ip(f"rule add pref 100 from {FAR} iif eth1 sport 4000 table 6")
    expect(routed, "xdp to right", TARGET, source=stranger)

    # Even without rp_filter, the kernel drops a source that the rules find to be local.
    routed.router.sysctl("ipv4/conf/all/rp_filter", 0)
    routed.router.ip(f"route replace local {stranger} dev lo table 6")
    expect(routed, "lost", TARGET, source=stranger)


def test_large_table_and_many_rules(routed):
    hosts = [f"198.19.{n // 250}.{n % 250}" for n in range(10_000)]
    routed.router.ip(*(f"route add {host} via {SPARE} table 70000" for host in hosts),
                     "rule add pref 1000 table 70000")
    expect(routed, "xdp to spare", hosts[0], hosts[-1])
    expect(routed, "xdp to right", "198.19.200.1")

    routed.router.ip(*(f"rule add pref {n} from 198.18.99.1 sport {n} table 5"
                       for n in range(1, 300)))
    expect(routed, "kernel to spare", hosts[0])
    routed.expect_status("eth0", "native", "IPv4: policy rule 255 (beyond the limit of 255)")


def test_small_tables_take_little_room_and_give_it_back(routed):
    def used():
        routed.spryd.verify()
        return next(row["used"] for row in routed.spryd.json("show", "status")["maps"]
                    if row["name"] == "table_bytes")

    before = used()
    tables = range(1000, 1100)
    routed.router.ip(*(f"route add default via {SPARE} table {n}" for n in tables),
                     *(f"route add 198.18.2.0/24 dev eth2 table {n}" for n in tables),
                     *(f"rule add pref {n} from 198.18.99.{n % 256} table {n}" for n in tables))
    wait_until(lambda: 100 * 100 < used() - before < 100 * 4096)
    routed.router.ip(*(f"rule del pref {n}" for n in tables))
    wait_until(lambda: used() - before < 1024)


def test_lookup_shows_the_other_tables(routed):
    assert routed.spryd.json("lookup", TARGET)["tables"] == []
    add_rules(routed, "pref 100 from {left} table 5")
    expect(routed, "xdp to spare", TARGET)
    answer = routed.spryd.json("lookup", TARGET)
    assert answer["nexthops"][0]["gateway"] == RIGHT
    assert [(row["table"], row["prefix"], row["nexthops"][0]["gateway"])
            for row in answer["tables"]] == [(5, FAR, SPARE)]
    assert f"5 {FAR} forward forwarded {SPARE} eth2" in " ".join(
        routed.spryd.ctl("lookup", TARGET).stdout.split())


# In the manner of each program. An unrouted veth stands for its tunnel, and eth2 is for management.
TUNNEL = ["link add tunnel0 up type veth peer tunnel1", "link set tunnel1 up"]
SERVERS = {
    "management address": (
        [f"route add default via {SPARE} table 100", f"route add default via {SPARE6} table 100",
         "rule add pref 100 from 198.18.2.1 table 100",
         "rule add pref 100 from 2001:2:0:2::1 table 100"],
        []),
    "tailscale": (
        [*TUNNEL, "route add 198.19.100.100 dev tunnel0 table 52",
         "route add 2001:2:0:100::100 dev tunnel0 table 52"],
        ["pref 5210 fwmark 0x80000/0xff0000 table main",
         "pref 5230 fwmark 0x80000/0xff0000 table default",
         "pref 5250 fwmark 0x80000/0xff0000 unreachable", "pref 5270 table 52"]),
    "wg-quick": (
        [*TUNNEL, "route add 0.0.0.0/0 dev tunnel0 table 51820",
         "route add ::/0 dev tunnel0 table 51820"],
        ["not fwmark 51820 table 51820", "table main suppress_prefixlength 0"]),
}


@pytest.mark.parametrize("name", SERVERS)
def test_common_server_stays_in_xdp(bare, name):
    commands, rules = SERVERS[name]
    bare.wire(0, 1, 2)
    for command in commands:
        bare.router.run(f"ip {'-6' if '::' in command else ''} {command}")
    add_rules(bare, *rules)
    bare.router.sysctl("ipv4/conf/all/rp_filter", 2)
    bare.router.sysctl("ipv4/conf/all/src_valid_mark", 1)
    bare.start().expect("xdp to right")
    bare.expect_status("eth0", "native")
    before = bare.router.kernel_forwarded(), bare.spryd.packets("forwarded")
    bare.transfer(RIGHT)
    bare.transfer(RIGHT6)
    by_kernel = bare.router.kernel_forwarded() - before[0]
    assert by_kernel < 0.05 * (bare.spryd.packets("forwarded") - before[1])
