/* XDP on an interface: what its driver can do, and attaching through netlink. */
#pragma once

#include "linux/netlink/netlink.h"

/* The kernel's NETDEV_XDP_ACT_*. */
enum xdp_feature {
    XDP_FEATURE_BASIC = 1 << 0,
    XDP_FEATURE_REDIRECT = 1 << 1,
    XDP_FEATURE_TRANSMIT = 1 << 2,
    XDP_FEATURE_RECEIVE_MULTIBUFFER = 1 << 5,
    XDP_FEATURE_TRANSMIT_MULTIBUFFER = 1 << 6,
};

/* The id of the generic netlink family that reports features; 0 before Linux 6.3. */
int xdp_features_family(struct netlink *generic);
uint32_t xdp_features_read(struct netlink *generic, int family, uint32_t ifindex);

/*
 * Puts one program in the place of another, atomically, and only if that one is still there.
 * Either descriptor is -1 for none. Returns 0 or a negative errno.
 */
int xdp_replace(struct netlink *route, uint32_t ifindex, bool generic, int old_fd, int new_fd);

#define XDP_PROGRAM_NAME_SIZE 16

/* Empty if it cannot be read. */
void xdp_program_name(uint32_t id, char name[XDP_PROGRAM_NAME_SIZE]);
/* 0 if it cannot be read. */
uint32_t xdp_program_id(int fd);
