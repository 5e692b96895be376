"""`spryctl trace` and `capture`, and `sprylab trace`, against what real packets do."""
import collections
import contextlib
import json
import random
import select
import signal
import socket
import subprocess

import pytest

from lab import Lab
from netns import BUILD, run, wait_until
from rig import FAR, FAR6, LEFT, LEFT6, PORT, RIGHT, RIGHT6, SPARE, SPARE6, TARGET
from rig import bare_fixture, rig_fixture  # noqa: F401

PORT_OF = {"right": "eth1", "spare": "eth2"}


def trace(rig, target=TARGET, *options, source=LEFT):
    return rig.spryd.json("trace", source, target, *map(str, options))


def add_equal_paths(rig):
    rig.expect("xdp to spare", SPARE, SPARE6)
    rig.router.ip(f"route add {FAR} nexthop via {RIGHT} nexthop via {SPARE}",
                  f"route add {FAR6} nexthop via {RIGHT6} nexthop via {SPARE6}")
    rig.spryd.verify()


@contextlib.contextmanager
def capture(rig, *words):
    with subprocess.Popen([BUILD / "spryctl", "-s", rig.spryd.socket_path, "capture", *words],
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "Capturing" in process.stderr.readline()
            yield process
        finally:
            process.kill()


@pytest.mark.long(20)
def test_trace_names_the_port_of_1000_real_flows(rig):
    add_equal_paths(rig)
    draw, shares = random.Random(1), collections.Counter()
    for number in range(1000):
        host, port = draw.randrange(1, 250), draw.randrange(1024, 65536)
        source, target = ((LEFT, f"198.19.{host}.7"), (LEFT6, f"2001:2:0:8007::{host}"))[number % 2]
        traced = trace(rig, target, "--sport", port, "--dport", PORT, source=source)
        rig.send(target, b"flow", port=port)
        receiver, = select.select(list(rig.receivers), [], [], 10)[0]
        receiver.recv(100)
        assert traced["interface"] == PORT_OF[rig.receivers[receiver]], (target, port, traced)
        shares[traced["interface"]] += 1
    assert min(shares["eth1"], shares["eth2"]) > 400


def test_trace_gives_rule_table_prefix_and_hop_and_counts_nothing(rig):
    rig.expect("xdp to spare", SPARE)
    rig.router.ip(f"route add {FAR} via {RIGHT}", f"route add 198.19.7.0/24 via {SPARE} table 7",
                  "route add blackhole 198.19.9.0/24")
    rig.spryd.verify()
    forwarded = rig.spryd.packets("forwarded")

    def route_of(*words):
        answer = trace(rig, *words)
        return [answer[key] for key in ("action", "reason", "rule", "table", "prefix", "gateway")]
    assert route_of(TARGET) == ["forward", "forwarded", 32766, 254, FAR, RIGHT]
    assert trace(rig)["mac"] == rig.right.mac("eth0")
    assert route_of("198.19.9.9") == ["drop", "blackhole", 32766, 254, "198.19.9.0/24", None]
    assert route_of("198.18.0.1")[:4] == ["pass", "local", 0, 255]
    assert route_of("198.18.99.1")[:2] == ["pass", "no_route"]

    rig.router.ip("rule add pref 100 ipproto tcp dport 80 lookup 7", "rule add pref 50 fwmark 5 "
                  "lookup 7")
    in_table = [7, "198.19.7.0/24", SPARE]
    wait_until(lambda: route_of(TARGET, "--proto", "tcp", "--dport", 80)[2:] == [100, *in_table])
    assert route_of(TARGET, "--proto", "icmp")[2:] == [32766, 254, FAR, RIGHT]
    rig.router.run("nft -f -", stdin="""table ip t {
        chain p { type filter hook prerouting priority -150; udp dport 7 meta mark set 5; }
        chain f { type filter hook forward priority 0; udp dport 9 drop; }\n}""")
    wait_until(lambda: route_of(TARGET, "--dport", 7) == ["forward", "forwarded", 50, *in_table])
    assert route_of(TARGET, "--dport", 9)[:2] == ["pass", "firewall"]
    assert (rig.spryd.packets("forwarded"), rig.spryd.packets("blackhole")) == (forwarded, 0)
    assert not select.select(list(rig.receivers), [], [], 0)[0]


def test_wrong_words_are_explained(rig):
    for words, status, message in [
            (["trace", LEFT], 2, "trace SOURCE DESTINATION"),
            (["trace", LEFT, RIGHT6], 2, "both be IPv4"),
            (["trace", LEFT, RIGHT, "--dport", "70000"], 2, "65535"),
            (["trace", LEFT, RIGHT, "--in", "eth9"], 1, "no interface 'eth9'"),
            (["trace", "198.18.99.1", RIGHT], 1, "--in"),
            (["trace", LEFT, RIGHT, "-c", "1"], 2, "options of capture"),
            (["capture", "udp", "prot"], 2, "bad filter"),
            (["capture", "ip protochain 6"], 1, "cannot run this filter"),
            (["capture", "-i", "eth9"], 1, "no interface 'eth9'"),
            (["capture", "-w", "/dev/null/x"], 1, "cannot write")]:
        done = rig.spryd.ctl(*words, check=False)
        assert (done.returncode, message in done.stderr) == (status, True), (words, done.stderr)
    rig.expect("xdp to right")


def test_a_path_that_drops_udp_is_found_as_the_manual_says(rig):
    add_equal_paths(rig)
    rig.spare.run("nft -f -", stdin="table ip t { chain p { type filter hook prerouting priority 0;"
                  " ip protocol udp drop; }\n}")
    port = next(port for port in range(5000, 5100) if rig.path(TARGET, port=port) == "lost")
    traced = trace(rig, TARGET, "--proto", "udp", "--sport", port, "--dport", PORT)
    assert (traced["action"], traced["interface"], traced["gateway"]) == ("forward", "eth2", SPARE)
    with capture(rig, "-c", "1", "udp", "port", str(port)) as process:
        rig.send(TARGET, b"other", port=port + 1)
        assert rig.path(TARGET, port=port) == "lost"
        line = process.communicate(timeout=20)[0]
    assert line.endswith(f" in eth0 out eth2 forward (forwarded): udp {LEFT}.{port} > "
                         f"{TARGET}.{PORT}, length 58\n")


def test_wireshark_reads_a_capture_that_outlasts_a_new_program(rig):
    path = rig.spryd.directory / "seen.pcapng"
    rig.expect("xdp to spare", SPARE)
    with capture(rig, "-i", "eth1", "-c", "2", "-w", path, f"udp port {PORT}") as process:
        assert [rig.path(SPARE), rig.path(RIGHT)] == ["xdp to spare", "xdp to right"]
        rig.grow_table()
        assert rig.path(RIGHT6, size=1001) == "xdp to right"
        assert process.wait(timeout=20) == 0
    fields = "frame.interface_name frame.comment frame.len udp.dstport frame.verdict.ebpf_xdp"
    read = run(["tshark", "-r", path, "-T", "fields", *(f"-e{name}" for name in fields.split())])
    assert read.stdout.splitlines() == [
        f"eth0\tin eth0 out eth1 forward (forwarded)\t{size}\t{PORT}\t4" for size in (58, 1063)]


def test_capture_counts_what_it_could_not_keep(rig):
    count = 6000
    with capture(rig, "-w", "/dev/null", "udp port 9") as process:
        process.send_signal(signal.SIGSTOP)
        before = rig.spryd.packets("forwarded")
        with rig.left.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for _ in range(count):
                sender.sendto(bytes(1400), (RIGHT, 9))
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
        kept, _, lost, _ = process.communicate(timeout=20)[1].split()
    assert int(lost) > 0
    assert count / 2 < int(kept) + int(lost) <= min(count, rig.spryd.packets("forwarded") - before)


def test_capture_ends_with_its_client_or_its_daemon(rig):
    def flaps():
        return rig.router.read("/sys/class/net/eth0/carrier_changes")
    usual, before = rig.router.xdp_program("eth0"), flaps()
    with capture(rig, "--json", "udp") as process:
        assert rig.router.xdp_program("eth0") != usual
        assert "another capture" in rig.spryd.ctl("capture", check=False).stderr
        assert rig.path("198.18.0.1") == "lost"
        seen = json.loads(process.stdout.readline())
        assert (seen["action"], seen["reason"], seen["interface"]) == ("pass", "local", None)
        rig.spryd.verify()
    wait_until(lambda: rig.router.xdp_program("eth0") == usual)

    with capture(rig) as process:
        rig.spryd.stop(signal.SIGKILL)
        assert process.wait(timeout=20) == 1
    assert rig.path() == "xdp to right"
    forwarded = rig.spryd.start().packets("forwarded")
    assert forwarded > 0 and rig.path() == "xdp to right" and flaps() == before


@pytest.mark.long(30)
def test_sprylab_follows_a_flow(tmp_path):
    topology = tmp_path / "square.topo"
    topology.write_text("host h1\nhost h2\nh1 a\na b\nb d\na c cost=5\nc d\nd h2\n")
    with Lab(topology) as lab:
        def path(*options):
            hops = lab.json("trace", "h1", "h2", *options)["hops"]
            return " ".join(f"{hop['node']}:{hop['by']}" for hop in hops)
        lab.check()
        for options in [(), ("-6", "--proto", "icmp")]:
            wait_until(lambda: path(*options) == "h1:kernel a:xdp b:xdp d:xdp h2:kernel")
        wait_until(lambda: lab.json("trace", "h1", "h2")["hops"][1]["backup"])
        lab.link("a", "b", "down", wait=True)
        wait_until(lambda: path() == "h1:kernel a:xdp c:xdp d:xdp h2:kernel")
        assert not lab.json("trace", "h1", "198.19.200.1", check=False)["delivered"]
