"""Small test networks in namespaces, with spryd on them.

    with Network() as network:
        host, router = network.namespace("host"), network.namespace("router")
        network.link(host, "eth0", router, "eth0", subnet=1)
        spryd = network.spryd(router, "[interface eth*]\\nprotocols = none")
        wait_until(lambda: spryd.interface("eth0")["xdp"] == "native")
"""
import contextlib
import json
import os
import pathlib
import secrets
import shlex
import signal
import socket
import subprocess
import tempfile
import time

from stream import inside

ROOT = pathlib.Path(__file__).parents[2]
BUILD = ROOT / os.environ.get("SPRY_BUILD", "build")
# Such programs take far more memory and time than the ones that are shipped.
SANITIZED = BUILD.name in ("sanitize", "tsan")
os.environ["PATH"] += ":/usr/sbin:/sbin"


def wait_until(condition, timeout=30, interval=0.05):
    """Returns the first true result. A failed assertion in `condition` counts as false."""
    timeout *= 3 if SANITIZED else 1
    deadline = time.monotonic() + timeout
    while True:
        late = time.monotonic() > deadline
        try:
            result = condition()
        except AssertionError:
            if late:
                raise
            result = None
        if result:
            return result
        code = condition.__code__ if hasattr(condition, "__code__") else None
        assert not late, f"still false after {timeout} s: {code or condition}"
        time.sleep(interval)


def run(command, stdin=None, check=True):
    """Runs a list of words, or a line that is split as a shell would."""
    words = shlex.split(command) if isinstance(command, str) else [str(word) for word in command]
    done = subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=200)
    assert not check or done.returncode == 0, f"{shlex.join(words)}: {done.stderr}{done.stdout}"
    return done


class Namespace:
    def __init__(self, name):
        self.name = name

    def inside(self):
        """Sockets and processes made in this block belong to the namespace."""
        return inside(self.name)

    def run(self, command, stdin=None, check=True):
        with self.inside():
            return run(command, stdin, check)

    def ip(self, *lines):
        """Runs `ip` commands, such as "route add ...", in one process."""
        return self.run("ip -batch -", "\n".join(lines) + "\n").stdout

    def join(self, device, subnet, host):
        """Brings the device up as 198.18.SUBNET.HOST and 2001:2:0:SUBNET::HOST, if in a subnet."""
        addresses = [] if subnet is None else [f"198.18.{subnet}.{host}/24",
                                               f"2001:2:0:{subnet}::{host}/64 nodad"]
        self.ip(f"link set {device} up", *(f"address add {a} dev {device}" for a in addresses))

    def ip_json(self, command):
        return json.loads(self.run(f"ip -json {command}").stdout or "[]")

    def read(self, path):
        """A file under /proc/sys/net or /proc/thread-self/net."""
        with self.inside():
            return pathlib.Path(path).read_text()

    def sysctl(self, key, value):
        """The key has slashes, as in "ipv4/conf/all/rp_filter"."""
        with self.inside():
            pathlib.Path("/proc/sys/net", key).write_text(str(value))

    def socket(self, *kind):
        with self.inside():
            return socket.socket(*kind)

    def mac(self, device):
        return self.ip_json(f"link show {device}")[0]["address"]

    def xdp_program(self, device):
        """The id of the attached program, or None."""
        return self.ip_json(f"link show {device}")[0].get("xdp", {}).get("prog", {}).get("id")

    def kernel_forwarded(self):
        """How many packets the kernel itself has forwarded, of both families."""
        names, values = self.read("/proc/thread-self/net/snmp").splitlines()[:2]
        ipv4 = dict(zip(names.split(), values.split()))
        ipv6 = dict(map(str.split, self.read("/proc/thread-self/net/snmp6").splitlines()))
        return int(ipv4["ForwDatagrams"]) + int(ipv6["Ip6OutForwDatagrams"])


