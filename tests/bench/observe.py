"""Looks at a lab's router from outside: its kernel's routes and its memory."""
import pathlib
import socket
import struct

from stream import roomy_socket, waiting_packets

RTMGRP_IPV4_ROUTE, RTM_NEWROUTE, RTM_DELROUTE, RTA_DST, RTA_GATEWAY = 0x40, 24, 25, 1, 5


class RouteWatch:
    """Collects the destinations that the kernel is given, or loses, with one gateway."""

    def __init__(self, namespace):
        self.socket = roomy_socket(namespace, socket.AF_NETLINK, socket.SOCK_RAW)
        self.socket.bind((0, RTMGRP_IPV4_ROUTE))
        self.expect(0)

    def expect(self, gateway, change=RTM_NEWROUTE):
        self.gateway = struct.pack("HH", 8, RTA_GATEWAY) + gateway.to_bytes(4, "big")
        self.change, self.moved = change, set()

    def fileno(self):
        return self.socket.fileno()

    def serve(self):
        destination = struct.pack("HH", 8, RTA_DST)
        for message in waiting_packets(self.socket):
            if message[4] == self.change and self.gateway in message:
                at = message.index(destination, 28) + 4
                self.moved.add(message[at:at + 4])


def bytes_held(pid):
    folder, total, is_map = pathlib.Path(f"/proc/{pid}"), 0, False
    for words in map(str.split, (folder / "smaps").read_text().splitlines()):
        is_map = is_map if words[0].endswith(":") else words[-1].endswith("bpf-map")
        total += 1024 * int(words[1]) if words[0] == "Rss:" and not is_map else 0
    files = [dict(line.partition(":")[::2] for line in file.read_text().splitlines())
             for file in (folder / "fdinfo").iterdir()]
    maps = {file["map_id"]: int(file["memlock"]) for file in files if "map_id" in file}
    return total + sum(maps.values())


def megabytes(router):
    """What its processes hold in memory, with the whole of their BPF maps."""
    pids = [file.read_text().split()[0] for file in router.folder.glob("*.pid")]
    return sum(map(bytes_held, pids)) / 1e6
