"""What the kernel remembers, or changes without a message, and a rule's text does not show."""
import socket
import struct
import subprocess

import pytest

from netns import wait_until
from rig import family_of
from servers import TWO, server_fixture, settle  # noqa: F401
from test_firewall_differential import CONNTRACK_DELETE, NETLINK_NETFILTER, REQUEST_WITH_ACK

UPLINK = "198.18.3.2"


def test_connection_limit_sees_connections_end(server):
    server.apply("iptables -A FORWARD -p tcp --syn -m connlimit --connlimit-above 20 -j REJECT")
    assert server.start().share_of_xdp(TWO[0]) == 0
    assert "connection tracking" in server.pair()["reason"]


def test_replies_to_masquerade_are_translated_though_the_local_table_comes_last(server):
    server.apply("""iptables -t nat -A POSTROUTING -s 198.18.1.0/24 -o up0 -j MASQUERADE
        ip route add default via 198.18.1.2 table 5
        ip rule add pref 32765 table local; ip rule del pref 0
        ip rule add pref 100 iif up0 ipproto tcp table 5""")
    server.start().share_of_xdp(TWO[0])
    assert server.converse(server.one, server.uplink, UPLINK, 3) == "198.18.3.1"
