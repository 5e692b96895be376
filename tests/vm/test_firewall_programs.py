"""Debian's own ufw and firewalld, running in the router's namespace.

Installing them would put a firewall on this machine. So their packages are only unpacked, and laid
over /usr and /etc in a mount namespace of their own.
"""
import subprocess

import pytest

from netns import BUILD, run
from servers import server_fixture, settle  # noqa: F401

PACKAGES = ["ufw", "firewalld", "python3-firewall"]
ENTER = """
    mount -t tmpfs none /run
    for top in usr etc; do
        mkdir -p /run/$top/upper /run/$top/work
        mount -t overlay none /$top \\
            -o lowerdir=$0/$top:/$top,upperdir=/run/$top/upper,workdir=/run/$top/work
    done
    mount -t tmpfs none /var/log
"""
UFW = """
    cp -r $0/lib/ufw /usr/lib; cp /usr/share/ufw/iptables/*.rules /usr/share/ufw/ufw.conf /etc/ufw
    sed -i 's/^IPT_SYSCTL=.*/IPT_SYSCTL=/' /etc/default/ufw
    {}
    ufw --force enable
"""
BUS = """<busconfig><listen>unix:path=/run/bus</listen><policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
FIREWALLD = f"""
    echo '{BUS}' > /run/bus.conf
    export DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/bus
    dbus-daemon --config-file /run/bus.conf --fork
    firewalld --nofork --nopid &
    until firewall-cmd --state; do kill -0 $!; sleep 0.2; done
    firewall-cmd --zone trusted --add-interface eth1 --add-interface eth2
    echo started
    while read -r command; do $command; echo done; done
"""


@pytest.fixture(scope="module", name="unpacked")
def unpacked_fixture():
    folder = BUILD / "firewalls"
    if not (folder / "root").exists():
        folder.mkdir(exist_ok=True)
        subprocess.run(["apt-get", "download", *PACKAGES], cwd=folder, check=True)
        for package in folder.glob("*.deb"):
            run(["dpkg-deb", "-x", package, folder / "partial"])
        (folder / "partial").rename(folder / "root")
    return folder / "root"


def contained(script, unpacked):
    """All that the script starts ends with it."""
    return ["unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc",
            "bash", "-ec", ENTER + script, str(unpacked)]


@pytest.mark.parametrize("commands", [
    "ufw default allow routed",
    "ufw route allow in on eth1 out on eth2; ufw route allow in on eth2 out on eth1"],
    ids=["all routed", "two ports"])
def test_ufw(server, unpacked, commands):
    server.start().router.run(contained(UFW.format(commands), unpacked))
    assert "ufw6-user-forward" in server.router.run("nft list ruleset").stdout
    settle(server.spryd)
    server.expect_fast_dialogues()
    assert server.pair("up0", "eth1")["xdp"] == ("all" if "default" in commands else "none")


def test_firewalld_after_its_cure(server, unpacked):
    server.start()
    with server.router.inside():
        shell = subprocess.Popen(contained(FIREWALLD, unpacked), text=True, stdin=subprocess.PIPE,
                                 stdout=subprocess.PIPE)
    with shell:
        assert "started\n" in shell.stdout
        settle(server.spryd)
        assert server.pair()["chain"] == "inet firewalld filter_FORWARD"
        server.apply_cure()
        server.expect_fast_dialogues()

        print("firewall-cmd --zone public --add-masquerade", file=shell.stdin, flush=True)
        assert "done\n" in shell.stdout
        settle(server.spryd)
        server.expect_fast_dialogues()
        assert server.converse(server.one, server.uplink, "198.18.3.2") == "198.18.3.1"
