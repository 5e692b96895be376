"""The manual's pages, and a reader who types their commands."""
import os
import pathlib
import re
import secrets
import subprocess
import tempfile

from netns import BUILD, ROOT, Network, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# These sections need QEMU guests, and tests/vm runs them.
IN_GUESTS = ["operating.md#Install", "lab.md#Guests", "pktgen.md#In guests",
             "pktgen.md#With two servers"]
# Commands that the reader leaves out, by how they begin.
LEFT_OUT = {
    "make deb": "test_package.py runs it",
    "make test": "it is this suite",
    "make bench": "it takes minutes, and an idle machine",
    "ethtool -L": "veth has no combined channels",
    "ethtool -G": "veth has no rings",
}

# A person's next command comes when the daemon is up, and after a shorter load test.
HABITS = """
await_spryd() {
    for _ in $(seq 600); do
        if spryctl show status 2>&1 | grep -q '^ready: *yes'; then return; fi
        sleep 0.1
    done
    return 1
}
sudo() { if [ "$1" = -b ]; then "${@:2}" & await_spryd; else "$@"; fi; }
make() { env -u MAKEFLAGS -u MAKELEVEL make -C "$ROOT" "$@"; }
sprylab() { command sprylab "$@" $([ "$1" != pktgen ] || echo --size 64 --duration 300ms); }
systemctl() { echo "this machine's systemd is not ours" >&2; return 1; }
apt() { echo "this machine's packages are not ours" >&2; return 1; }
"""
FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.M | re.S)


def blocks(text, language):
    return [body for kind, body in FENCE.findall(text) if kind == language]


def sections():
    """The text under each second-level heading, by "page.md#Heading"."""
    found = {}
    for page in PAGES:
        parts = ["", *re.split(r"^## (.*)\n", page.read_text(), flags=re.M)]
        found |= {f"{page.name}#{title}": text for title, text in zip(parts[::2], parts[1::2])}
    return found


def typed(block):
    """A block of commands without those that are left out."""
    return "".join(line for line in block.splitlines(keepends=True)
                   if not line.removeprefix("sudo ").startswith(tuple(LEFT_OUT)))


class Reader(Network):
    """Has a folder that looks like the checkout, and a server with the ports eth1 and eth2."""

    def __enter__(self):
        super().__enter__()
        self.folder, self.server = self.directory(), self.machine("server")
        (self.folder / "build").symlink_to(BUILD)
        (self.folder / "examples").symlink_to(ROOT / "examples")
        self.env = os.environ | {"ROOT": str(ROOT), "PATH": f"{BUILD}:{os.environ['PATH']}",
                                 "SPRYLAB_NAME": f"manual-{secrets.token_hex(4)}"}
        self.callback(self.type, "sprylab down")
        self.tester = self.machine("tester")
        for port in ("eth1", "eth2"):
            self.server.ip(f"link add {port} type veth peer {port} netns {self.tester.name}")
            self.tester.run(f"ethtool -K {port} tx off txvlan off gro on")
        return self

    def machine(self, label):
        """A namespace whose daemons end with it."""
        made = self.namespace(label)
        self.callback(run, ["rm", "-rf", pathlib.Path("/var/lib/spry", made.name),
                            f"/run/spry/{made.name}.sock"])
        self.callback(run, ["sh", "-c", 'ip netns pids "$0" | xargs -r kill -9', made.name], "",
                      False)
        return made

    def type(self, commands, on=None):
        """Returns what they print. It goes through a file, since a daemon would hold a pipe."""
        with tempfile.TemporaryFile("w+") as output:
            done = subprocess.run(
                ["nsenter", f"--net=/run/netns/{(on or self.server).name}", "bash", "-e", "-o",
                 "pipefail", "-c", HABITS + typed(commands)], cwd=self.folder, env=self.env,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output)
            output.seek(0)
            text = output.read()
        assert done.returncode == 0, f"{commands}\n{text}"
        return text
