"""A steady stream of numbered UDP packets between two namespaces, and what became of it.

    with Stream("left", "right", "198.18.1.2") as stream:
        cut_a_link()
    assert stream.lost == 0
"""
import array
import contextlib
import ctypes
import datetime
import itertools
import multiprocessing
import os
import socket
import sys
import time

CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE = 33
MAX_SECONDS = 200
MAX_BURST = 32  # after a pause; more could overflow a device's ring


@contextlib.contextmanager
def inside(namespace):
    """Sockets made in this block belong to the namespace for good."""
    def enter(file):
        if ctypes.CDLL(None).setns(file.fileno(), CLONE_NEWNET) != 0:
            raise OSError(f"cannot enter {file.name}")

    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{namespace}") as there:
        enter(there)
        try:
            yield
        finally:
            enter(home)


def roomy_socket(namespace, *kind):
    with inside(namespace):
        made = socket.socket(*kind)
    made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
    made.setblocking(False)
    return made


def waiting_packets(receiver):
    with contextlib.suppress(BlockingIOError):
        while True:
            yield receiver.recv(65536)


class Stream:
    """Goes to each address in turn, `batch` packets at a time, from a process of its own.

    Afterwards it has `sent`, `lost`, and `outage_ms` from the first loss to the last.
    """

    def __init__(self, source, sink, *addresses, rate=10000, batch=10):
        family = socket.AF_INET6 if ":" in addresses[0] else socket.AF_INET
        self.sender = roomy_socket(source, family, socket.SOCK_DGRAM)
        self.receiver = roomy_socket(sink, family, socket.SOCK_DGRAM)
        self.receiver.bind(("", 0))
        self.targets = [(address, self.receiver.getsockname()[1]) for address in addresses]
        self.period, self.batch = batch / rate, batch

    def __enter__(self):
        self.pipe, far_end = multiprocessing.Pipe()
        self.process = multiprocessing.Process(target=self._run, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()
        if not self.pipe.recv():
            raise AssertionError(f"nothing reaches {self.targets[0][0]}")
        return self

    def __exit__(self, *_):
        self.pipe.send("stop")
        self.sent, self.lost, self.outage_ms = self.pipe.recv()
        self.process.join()
        self.sender.close()
        self.receiver.close()

    def _send(self, data, target):
        with contextlib.suppress(OSError):  # then it counts as lost
            self.sender.sendto(data, target)

    def _warm_up(self):
        """Resolves every hop's neighbour, which is no part of the measurement."""
        for _ in range(500):
            self._send(b"", self.targets[0])
            time.sleep(0.01)
            if list(waiting_packets(self.receiver)):
                return True
        return False

    def _collect(self, missing):
        for data in waiting_packets(self.receiver):
            if data:
                missing.discard(int.from_bytes(data, "big"))

    def _send_until_told(self, pipe, missing):
        times, targets = array.array("d"), itertools.cycle(self.targets)
        due = start = time.monotonic()
        while due < start + MAX_SECONDS and (len(times) % 100 or not pipe.poll()):
            for _ in range(self.batch):
                missing.add(len(times))
                self._send(len(times).to_bytes(8, "big"), next(targets))
                times.append(time.monotonic())
            self._collect(missing)
            now = time.monotonic()
            due = max(due + self.period, now - MAX_BURST / self.batch * self.period)
            time.sleep(max(due - now, 0))
        return times

    def _run(self, pipe):
        os.nice(-15)
        flowing = self._warm_up()
        pipe.send(flowing)
        if not flowing:
            return
        missing = set()
        times = self._send_until_told(pipe, missing)
        deadline = time.monotonic() + 0.5
        while missing and time.monotonic() < deadline:
            time.sleep(0.01)
            self._collect(missing)
        outage = times[max(missing)] - times[min(missing)] + self.period if missing else 0
        if missing:
            began = time.time() - time.monotonic() + times[min(missing)]
            print(f"{datetime.datetime.fromtimestamp(began)}: {len(missing)} packets to",
                  f"{self.targets[0][0]} lost within {1000 * outage:.1f} ms", file=sys.stderr)
        pipe.send((len(times), len(missing), 1000 * outage))
