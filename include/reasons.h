/* Why the XDP program did what it did with a packet. Each reason is a per-CPU counter. */
#pragma once

/* The constant, the name that users see, and what it means. */
#define FIB_REASONS(X) \
    X(FORWARDED, "forwarded", "sent on by XDP") \
    X(BLACKHOLE, "blackhole", "dropped by a blackhole route") \
    X(DAEMON_DEAD, "daemon_dead", "no daemon has renewed the maps within the grace time") \
    X(INTERFACE_OFF, "interface_off", "XDP does not forward this family from this interface") \
    X(UNKNOWN_VLAN, "unknown_vlan", "a tag that belongs to no routed sub-interface") \
    X(NOT_IP, "not_ip", "neither IPv4 nor IPv6") \
    X(MULTICAST, "multicast", "a broadcast or multicast frame or destination") \
    X(OTHER_MAC, "other_mac", "a frame for another MAC address") \
    X(MALFORMED, "malformed", "a wrong version, length or checksum") \
    X(TRAILER, "trailer", "more bytes after the IP packet than Ethernet's padding") \
    X(OPTIONS, "options", "IPv4 options or a hop-by-hop header") \
    X(FRAGMENT, "fragment", "a fragment, which the kernel may have to reassemble") \
    X(SPECIAL_ADDRESS, "special_address", "a link-local, loopback, zero or reserved address") \
    X(LOCAL_SOURCE, "local_source", "the source is one of this machine's own addresses") \
    X(RP_FILTER, "rp_filter", "the source fails the reverse-path check") \
    X(LOCAL, "local", "for this machine") \
    X(TTL_EXPIRED, "ttl_expired", "the TTL or hop limit ends here") \
    X(NO_ROUTE, "no_route", "no prefix holds the destination") \
    X(UNREACHABLE, "unreachable", "an unreachable, prohibit or throw route") \
    X(KERNEL_ROUTE, "kernel_route", "a route that only the kernel can follow") \
    X(TABLE_FULL, "table_full", "the maps had no room for the route") \
    X(HOP_DOWN, "hop_down", "every next hop is down, backups included") \
    X(NO_NEIGHBOR, "no_neighbor", "the next hop's MAC address is not known") \
    X(NO_EGRESS, "no_egress", "the outgoing interface does not take this XDP frame") \
    X(NO_QUEUE, "no_queue", "the outgoing interface has no queue for this CPU") \
    X(TOO_BIG, "too_big", "larger than the link's or the route's MTU") \
    X(FIREWALL, "firewall", "a firewall or NAT rule, or connection tracking, must see it") \
    X(POLICY_RULE, "policy_rule", "a policy rule that only the kernel can follow")

/* All but the first two leave the packet, unchanged, to the kernel. */
enum fib_reason {
#define X(constant, name, meaning) REASON_##constant,
    FIB_REASONS(X)
#undef X
        REASON_COUNT
};
