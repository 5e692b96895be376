"""Labs for other people's work: own addresses and programs, rates, expectations and real ports."""
import json
import time

import pytest

from lab import FAMILIES, Lab, leftovers
from netns import BUILD, Network, run, wait_until
from simulator import sprylab

DIAMOND = "host h1 h2\nh1 u\nu x\nu y cost=2\nx v\ny v\nv h2\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "net.topo").write_text(text)
        return tmp_path / "net.topo"
    return write


def plan(path):
    return json.loads(run(Lab("").command("--json", "up", "--dry-run", path)).stdout)


def problems(report):
    return {(row["expect"], row["problem"]) for row in report["expectations"] if not row["met"]}


def test_given_addresses_are_kept_and_the_rest_step_aside(file):
    result = plan(file("a b\nb c subnet=198.18.1.0/31,2001:2:0:80::/64\nlan a b c\n"
                       "router c loopback=198.18.0.1,2001:2::2\n"))
    ports = [port for link in result["links"] for port in link["ports"]]
    assert [(port["ipv4"], port["ipv6"]) for port in result["links"][1]["ports"]] == [
        ("198.18.1.0", "2001:2:0:80::1"), ("198.18.1.1", "2001:2:0:80::2")]
    assert (result["nodes"][2]["ipv4"], result["nodes"][2]["ipv6"]) == ("198.18.0.1", "2001:2::2")
    for family in FAMILIES:
        assert len({row[family] for row in ports + result["nodes"]}) == 10
        assert len({link[family] for link in result["links"]}) == 3


@pytest.mark.parametrize("line", ["run b", "port b cost=2", "expect b COST = 2", "port b hello=2s"])
def test_two_names_are_a_link_whatever_the_first(file, line):
    assert plan(file(line))["links"][0]["link"] == [line.split()[0], "b"]


@pytest.mark.parametrize("line, complaint", [
    ("a c subnet=198.18.40.1/30", "net.topo:2: subnet"),
    ("lan a b c subnet=198.18.40.0/30", "net.topo:2: 198.18.40.0/30 is too small for 3 nodes"),
    ("a c subnet=198.18.40.0/24\nrouter a loopback=198.18.40.9", "overlaps subnet=198.18.40.0/24"),
    ("a c subnet=198.18.0.0/16", "leave no room"),
    ("a c subnet=198.18.8.0/30,198.18.9.0/30", "one value for each family"),
    ("router a b loopback=198.19.0.1", "a `router` line with one name"),
    ("default pool=2001:2::/64", "pool is a part of 198.18.0.0/15"),
    ("a c rate=10mbps", "such as 10M or 10mbit"),
    ("port a eth3 address=198.18.40.1", "lacks its subnet's length"),
    ("port a eth3 delay=1ms", "cannot be given a delay"),
    ("port a to-b", "another port is named to-b"),
    ("port a 'e 3'", "not the name of an Ethernet interface"),
    ("run c ls -l", "unknown node 'c'"),
    ("expect a reach b", "expected: expect A reaches B"),
    ("expect a cannot reach b via a", "expected: expect A reaches B"),
])
def test_a_wrong_line_is_named(file, line, complaint):
    done = sprylab("sim", file(f"a b\n{line}\n"), check=False)
    assert done.returncode == 1 and complaint in done.stderr


CASES = [
    ([], "h1 reaches h2 via x", None),
    ([], "h1 reaches h2 via y", "a path avoids y"),
    ([], "h1 cannot reach h2", "routes lead there and back"),
    (["u x cost=1"], "h1 reaches h2 via u x v", None),
    (["u z", "z v"], "h1 reaches h2 via x", "a path avoids x"),
    (["at 9s link u x down"], "h1 reaches h2 via y", None),
    (["at 9s run u true", "router x daemon=none"], "h1 reaches h2 via y", None),
    (["router x y daemon=none"], "h1 reaches h2", "packets are lost at u"),
    (["router x y daemon=none"], "h1 cannot reach h2", None),
    (["config v [route 198.18.1.0/30] via=blackhole"], "h1 reaches h2 family=ipv4",
     "the answers are lost at v"),
    (["config x [route 198.18.0.4/32] via=@u"], "u reaches v family=ipv4", "packets loop at u"),
    (["host g1 g2", "g1 m", "m g2", "router m daemon=none"], "g1 reaches g2 via m", None),
]


@pytest.mark.parametrize("lines, expectation, problem", CASES)
def test_expectations_set_the_status_of_sim(file, lines, expectation, problem):
    done = sprylab("sim", file(DIAMOND), "--json", lines=[*lines, f"expect {expectation}"],
                   check=False)
    rows = json.loads(done.stdout)["expectations"]
    assert [row["problem"] for row in rows] == [problem] * (1 if "family" in expectation else 2)
    assert done.returncode == (1 if problem else 0)


def test_expectations_set_the_status_of_check():
    with Lab(DIAMOND, "expect h1 reaches h2 via x") as lab:
        assert [row["met"] for row in lab.check()["expectations"]] == [True, True]
        lab.link("u", "x", "down", wait=True)
        done = lab.run("--json", "check", check=False)
        assert done.returncode == 1
        assert problems(json.loads(done.stdout)) == {("h1 reaches h2 via x", "a path avoids x")}


