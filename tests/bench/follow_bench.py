"""What it costs to follow the kernel beside a large table, and to watch many carriers.

SPRY_TABLE gives the number of routes, of which 100,000 at most are IPv4.
"""
import os
import pathlib
import socket
import struct
import subprocess
import threading
import time

from netns import Network, wait_until
from peers import ROUNDS, emit, progress, run
from rig import ACCELERATOR, FAR6, PORT, RIGHT, RIGHT6, SPARE6, TARGET6, Rig
from stream import Stream, waiting_packets

ROUTES = int(os.environ.get("SPRY_TABLE", "200000"))
IPV4_ROUTES = min(ROUTES // 2, 100000)
TABLE = f"{ROUTES:,} routes"


def ipv6_prefix(number):
    return f"2001:2:0:{0x4000 + number % 16000:x}:{number // 16000:x}::/80"


def load_table(rig):
    ipv4 = (socket.inet_ntoa(struct.pack("!I", 0xc6124000 + n)) for n in range(IPV4_ROUTES))
    rig.router.ip(f"nexthop add id 1 via {RIGHT6} dev eth1", "nexthop add id 9 group 1",
                  f"nexthop add id 2 via {SPARE6} dev eth2", f"route add {FAR6} nhid 9",
                  *(f"route add {prefix} nhid 9" for prefix in ipv4),
                  *(f"route add {ipv6_prefix(n)} nhid 9" for n in range(ROUTES - IPV4_ROUTES)))


def settle(rig):
    wait_until(lambda: rig.spryd.json("show", "status")["settled"], timeout=20, interval=0.01)


def cpu_ms(rig):
    tasks = pathlib.Path(f"/proc/{rig.spryd.process.pid}/task")
    return sum(int(file.read_text().split()[0]) for file in tasks.glob("*/schedstat")) / 1e6


def percent_of_core(rig, work):
    start, used = time.monotonic(), cpu_ms(rig)
    work()
    return (cpu_ms(rig) - used) / (time.monotonic() - start) / 10


def replace_object(rig, forwarder):
    """The milliseconds from starting `ip` to the last packet by the old hop, and to its end."""
    rig.spryd.reload(ACCELERATOR + ("xdp = off" if forwarder == "kernel" else ""))
    for member, host in [(2, "spare"), (1, "right")]:
        rig.router.ip(f"nexthop replace id 9 group {member}")
        settle(rig)
        rig.expect(f"{forwarder} to {host}", TARGET6)
    old, last, ended = next(iter(rig.receivers)), 0, None
    old.setblocking(False)
    with rig.left.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, rig.router.inside():
        start = time.monotonic()
        command = subprocess.Popen("ip nexthop replace id 9 group 2".split())
        while (now := time.monotonic() - start) < max(ended or now, last) + 0.1:
            sender.sendto(struct.pack("d", now), (TARGET6, PORT))
            time.sleep(0.0002)
            last = max([last, *(struct.unpack("d", data)[0] for data in waiting_packets(old))])
            ended = ended or (command.poll() is not None and now)
    for receiver in rig.receivers:
        receiver.setblocking(False)
        list(waiting_packets(receiver))
    return 1000 * last, 1000 * ended


def measure_objects(rig):
    rig.router.sysctl("ipv4/nexthop_compat_mode", 0)
    kernel, spry = zip(*((replace_object(rig, "kernel")[0], replace_object(rig, "xdp")[0])
                         for _ in range(ROUNDS)))
    emit(f"next-hop object replaced, {TABLE}", "ms", spry, baseline="kernel", base=kernel, ratio=1,
         slack=10)
    rig.router.sysctl("ipv4/nexthop_compat_mode", 1)
    spry, last_message = zip(*(replace_object(rig, "xdp") for _ in range(2)))
    emit(f"next-hop object replaced, compat mode, {TABLE}", "ms", spry,
         baseline="kernel's last message", base=last_message, ratio=1)
    settle(rig)


def add_container(rig):
    rig.router.ip(f"link add eth9 up type veth peer inner netns {rig.spare.name}",
                  "route add 198.18.9.9 dev eth9", "route add 2001:2:0:9::9 dev eth9")
    rig.spare.ip("link set inner up")


def measure_containers(rig):
    def come_and_go():
        add_container(rig)
        time.sleep(0.5)
        rig.router.ip("link del eth9")
        time.sleep(0.5)
    emit(f"a container comes and goes each second, {TABLE}", "% CPU",
         [percent_of_core(rig, come_and_go) for _ in range(ROUNDS)], limit=3)


def measure_address_removal(rig):
    done, samples = threading.Event(), []

    def withdraw():
        for number in range(600):
            rig.router.ip(f"route del {ipv6_prefix(number)}")
            if done.wait(0.1):
                return
    withdrawing = threading.Thread(target=withdraw)
    withdrawing.start()
    try:
        for _ in range(ROUNDS):
            rig.router.ip("address add 198.18.7.1/24 dev eth1")
            time.sleep(0.2)
            start = time.monotonic()
            rig.router.ip("address del 198.18.7.1/24 dev eth1")
            settle(rig)
            samples.append(1000 * (time.monotonic() - start))
    finally:
        done.set()
        withdrawing.join()
    emit(f"settled after an address goes amid withdrawals, {TABLE}", "ms", samples, limit=1000)


def small_losses(rig):
    """The CPU time for losing a link with two routes, and for the end of a route's lifetime."""
    add_container(rig)
    rig.router.ip(f"route replace 2001:2:0:9::8 via {RIGHT6} expires 1")
    time.sleep(0.7)
    used = cpu_ms(rig)
    rig.router.ip("link del eth9")
    time.sleep(0.6)
    settle(rig)
    return cpu_ms(rig) - used


def measure_table(stack):
    large, small = (Rig(stack.enter_context(Network())).wire(0, 1, 2) for _ in range(2))
    load_table(large)
    for rig in (large, small):
        settle(rig.start())
    measure_objects(large)
    measure_containers(large)
    spry, base = zip(*((small_losses(large), small_losses(small)) for _ in range(ROUNDS)))
    emit(f"a link goes and a lifetime ends, {TABLE}", "ms CPU", spry, baseline="empty table",
         base=base, ratio=1 / 1.5, slack=2)
    measure_address_removal(large)
    large.spryd.verify()
    progress(f"{large.spryd.counter('kernel', 'resyncs')} resyncs")


def measure_carriers(stack, count=500):
    rig = Rig(stack.enter_context(Network())).wire(0, 1)
    hosts = {f"eth{10 + n}": f"198.18.{64 + n // 250}.{1 + n % 250}" for n in range(count)}
    rig.router.ip(*(f"link add {name} up type veth peer {name} netns {rig.spare.name}"
                    for name in hosts))
    rig.spare.ip(*(f"link set {name} up" for name in hosts))
    for name in hosts:
        rig.spare.run(f"ethtool -K {name} gro on")
    rig.router.ip(*(f"route add {address} dev {name}\n"
                    f"neighbour add {address} dev {name} lladdr 02:00:00:00:00:01"
                    for name, address in hosts.items()))
    rig.start().expect("xdp to right")
    sender = stack.enter_context(rig.left.socket(socket.AF_INET, socket.SOCK_DGRAM))

    def trickle_for_a_second():
        for _ in range(5):
            for address in hosts.values():
                sender.sendto(b"", (address, PORT))
            time.sleep(0.2)
    with Stream(rig.left.name, rig.right.name, RIGHT, rate=10000):
        trickle_for_a_second()
        by_kernel = rig.router.kernel_forwarded()
        samples = [percent_of_core(rig, trickle_for_a_second) for _ in range(ROUNDS)]
        assert rig.router.kernel_forwarded() == by_kernel
    emit(f"{count} quiet interfaces beside a busy one", "% CPU", samples, limit=10)


def main(stack):
    for measure in (measure_table, measure_carriers):
        with stack:
            measure(stack)


run("following the kernel", main)
