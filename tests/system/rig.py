"""One router between three hosts, and a way to see which path a packet takes through it.

    left ---- eth0  router  eth1 ---- right      subnets 0 and 1
                     eth2 ----------- spare      subnet 2

The router is .1 and ::1 on each. `right` and `spare` both answer for every address in FAR and FAR6.
"""
import contextlib
import secrets
import select
import socket

import pytest

from netns import Network, wait_until

LEFT, LEFT6 = "198.18.0.2", "2001:2::2"
RIGHT, RIGHT6 = "198.18.1.2", "2001:2:0:1::2"
SPARE, SPARE6 = "198.18.2.2", "2001:2:0:2::2"
FAR, FAR6 = "198.19.0.0/16", "2001:2:0:8000::/49"
TARGET, TARGET6 = "198.19.7.7", "2001:2:0:8007::7"
ACCELERATOR = "[interface eth*]\nprotocols = none\n"
PORT = 4000
IP_MTU_DISCOVER, IP_TRANSPARENT = 10, 19


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class Rig:
    def __init__(self, network):
        self.network, self.spryd, self.receivers = network, None, {}
        self.router = network.namespace("router")
        self.router.sysctl("ipv6/conf/all/forwarding", 1)
        self.left, self.right, self.spare = self.hosts = [
            network.namespace(name) for name in ("left", "right", "spare")]
        for host, name in [(self.right, "right"), (self.spare, "spare")]:
            host.ip(f"route add local {FAR} dev lo", f"route add local {FAR6} dev lo")
            receiver = network.enter_context(host.socket(socket.AF_INET6, socket.SOCK_DGRAM))
            receiver.bind(("::", PORT))
            self.receivers[receiver] = name

    def wire(self, *subnets, **options):
        for subnet in subnets:
            self.network.link(self.router, f"eth{subnet}", self.hosts[subnet], "eth0", subnet,
                              **options)
            self.point_at_router(subnet)
        return self

    def point_at_router(self, subnet):
        self.hosts[subnet].ip(f"route replace 198.18.0.0/15 via 198.18.{subnet}.1",
                              f"route replace 2001:2::/48 via 2001:2:0:{subnet}::1")

    def start(self, config=ACCELERATOR, **options):
        self.spryd = self.network.spryd(self.router, config, **options)
        return self

    def send(self, address, payload, source=None, port=0):
        with self.left.socket(family_of(address), socket.SOCK_DGRAM) as sender:
            sender.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)
            sender.setsockopt(socket.IPPROTO_IP, IP_TRANSPARENT, 1)
            sender.bind((source or "", port))
            with contextlib.suppress(OSError):  # then it is lost
                sender.sendto(payload, (address, PORT))

    def path(self, address=RIGHT, size=16, **options):
        """Sends one packet from `left`. Gives "xdp to right", "kernel to spare" or "lost"."""
        payload = secrets.token_bytes(size)
        before = self.router.kernel_forwarded()
        self.send(address, payload, **options)
        while ready := select.select(list(self.receivers), [], [], 0.5)[0]:
            if ready[0].recv(65536) == payload:
                forwarder = "xdp" if self.router.kernel_forwarded() == before else "kernel"
                return f"{forwarder} to {self.receivers[ready[0]]}"
        return "lost"

    def expect(self, path, *addresses, **options):
        """Waits until packets to each address take this path; to `right` if none is given."""
        def takes_it(address):
            taken = self.path(address, **options)
            assert taken == path, f"to {address}: {taken}, not {path}"
            return True
        for address in addresses or (RIGHT, RIGHT6):
            wait_until(lambda: takes_it(address), timeout=15, interval=0.02)

    def change(self, commands, path, *addresses):
        """Runs `ip` commands on the router, after which the maps agree and packets take `path`."""
        self.router.ip(*([commands] if isinstance(commands, str) else commands))
        self.spryd.verify()
        self.expect(path, *addresses)

    def expect_status(self, name, mode, reason=None, cure=""):
        """Waits for `show interfaces` to give this mode, and these words in reason and cure."""
        def shown():
            row = self.spryd.interface(name)
            assert row["xdp"] == mode, row
            assert reason in (row["reason"] or "") if reason else not row["reason"], row
            assert cure in (row["cure"] or ""), row
            return row
        return wait_until(shown, timeout=15)

    def lost(self, name):
        """Frames that XDP has forwarded to this interface, and that it did not send."""
        rows = self.spryd.json("show", "counters")["losses"]
        return sum(row["lost"] for row in rows if row["interface"] == name)

    def table_bytes(self):
        rows = self.spryd.json("show", "status")["maps"]
        return next(row["bytes"] for row in rows if row["name"] == "table_bytes")

    def grow_table(self):
        """Adds routes, none of them to TARGET6, until the maps need a new program."""
        size = self.table_bytes()
        for batch in range(1, 30):
            subnets = range(0x8000 + 1000 * batch, 0x8000 + 1000 * (batch + 1))
            self.router.ip(*(f"route add 2001:2:0:{subnet:x}:{half:x}00::/80 via {RIGHT6}"
                             for subnet in subnets for half in (0x10, 0x20)))
            self.spryd.verify()
            if self.table_bytes() > size:
                return
        raise AssertionError("the table does not grow")

    def transfer(self, address, size=1 << 20):
        """Sends this much over TCP from `left` to `right`, and checks what arrives."""
        data, received = secrets.token_bytes(size), b""
        family = family_of(address)
        with self.right.socket(family) as server, self.left.socket(family) as client:
            server.bind(("", 0))
            server.listen()
            client.settimeout(20)
            client.connect((address, server.getsockname()[1]))
            with server.accept()[0] as accepted:
                accepted.settimeout(20)
                for start in range(0, size, 32768):
                    client.sendall(data[start:start + 32768])
                    while len(received) < min(start + 32768, size):
                        received += accepted.recv(65536)
        assert received == data


@pytest.fixture(name="bare")
def bare_fixture():
    """The rig without links or a daemon."""
    with Network() as network:
        yield Rig(network)


@pytest.fixture(name="rig")
def rig_fixture(bare):
    """The rig with spryd as an accelerator, and XDP forwarding from `left` to `right`."""
    bare.wire(0, 1, 2).start().expect("xdp to right")
    return bare
