"""spryd and spryctl as an operator meets them: usage, starting, stopping and asking."""
import json
import os
import pathlib
import re
import signal
import socket
import subprocess

import pytest

from netns import BUILD, ROOT, SANITIZED, Network, run, wait_until

AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
FORWARD_ONLY = "[interface eth*]\nprotocols = none"


@pytest.fixture
def network():
    with Network() as made:
        made.router, made.host = made.namespace("router"), made.namespace("host")
        made.link(made.router, "eth0", made.host, "eth0", subnet=1)
        yield made


def as_nobody(program, *words):
    """Runs it by descriptor, since the checkout may be closed to other users."""
    with open(BUILD / program, "rb") as file:
        return subprocess.run([*AS_NOBODY, f"/proc/self/fd/{file.fileno()}", *words], text=True,
                              pass_fds=[file.fileno()], capture_output=True, timeout=30)


@pytest.mark.parametrize("program", ["spryd", "spryctl", "sprylab"])
def test_help_version_and_wrong_usage(program):
    assert f"Usage: {program}" in run([BUILD / program, "--help"]).stdout
    assert re.fullmatch(rf"{program} \d+\.\d+\.\d+\n", run([BUILD / program, "--version"]).stdout)
    assert run([BUILD / program, "--no-such-flag"], check=False).returncode == 2


@pytest.mark.parametrize("command", [
    "spryd --help", "spryd --version", "spryd --check -c /dev/null", "spryctl --help",
    "spryctl help", "spryctl --version", "sprylab --help", "sprylab --version",
    "sprylab sim --help", "sprylab sim ring:40", "sprylab --json sim ring:40",
    "sprylab graph ring:300", "sprylab explain ring:40 r1"])
def test_output_to_a_full_disk_is_a_failure(command):
    done = run(["sh", "-c", f"{BUILD}/{command} > /dev/full"], check=False)
    assert done.returncode == 1 and done.stderr.count("No space left") == 1


@pytest.mark.parametrize("words, hint", [
    ("show ruotes", "did you mean 'routes'"),
    ("show r", "could be 'routes' or 'rules'"),
    ("relaod", "did you mean 'reload'"),
    ("neighbors", "did you mean 'show neighbors'"),
    ("--jsn show status", "did you mean '--json'"),
    ("show status -s", "-s needs a value"),
    ("lookup", "lookup ADDRESS"),
    ("lookup 198.18.0", "not an IPv4 or IPv6 address"),
])
def test_a_mistyped_command_gets_a_hint(words, hint):
    done = run([BUILD / "spryctl", *words.split()], check=False)
    assert done.returncode == 2 and hint in done.stderr


def test_check_needs_no_root_and_names_the_line(network):
    path = network.directory() / "spry.conf"
    path.parent.chmod(0o755)
    path.write_text("[interface eth1]\ncost = 5\n")
    assert as_nobody("spryd", "--check", "-c", path).returncode == 0
    path.write_text("[interface eth1]\ncots = 5\n")
    assert as_nobody("spryd", "--check", path).returncode == 2
    done = as_nobody("spryd", "--check", "-c", path)
    assert (done.returncode, done.stderr) == (
        1, f"{path}:2: unknown key 'cots'; did you mean 'cost'?\n")


def test_a_bad_file_changes_nothing(network):
    spryd = network.spryd(network.router, "[interface eth0]\n[area 0]\ntype = stub", wait=False)
    assert spryd.process.wait(timeout=30) == 1 and "spry.conf:3: " in spryd.log()
    assert network.router.xdp_program("eth0") is None
    assert network.router.read("/proc/sys/net/ipv4/conf/eth0/forwarding") == "0\n"


def test_failed_starts_name_cause_and_cure(network):
    with network.router.inside():
        assert "CAP_NET_ADMIN; run spryd as root" in as_nobody("spryd", "eth0").stderr
    folder = network.directory()
    start = [BUILD / "spryd", "-s", folder / "socket", "--state-dir", folder]
    assert "did you mean 'eth0'" in network.router.run([*start, "eht0"], check=False).stderr

    first = network.spryd(network.router, FORWARD_ONLY)
    second = network.router.run([*start, "eth0"], check=False)
    assert second.returncode == 1 and "already running" in second.stderr
    assert str(first.process.pid) in second.stderr
    assert first.interface("eth0")["xdp"] == "native"


