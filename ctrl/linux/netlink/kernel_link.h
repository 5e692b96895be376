/* A network interface as the kernel describes it: what protocols need, and what XDP needs. */
#pragma once

#include <net/ethernet.h>

#include "base/link.h"

#define LINK_KIND_SIZE 16

struct link_device {
    char kind[LINK_KIND_SIZE];        /* "veth", "vlan", "bond"; empty for hardware */
    char master_kind[LINK_KIND_SIZE]; /* of the bridge, bond or VRF that it belongs to */
    uint32_t master;
    uint32_t group;
    uint32_t vrf_table; /* of the VRF that it belongs to, or 0 */
    uint32_t lower;     /* a sub-interface's parent, or a veth's peer */
    int32_t lower_nsid; /* the namespace of `lower`, or -1 for this one */
    uint32_t flags;     /* IFF_* */
    uint16_t type;      /* ARPHRD_* */
    uint16_t vlan_id;
    uint16_t vlan_protocol; /* ETH_P_8021Q or ETH_P_8021AD */
    bool vlan_maps_priority;
    bool takes_parents_frames; /* even those for the parent's own MAC address, as ipvlan does */
    bool inherits_ttl;         /* a tunnel whose outer header copies it from the packet inside */
    uint8_t mac[ETH_ALEN];
    uint8_t xdp_attached; /* XDP_ATTACHED_* */
    uint32_t xdp_program;
    uint32_t carrier_losses;
};

struct kernel_link {
    struct link_info info;
    struct link_device device;
};

struct netlink;
struct nlmsghdr;

/* For one link, or with 0 for all. */
struct nl_msg *kernel_link_request(uint32_t ifindex);
/* Fills in all but the addresses. */
bool kernel_link_parse(struct nlmsghdr *message, struct kernel_link *link);
/* Asks the kernel now, and parses its answer. */
bool kernel_link_fetch(struct netlink *route, uint32_t ifindex, struct kernel_link *link);

struct link_counts {
    uint64_t rx_packets;
    uint64_t tx_bytes;
};

/* From the device's own statistics; zeros if it is gone. */
struct link_counts kernel_link_counts(struct netlink *route, uint32_t ifindex);
