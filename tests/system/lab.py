"""A running sprylab network, for tests and benchmarks.

    with Lab("host h1\\nh1 u\\nu v cost=2\\nrouter v daemon=bird") as lab:
        lab.link("u", "v", "cost 5", wait=True)
        assert lab["u"].route("v") == {"v"}
        lab["u"].json("show", "neighbors")
        lab["v"].run("birdc show ospf neighbors")
"""
import contextlib
import json
import pathlib
import secrets
import shlex
import shutil
import signal
import subprocess
import tempfile

from netns import BUILD, Namespace, run

EXAMPLES = pathlib.Path(__file__).parents[2] / "examples"
FAMILIES = ("ipv4", "ipv6")


def words_of(command):
    return shlex.split(command) if isinstance(command, str) else [str(word) for word in command]


def as_nobody(home):
    """Installs the programs and the demo in `home`, and gives what runs a command unprivileged."""
    for file in [*(BUILD / name for name in ("spryd", "spryctl", "sprylab")),
                 EXAMPLES / "demo.sh", EXAMPLES / "dijkstra.topo"]:
        shutil.copy(file, home)
    (home / "run").mkdir()
    for folder in (home, home / "run"):
        shutil.chown(folder, "nobody")
    return ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "env", "-i", "-C",
            home, f"HOME={home}", f"XDG_RUNTIME_DIR={home}/run", f"PATH={home}:/usr/bin:/bin"]


def leftovers(name):
    """The namespaces, files and processes that there are of the lab with this name."""
    found = [path for pattern in ("netns/{}[.+]*", "sprylab/{}", "spry/{}.*")
             for path in pathlib.Path("/run").glob(pattern.format(name))]
    for process in pathlib.Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if f"sprylab/{name}/" in str((process / "fd/2").readlink()):
                found.append(process)
    return found


class Node(Namespace):
    """`name` is its namespace, which a guest has not: there, inside() and socket() do not work."""

    def __init__(self, lab, row):
        super().__init__(row["namespace"])
        self.lab, self.label, self.folder = lab, row["node"], pathlib.Path(row["folder"])
        self.ipv4, self.ipv6 = row["ipv4"], row["ipv6"]

    def command(self, command):
        return self.lab.command("exec", self.label, *words_of(command))

    def run(self, command, stdin="", check=True):
        return run(self.command(command), stdin, check)

    def read(self, path):
        return super().read(path) if self.name else self.run(["cat", path]).stdout

    def json(self, *words):
        """Asks its spryd."""
        return json.loads(self.run(["spryctl", "--json", *words]).stdout)

    def packets(self, reason):
        """The XDP program's counter for this reason, over all interfaces."""
        rows = self.json("show", "counters")["forwarding"]
        return sum(row["packets"] for row in rows if row["reason"] == reason)

    def port(self, peer):
        """Its interface, ipv4, ipv6, link_local and mac on the first link shared with `peer`."""
        return next(port for link in self.lab.links if peer in link["link"]
                    for port in link["ports"] if port["node"] == self.label)

    def route(self, target, family="ipv4"):
        """The nodes that its kernel hands packets for the node `target` to."""
        address = getattr(self.lab[target], family)
        done = self.run(f"ip -json route get fibmatch {address}", check=False)
        routes = json.loads(done.stdout or "[]")
        gateways = {hop.get("gateway", address)
                    for route in routes for hop in route.get("nexthops", [route])}
        return {port["node"] for link in self.lab.links for port in link["ports"]
                if gateways & {port[family], port["link_local"]}}

    def pid(self):
        """Of spryd, bird or zebra; FRR's other daemons have theirs in folder/NAME.pid."""
        return next(row["pid"] for row in self.lab.json("status")["nodes"]
                    if row["node"] == self.label)

    def log(self):
        path = self.folder / "log"
        return path.read_text(errors="replace") if path.exists() else ""


class Lab(contextlib.ExitStack):
    """`topology` is a pathlib.Path, or the text of one; `lines` are added to it."""

    def __init__(self, topology, *lines, on="netns", wait=True, options=(),
                 sprylab=(BUILD / "sprylab",)):
        super().__init__()
        self.name = f"test-{secrets.token_hex(4)}"
        self.topology, self.sprylab = topology, sprylab
        self.options = ["--on", on, *options, *(f"--with={line}" for line in lines)]
        self.waits, self.nodes, self.links = wait, {}, []

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(self.run, "down")
            self._start()
            cleanup.callback(self._print_logs)
            if self.waits:
                self.wait()
            self.push(cleanup.pop_all())
        return self

    def _start(self):
        with tempfile.NamedTemporaryFile("w", suffix=".topo") as file:
            source = self.topology
            if isinstance(source, str):
                source = pathlib.Path(file.name)
                source.write_text(self.topology)
                source.chmod(0o644)
            started = self.json("up", "--no-wait", source, *self.options)
        self.nodes = {row["node"]: Node(self, row) for row in started["nodes"]}
        self.links = started["links"]

    def _print_logs(self):
        """For pytest to show on failure."""
        for node in list(self.nodes.values())[:20]:
            print(f"---- {node.label}\n{node.log()[-4000:]}")

    def __getitem__(self, name):
        return self.nodes[name]

    def command(self, *words):
        return words_of([*self.sprylab, "--name", self.name, *words])

    def run(self, *words, check=True):
        return run(self.command(*words), "", check)

    def json(self, *words, check=True):
        return json.loads(self.run("--json", *words, check=check).stdout)

    def wait(self):
        """Until every route is right."""
        settled = self.json("wait")
        assert settled["wrong_routes"] == 0, self.run("check", "--no-ping", check=False).stdout
        return settled

    def check(self):
        return self.json("check")

    def link(self, a, b, change, wait=False):
        self.run("link", a, b, *change.split())
        return wait and self.wait()

    def router(self, name, change, wait=False):
        """stop, start, restart or "daemon bird"."""
        self.run("router", name, *change.split())
        return wait and self.wait()

    @contextlib.contextmanager
    def background(self, command, ready=None):
        """Runs a command() during the block, which begins once it has printed `ready`."""
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True) as process:
            try:
                assert not ready or any(ready in line for line in process.stdout), command
                yield process
            finally:
                process.send_signal(signal.SIGINT)
                process.stdout.read()

    def capture(self, a, b, path):
        """A block whose frames between the two nodes are in the file afterwards."""
        return self.background(self.command("capture", a, b, path), ready="Capturing")