@pytest.mark.parametrize("launcher, message", [
    ("setpriv --bounding-set=-net_raw", "ospf2 needs CAP_NET_RAW; run as root"),
    ("setpriv --bounding-set=-net_bind_service", "rip needs CAP_NET_BIND_SERVICE; run as root"),
    ("setpriv --bounding-set=-perfmon,-sys_admin", "without CAP_PERFMON"),
    ("setpriv --bounding-set=-sys_nice", "grant CAP_SYS_NICE"),
    ("setarch --uname-2.6", "is too old, and may refuse what spryd asks of it; upgrade to"),
])
def test_a_missing_capability_or_an_old_kernel_is_named(network, launcher, message):
    spryd = network.spryd(network.router, "[interface eth0]\nprotocols = ospf2, rip\nbfd = 1s",
                          wait=False, launcher=launcher.split())
    wait_until(lambda: message in spryd.log())
    spryd.stop()
    assert ("too old" in spryd.log()) == launcher.startswith("setarch")


def test_without_a_file_each_namespace_has_its_own_daemon(network):
    for namespace in (network.router, network.host):
        with namespace.inside():
            process = subprocess.Popen([BUILD / "spryd", "eth0"])
        network.callback(run, ["rm", "-rf", f"/var/lib/spry/{namespace.name}"])
        network.callback(process.wait)
        network.callback(process.terminate)
    for namespace, address in [(network.router, "198.18.1.1"), (network.host, "198.18.1.2")]:
        ask = [BUILD / "spryctl", "--json", "show", "status"]
        assert json.loads(wait_until(lambda: namespace.run(ask)).stdout)["router_id"] == address


def test_the_socket_is_private_and_a_stale_one_is_replaced(network):
    spryd = network.spryd(network.router, FORWARD_ONLY)
    spryd.directory.chmod(0o755)
    done = as_nobody("spryctl", "-s", spryd.socket_path, "show", "status")
    assert done.returncode == 1 and "closed to this user" in done.stderr

    spryd.stop(signal.SIGKILL)
    assert "no spryd is listening" in spryd.ctl("show", "status", check=False).stderr
    assert spryd.start().json("show", "status")["ready"]


def test_sigterm_withdraws_and_sigusr2_leaves_forwarding(network):
    router = network.router
    spryd = network.spryd(router, FORWARD_ONLY + "\n[route 198.19.0.0/24]\nvia = 198.18.1.2")
    wait_until(lambda: router.ip_json("route show 198.19.0.0/24"))
    assert spryd.stop(signal.SIGUSR2) == 0
    assert router.xdp_program("eth0") and router.ip_json("route show 198.19.0.0/24")
    assert spryd.start().stop() == 0
    assert not router.xdp_program("eth0") and not router.ip_json("route show 198.19.0.0/24")


def test_the_router_id_is_kept_and_the_state_file_is_never_lost(network):
    spryd = network.spryd(network.router, FORWARD_ONLY)
    state = spryd.directory / "state" / "state.json"
    spryd.stop()
    state.write_text('{"version": 1, "router_id": "198.19.9.9", "boot_count": 7, '
                     '"restart_deadline_us": 0}')
    assert spryd.start().json("show", "status")["router_id"] == "198.19.9.9"
    spryd.stop()

    state.write_text('{"version": 2}')
    assert spryd.start(wait=False).process.wait(timeout=30) == 1
    assert "from a later Spry" in spryd.log() and state.read_text() == '{"version": 2}'
    state.write_text('{"vers')
    assert spryd.start().json("show", "status")["router_id"] == "198.18.1.1"
    assert state.with_suffix(".json.damaged").read_text() == '{"vers'


def test_under_the_units_limits_it_notifies_attaches_and_restarts(network):
    unit = (ROOT / "packaging" / "spry.service.in").read_text()
    allowed = re.findall(r"CAP_(\w+)", unit)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(network.directory() / "notify"))
        manager.settimeout(30)
        bounds = ",".join(["-all", *(f"+{name.lower()}" for name in allowed)])
        spryd = network.spryd(network.router, FORWARD_ONLY, launcher=[
            "env", f"NOTIFY_SOCKET={manager.getsockname()}",
            "setpriv", "--no-new-privs", f"--bounding-set={bounds}"])
        spryd.ctl("restart")
        assert spryd.interface("eth0")["xdp"] == "native"
        spryd.stop()
        assert [manager.recv(99) for _ in range(4)] == [
            b"READY=1", b"RELOADING=1", b"READY=1", b"STOPPING=1"]

    spryd.launcher = []
    held = re.findall(r"cap_(\w+)", run(["getpcaps", spryd.start().process.pid]).stdout)
    assert sorted(held) == sorted([*map(str.lower, allowed), "dac_override"])


