/* What is known of a network interface, be it the kernel's or the simulator's. */
#pragma once

#include "base/addr.h"
#include "base/vec.h"

#define LINK_NAME_SIZE 16

struct link_address {
    struct ip_addr local;
    struct ip_addr peer; /* the far end of a peer address, or AF_UNSPEC */
    uint8_t len;         /* of the peer's prefix when there is a peer */
};

struct link_info {
    uint32_t ifindex;
    char name[LINK_NAME_SIZE];
    uint32_t mtu;
    bool up; /* switched on, with carrier */
    bool loopback;
    bool point_to_point;
    bool multicast;
    /* Usable ones only, so none that is tentative; a subnet's primary address comes first. */
    VEC(struct link_address) addresses;
};

/* The prefix that the address makes reachable on its link. */
struct prefix link_address_prefix(const struct link_address *address);
/* The first address whose prefix holds `neighbor`, or NULL. */
const struct link_address *link_address_facing(const struct link_info *link,
                                               const struct ip_addr *neighbor);
bool link_has_address(const struct link_info *link, const struct ip_addr *address);
bool link_same_addresses(const struct link_info *a, const struct link_info *b);
/* `copy` is zeroed, or holds an earlier copy. */
void link_info_copy(struct link_info *copy, const struct link_info *link);
void link_info_free(struct link_info *link);