class Spryd:
    """A daemon in a namespace. Its log is printed when it ends, for pytest to show on failure."""

    def __init__(self, namespace, directory, config, launcher=()):
        self.namespace, self.directory, self.launcher = namespace, directory, launcher
        self.config_path, self.socket_path = directory / "spry.conf", directory / "control"
        self.config_path.write_text(config + "\n")
        self.process = None

    def start(self, wait=True, build=BUILD):
        command = [*self.launcher, build / "spryd", "-c", self.config_path, "-s", self.socket_path,
                   "--state-dir", self.directory / "state"]
        with open(self.directory / "log", "a") as log:
            self.process = subprocess.Popen(["ip", "netns", "exec", self.namespace.name, *command],
                                            stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        if wait:
            wait_until(lambda: self.process.poll() is not None or self.is_ready(), timeout=60)
            assert self.process.poll() is None, self.log()
        return self

    def is_ready(self):
        """It answers, and has loaded the table and attached."""
        done = self.ctl("--json", "show", "status", check=False)
        return done.returncode == 0 and json.loads(done.stdout)["ready"]

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.send_signal(how)
        try:
            return self.process.wait(timeout=30)
        finally:
            self.process.kill()

    def finish(self):
        """A daemon that the test has not seen end must stop cleanly."""
        if self.process:
            seen_to_end = self.process.returncode is not None
            status = self.stop()
            print(self.log())
            assert seen_to_end or status == 0, f"spryd ended with status {status}"

    def log(self):
        return (self.directory / "log").read_text(errors="replace")

    def ctl(self, *words, check=True):
        return run([BUILD / "spryctl", "-s", self.socket_path, *words], check=check)

    def json(self, *words):
        return json.loads(self.ctl("--json", *words).stdout)

    def reload(self, config):
        self.config_path.write_text(config + "\n")
        self.ctl("reload")

    def interface(self, name):
        rows = [row for row in self.json("show", "interfaces")["interfaces"] if row["name"] == name]
        assert rows, f"spryd does not know {name}"
        return rows[0]

    def packets(self, reason):
        """The XDP program's counter for this reason, over all interfaces."""
        rows = self.json("show", "counters")["forwarding"]
        return sum(row["packets"] for row in rows if row["reason"] == reason)

    def counter(self, part, name):
        rows = self.json("show", "counters")["daemon"]
        return next(row["value"] for row in rows if (row["part"], row["counter"]) == (part, name))

    def verify(self):
        """Fails unless the rib, the kernel and the maps agree."""
        self.ctl("verify")


class Network(contextlib.ExitStack):
    """Ends and removes all that it has made, in reverse order."""

    def namespace(self, label):
        made = Namespace(f"spry-test-{secrets.token_hex(4)}-{label}")
        run(["ip", "netns", "add", made.name])
        self.callback(run, ["ip", "netns", "delete", made.name])
        for scope in ("all", "default"):  # IPv4's settings are inherited from the machine
            made.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            made.sysctl(f"ipv4/conf/{scope}/forwarding", 0)
            made.sysctl(f"ipv6/conf/{scope}/accept_dad", 0)
        made.ip("link set lo up")
        return made

    def link(self, near, near_name, far, far_name, subnet=None, for_xdp=True, mtu=1500):
        """A veth. In `subnet`, the near end is host 1 and the far one host 2."""
        near.ip(f"link add {near_name} mtu {mtu} type veth peer {far_name} mtu {mtu} "
                f"netns {far.name}")
        for host, (namespace, name) in enumerate([(near, near_name), (far, far_name)], 1):
            namespace.join(name, subnet, host)
            if for_xdp:
                namespace.run(f"ethtool -K {name} tx off txvlan off gro on")
        # Asking makes the kernel act on the new carrier, which it may put off for a second.
        for namespace, name in [(near, near_name), (far, far_name)]:
            wait_until(lambda: namespace.ip_json(f"link show {name}")[0]["operstate"] == "UP")

    def directory(self):
        return pathlib.Path(self.enter_context(tempfile.TemporaryDirectory(prefix="spry-test-")))

    def spryd(self, namespace, config, wait=True, launcher=()):
        daemon = Spryd(namespace, self.directory(), config, launcher)
        self.callback(daemon.finish)
        return daemon.start(wait)
