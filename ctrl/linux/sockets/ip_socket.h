/* Datagram and raw sockets of either family that tell how each packet arrived. None blocks. */
#pragma once

#include "base/addr.h"
#include "base/timer.h"

struct arrival {
    uint32_t ifindex;
    struct ip_addr source;
    struct ip_addr destination;
    uint16_t source_port;
    uint8_t ttl;
    usec_t wall_time;    /* when the kernel got it, with SO_TIMESTAMP */
    const uint8_t *data; /* in the caller's buffer; a raw IPv4 socket's starts at the IP header */
    size_t size;
};

struct departure {
    uint32_t ifindex;      /* 0 lets the routing table choose */
    struct ip_addr source; /* AF_UNSPEC lets the kernel choose */
    struct ip_addr destination;
    uint16_t port;
    uint8_t ttl; /* 0 keeps the socket's */
    const void *data;
    size_t size;
};

/* Its packets leave as network control traffic, with a TTL of 255. -1 and errno on failure. */
int ip_socket_open(int family, int type, int protocol);
bool ip_socket_set(int fd, int level, int option, int value);
/* Keeps the socket to the neighbours on one interface, whatever the routing table says. */
bool ip_socket_confine(int fd, int family, uint32_t ifindex);
bool ip_socket_bind(int fd, int family, uint16_t port);
bool ip_socket_bind_to(int fd, const struct ip_addr *local, uint16_t port);

bool ip_socket_send(int fd, const struct departure *departure);
/* False when nothing is waiting. A packet larger than the buffer is cut short. */
bool ip_socket_receive(int fd, uint8_t *buffer, size_t capacity, struct arrival *arrival);

/* Closes the socket and keeps errno, for giving up halfway. Returns -1. */
int ip_socket_abandon(int fd);