def test_own_programs_in_a_router_without_a_daemon(tmp_path):
    """BIRD, started by hand, stands for anybody's OSPF."""
    (tmp_path / "own.conf").write_text("""
        router id 198.19.0.9; protocol device {} protocol kernel { ipv4 { export all; }; }
        protocol ospf v2 { area 0 { interface "to-*" { type ptp; hello 1; dead 4; }; }; }""")
    topology = f"""
        default protocols=ospf2
        host h1 h2
        h1 a
        a m subnet=198.18.40.0/30
        m b
        b h2
        router m daemon=none loopback=198.19.0.9
        run m bird -f -c {tmp_path}/own.conf -s {tmp_path}/own.ctl
        run h2 sh -c 'sleep 0.2; printf "[%s]" "$@"' - 'a b' '$HOME;`id`'
        run h2 echo second
        at 0s run h1 sh -c 'hostname'
        expect h1 reaches h2 via m
    """
    with Lab(topology, wait=False) as lab:
        assert (lab["h2"].folder / "run.log").read_text() == "[a b][$HOME;`id`]second\n"
        assert lab.json("check", "--timeout", "60s")["expectations"][0]["met"]
        assert lab["m"].port("a")["ipv4"] == "198.18.40.2" and lab["m"].pid() is None
        lab.router("m", "stop")
        wait_until(lambda: lab["a"].route("h2") == set())
        lab.run("play")
        wait_until(lambda: (lab["h1"].folder / "run.log").read_text() == "h1\n")
        lab.router("m", "start")
        wait_until(lambda: lab["a"].route("h2") == {"m"})
    assert leftovers(lab.name) == []


def test_a_missing_program_fails_up(file):
    lab = Lab("")
    done = run(lab.command("up", file("host a b\na b\nrun a 'ls -l'\n")), check=False)
    assert done.returncode == 1 and "needs `sh -c`" in done.stderr and leftovers(lab.name) == []


def test_a_firewall_decides_what_cannot_be_reached():
    rules = "add table ip t; add chain ip t c { type filter hook input priority 0; policy drop; }"
    with Lab(f"host a b\na b\nrun b nft '{rules}'\nexpect a cannot reach b family=ipv4") as lab:
        assert problems(lab.json("check", "--no-ping", check=False)) == {
            ("a cannot reach b", "routes lead there and back")}
        lab["b"].run("nft flush ruleset")
        assert problems(lab.json("check", check=False)) == {
            ("a cannot reach b", "a ping is answered")}


def test_a_pair_that_is_meant_to_be_apart_fails_no_check():
    """The rule also stops a's answers to b. IPv6 is still pinged."""
    rules = "add table ip t; add chain ip t c { type filter hook input priority 0; policy drop; }"
    with Lab(f"host a b\na r\nr b\nrun b nft '{rules}'", "expect a cannot reach b family=ipv4",
             "expect b cannot reach r family=ipv4") as lab:
        assert lab.check()["pings"] == {"checked": 8, "failed": 0}


def test_a_route_that_is_meant_to_be_missing_fails_no_check():
    with Lab("default protocols=ospf2\nu v\nrouter v loopback=198.19.0.1",
             "config u [route 198.19.0.1/32] via=blackhole", "expect v cannot reach u") as lab:
        assert lab.json("check", "--no-ping", check=False)["problems"] == []


def test_a_rate_spaces_frames():
    """A frame of 1,250 bytes takes 100 ms at 100 kbit/s; a busy machine can only add to that."""
    def seconds_for_five():
        start = time.monotonic()
        assert " 5 received" in lab["a"].run("ping -4 -n -c 5 -i 0.002 -W 20 -s 1208 b").stdout
        return time.monotonic() - start

    with Lab("host a b\na b rate=100kbit/0") as lab:
        assert seconds_for_five() > 0.5
        wait_until(lambda: seconds_for_five() < 0.75)
        lab.link("a", "b", "rate 0")
        wait_until(lambda: seconds_for_five() < 0.4)


@pytest.fixture
def machine():
    """Its interfaces eth3 and eth4 are cabled to each other."""
    with Network() as network:
        made = network.namespace("machine")
        made.ip("link add eth3 mtu 4000 type veth peer eth4", "link set eth3 up")
        yield made


def on(machine):
    return ["nsenter", f"--net=/run/netns/{machine.name}", BUILD / "sprylab"]


def test_two_labs_form_one_network_through_real_ports(machine):
    west = ("host h1\nh1 u\nport u eth3 address=198.18.40.1/30,2001:2:0:40::1/64\n"
            "expect h1 reaches 198.19.1.1\nexpect h1 reaches 2001:2:0:8080::1\n")
    east = ("default pool=198.19.0.0/16\nhost h2\nh2 v\nrun h2 iperf3 -s\n"
            "port v eth4 address=198.18.40.2/30,2001:2:0:40::2/64\n")
    with Lab(west, sprylab=on(machine)) as first, Lab(east, sprylab=on(machine)) as second:
        assert [link["ifname"] for link in machine.ip_json("link")] == ["lo"]
        verdicts = first.json("check", "--timeout", "60s")["expectations"]
        assert [row["met"] for row in verdicts] == [True, True] and second.check()["ok"]
        first["h1"].run(["iperf3", "-c", second["h2"].ipv4, "-n", "1M", "--connect-timeout", 9000])
    links = {link["ifname"]: link for link in machine.ip_json("address")}
    assert (links["eth3"]["mtu"], "UP" in links["eth3"]["flags"]) == (4000, True)
    assert "UP" not in links["eth4"]["flags"] and not links["eth4"]["addr_info"]
    assert machine.xdp_program("eth3") is None


def test_a_port_that_is_in_use_or_missing_is_refused(machine, file):
    machine.ip("address add 198.18.9.1/24 dev eth3")
    for port, complaint in [("eth3", "it has the address 198.18.9.1"), ("eth9", "no interface")]:
        done = run(Lab("", sprylab=on(machine)).command("up", file(f"port u {port}")), check=False)
        assert done.returncode == 1 and complaint in done.stderr
    assert machine.ip_json("address show eth3")[0]["addr_info"][0]["local"] == "198.18.9.1"
