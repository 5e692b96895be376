"""How soon a new rule takes effect under traffic, and what it costs spryd to compile many."""
import os
import pathlib
import random
import re
import select
import socket
import subprocess
import time

from netns import Network, wait_until
from peers import emit, progress, run
from rig import ACCELERATOR, PORT, RIGHT, SPARE, Rig
from servers import settle
from stream import waiting_packets

ROUNDS = int(os.environ.get("SPRY_ROUNDS", 5))
RULE_COUNT, PORT_COUNT = 10000, 500
CHAIN = "table inet t { chain c { type filter hook forward priority 0\n%s\n}; }\n"


def reaction_time(rig):
    """The rule drops two streams. The kernel forwards one, which shows when the rule came."""
    rig.router.run("nft -f -", "flush ruleset\n" + CHAIN % "tcp dport 23 drop")
    rig.expect("xdp to right", RIGHT)
    last = {}
    with rig.left.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender, rig.router.inside():
        nft = subprocess.Popen(f"sleep 0.1; nft add rule inet t c udp dport {PORT} drop",
                               shell=True)
        while nft.poll() is None or time.monotonic() < max(last.values()) + 0.3:
            for address in RIGHT, SPARE:
                sender.sendto(b"", (address, PORT))
            for receiver in select.select(list(rig.receivers), [], [], 0)[0]:
                list(waiting_packets(receiver))
                last[rig.receivers[receiver]] = time.monotonic()
            time.sleep(0.0001)
    return 1000 * max(last["right"] - last["spare"], 0)


def many_rules(seed):
    """Half of them name a port, and all name addresses and a service."""
    rng = random.Random(seed)

    def prefix():
        return f"198.{rng.choice([18, 19])}.{rng.randrange(256)}.{rng.randrange(16) * 16}/28"
    return "flush ruleset\n" + CHAIN % "\n".join(
        rng.choice(["", "", f"iifname p{rng.randrange(PORT_COUNT)} ",
                    f"oifname p{rng.randrange(PORT_COUNT)} "])
        + rng.choice([f"ip saddr {prefix()}", f"ip daddr {prefix()}",
                      f"ip saddr {prefix()} ip daddr {prefix()}"])
        + f" {rng.choice(['tcp', 'udp'])} dport {rng.randrange(5000, 60000)} "
        + rng.choice(["drop", "drop", "accept"]) for _ in range(RULE_COUNT))


def resident_megabytes(spryd, key):
    status = pathlib.Path(f"/proc/{spryd.process.pid}/status").read_text()
    return int(re.search(rf"{key}:\s*(\d+)", status)[1]) / 1024


def measure_compiling(network):
    router, peer = network.namespace("router"), network.namespace("peer")
    network.link(router, "eth0", peer, "eth0", 1)
    router.ip(*(f"link add p{n} up type veth peer p{n} netns {peer.name}"
                for n in range(PORT_COUNT)))
    config = "[interface eth0]\nnetwork = point-to-point\nhello = 1s\nbfd = 10ms\n"
    daemons = [network.spryd(router, config + "[interface p*]\nprotocols = none"),
               network.spryd(peer, config)]
    spryd = daemons[0]
    wait_until(lambda: {row["bfd"] for row in spryd.json("show", "neighbors")["neighbors"]}
               == {"up"})
    before, seconds = resident_megabytes(spryd, "VmRSS"), []
    pathlib.Path(f"/proc/{spryd.process.pid}/clear_refs").write_text("5")
    for seed in range(ROUNDS):
        router.run("nft -f -", many_rules(seed))
        start = time.monotonic()
        settle(spryd)
        seconds.append(time.monotonic() - start)
        assert not [text for text in spryd.json("show", "status")["warnings"] if "nftables" in text]
        progress(f"{RULE_COUNT} rules in {seconds[-1]:.2f} s")
    work = f"compiling {RULE_COUNT} rules for {PORT_COUNT} ports"
    emit(work, "s", seconds, limit=2)
    emit(work, "MB", [resident_megabytes(spryd, "VmHWM") - before], limit=100)
    emit(f"BFD 10 ms x 3 while {work}", "false alarms",
         [sum(daemon.counter("bfd", "failures") for daemon in daemons)], limit=0)


def main(stack):
    with Network() as network:
        rig = Rig(network).wire(0, 1, 2).start(ACCELERATOR + "[interface eth2]\nxdp = off")
        rig.expect("kernel to spare", SPARE)
        for receiver in rig.receivers:
            receiver.setblocking(False)
        emit("a new rule takes effect, after the kernel", "ms",
             [reaction_time(rig) for _ in range(2 * ROUNDS)], limit=50)
    measure_compiling(stack.enter_context(Network()))


run("changes of firewall rules", main)
