#include "tests/packets/testnet.h"

#include <err.h>
#include <sched.h>
#include <stdlib.h>

FILE *ip_batch_open(void)
{
    FILE *batch = popen("PATH=$PATH:/usr/sbin:/sbin ip -batch -", "w");
    if (!batch)
        err(EXIT_FAILURE, "cannot run ip");
    return batch;
}

void ip_batch_close(FILE *batch)
{
    if (pclose(batch) != 0)
        errx(EXIT_FAILURE, "ip has failed");
}

bool testnet_enter(void)
{
    if (unshare(CLONE_NEWNET) != 0)
        return false;
    FILE *batch = ip_batch_open();
    for (unsigned port = 1; port <= TESTNET_PORTS; port++)
        fprintf(batch,
                "link add p%u index %u address 02:00:00:00:00:%02x type veth peer name q%u\n", port,
                port_ifindex(port), port, port);
    ip_batch_close(batch);
    return true;
}

struct ip_addr port_gateway(int family, unsigned port)
{
    const uint8_t ipv4[4] = {198, 19, port, 2};
    const uint8_t ipv6[16] = {0xfe, 0x80, [14] = port, 2};
    return ip_from_bytes(family, family == AF_INET ? ipv4 : ipv6);
}

struct fib_interface plain_interface(unsigned port)
{
    struct fib_interface interface = {
        .ifindex = port_ifindex(port),
        .mtu = 1500,
        .forward4 = true,
        .forward6 = true,
        .egress = true,
    };
    memcpy(interface.mac, port_mac(port).bytes, MAC_SIZE);
    return interface;
}
