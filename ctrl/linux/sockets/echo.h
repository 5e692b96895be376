/* ICMP and ICMPv6 echoes. */
#pragma once

#include "base/addr.h"
#include "base/timer.h"

struct echo_reply {
    struct ip_addr from;
    uint64_t token;   /* as it was sent */
    usec_t wall_time; /* when the kernel got it, however busy the daemon was */
};

/* For the neighbours on one link. -1 and errno on failure. It takes CAP_NET_RAW. */
int echo_open(int family, uint32_t ifindex);
/* The same for any address, by the routing table; `ifindex` is then 0. */
int echo_open_from(const struct ip_addr *source);
bool echo_send(int fd, uint32_t ifindex, const struct ip_addr *to, uint64_t token);
/* False when the next packet is no reply of our size, or when there is none. */
bool echo_receive(int fd, struct echo_reply *reply);