def test_restart_is_refused_when_the_successor_could_not_start(network):
    spryd = network.spryd(network.router, FORWARD_ONLY)
    spryd.config_path.write_text("[nonsense]\n")
    done = spryd.ctl("restart", check=False)
    assert done.returncode == 1 and "spry.conf:1: " in done.stderr
    assert spryd.json("show", "status")["ready"]


def test_a_rip_route_outlasts_a_restart_whose_request_is_lost(network):
    rip = "[interface eth0]\nprotocols = rip\n[rip]\nupdate = 4s\ntimeout = 60s\n"
    neighbor = network.spryd(network.host, rip + "redistribute = static\n"
                             "[route 198.19.0.0/24]\nvia = blackhole")
    spryd = network.spryd(network.router, rip)
    wait_until(lambda: network.router.ip_json("route show 198.19.0.0/24"))
    neighbor.process.send_signal(signal.SIGSTOP)
    spryd.ctl("restart")
    wait_until(lambda: not network.router.ip_json("route show 198.19.0.0/24"))
    assert spryd.json("show", "status")["uptime_seconds"] > 4


def test_show_routes_and_lookup(network):
    network.host.run("ping -c1 198.18.1.1")
    spryd = network.spryd(network.router, FORWARD_ONLY + "\n[route 198.19.0.0/16]\n"
                          "via = 198.18.1.2\n[route 198.19.5.0/24]\nvia = blackhole")
    network.router.ip("route add 198.19.5.0/24 via 198.18.1.2 metric 1000")

    def shown(*prefix):
        return [(row["prefix"], row["source"], row["active"])
                for row in spryd.json("show", "routes", *prefix)["routes"]]

    inner = [("198.19.5.0/24", "static", True), ("198.19.5.0/24", "kernel", False)]
    wait_until(lambda: shown("198.19.5.77") == inner)
    assert shown("198.19.0.0/16") == [("198.19.0.0/16", "static", True), *inner]
    assert shown("198.19.4.0/22") == inner

    spryd.verify()
    assert spryd.json("lookup", "198.19.5.1")["action"] == "drop"
    answer = spryd.json("lookup", "198.19.6.1")
    assert (answer["action"], answer["prefix"]) == ("forward", "198.19.0.0/16")
    assert answer["nexthops"][0]["mac"] == network.host.mac("eth0")


def peak_memory_kib(process):
    status = pathlib.Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def test_routes_stream_in_bounded_memory_and_no_client_stalls_the_daemon(network):
    count = 40_000
    network.router.ip(*(f"route add 198.{18 + (n >> 16)}.{n >> 8 & 255}.{n & 255} via 198.18.1.2"
                        for n in range(1000, 1000 + count)))
    spryd = network.spryd(network.router, FORWARD_ONLY)
    wait_until(lambda: spryd.json("show", "status")["settled"])
    before = peak_memory_kib(spryd.process)

    for request in [b"", b'{"command": ["show", "routes"]}\n']:
        sleeper = network.enter_context(socket.socket(socket.AF_UNIX))
        sleeper.connect(str(spryd.socket_path))
        sleeper.sendall(request)
    ask = [BUILD / "spryctl", "-s", spryd.socket_path, "show", "routes"]
    with subprocess.Popen(ask, stdout=subprocess.PIPE) as killed:
        killed.stdout.readline()
        killed.kill()
    head = run(["bash", "-o", "pipefail", "-c", '"$@" | head -2', "-", *ask])
    assert head.stdout.startswith("PREFIX") and head.stderr == ""

    routes = spryd.json("show", "routes")["routes"]
    assert sum(row["source"] == "kernel" for row in routes) == count
    assert SANITIZED or peak_memory_kib(spryd.process) - before < 2048


def test_completion_follows_the_help():
    def offered(*words):
        script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
                  '_spry "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
        return run(["env", f"PATH={BUILD}:{os.environ['PATH']}", "bash", "-c", script,
                    ROOT / "packaging" / "completion.bash", *words]).stdout.split()

    assert offered("spryctl", "re") == ["reload", "restart"]
    assert offered("spryctl", "-s", "/x", "--json", "show", "n") == ["neighbors"]
    assert offered("spryd", "--st") == ["--state-dir"]
    assert offered("sprylab", "sim", "a.topo", "--wh") == ["--what-if"]
    assert offered("sprylab", "router", "r1", "st") == ["stop", "start"]
    assert offered("sprylab", "router", "r1", "daemon", "b") == ["bird"]
    assert sorted(offered("sprylab", "ex")) == ["exec", "explain", "export"]
