/*
 * A network namespace of this process's own, with interfaces for BPF_PROG_TEST_RUN to name. That
 * sends nothing, and the namespace goes with the process.
 */
#pragma once

#include <stdio.h>

#include "fib/fib.h"

#define TESTNET_PORTS 20

struct mac {
    uint8_t bytes[MAC_SIZE];
};

/* Ports count from 1, and are the veth devices p1, p2 and so on. False without the privileges. */
bool testnet_enter(void);

/* Lines written to it are commands of `ip`. Closing it ends the program if one has failed. */
FILE *ip_batch_open(void);
void ip_batch_close(FILE *batch);

static inline uint32_t port_ifindex(unsigned port)
{
    return 100 + port;
}

static inline struct mac port_mac(unsigned port)
{
    return (struct mac){{2, 0, 0, 0, port >> 8, port}};
}

static inline struct mac neighbor_mac(unsigned number)
{
    return (struct mac){{2, 1, 0, 0, number >> 8, number}};
}

/* The one router on each port, whose MAC address is neighbor_mac(port). */
struct ip_addr port_gateway(int family, unsigned port);
/* Forwarding both families, in and out, with an MTU of 1500. */
struct fib_interface plain_interface(unsigned port);
