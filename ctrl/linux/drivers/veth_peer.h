/* The far end of a veth, whose offloads decide what XDP can do on the near one. */
#pragma once

#include "linux/drivers/driver.h"
#include "linux/netlink/kernel_link.h"
#include "linux/netlink/netlink.h"

struct veth_peer {
    bool known; /* false if its namespace cannot be found or entered */
    char name[LINK_NAME_SIZE];
    char namespace_path[128]; /* empty for this namespace */
    uint32_t mtu;
    bool runs_xdp;
    struct offloads offloads;
    struct nic_settings settings; /* its queues alone */
};

/* `peer` is zeroed, or holds an earlier answer. No reference to its namespace is kept. */
void veth_peer_read(struct netlink *route, const struct kernel_link *veth, struct veth_peer *peer);
/* What goes before a command to run it beside the peer: "ip netns exec h1 ". To be freed. */
char *veth_peer_command_prefix(const struct veth_peer *peer);
