/* What is known of a network interface, be it the kernel's or the simulator's. */
#pragma once

#include "base/addr.h"
#include "base/vec.h"

#define LINK_NAME_SIZE 16
#define LINK_ALTNAME_SIZE 128

/* What tells an interface's own address from its others. */
enum address_flag {
    ADDRESS_PREFERRED = 1 << 0, /* it wins among equals, as it has been the own one before */
    ADDRESS_GENERATED = 1 << 1, /* a link-local one that nobody picked, and so is unique */
    ADDRESS_SERVICE = 1 << 2,   /* it has an alias label, or is marked as VRRP's */
    ADDRESS_DEPRECATED = 1 << 3,
    ADDRESS_NARROW_SCOPE = 1 << 4, /* narrower than such an address has by nature */
    ADDRESS_HOST_SCOPE = 1 << 5,
    ADDRESS_SECONDARY = 1 << 6, /* its subnet has an older one, or its link a better one */
};

struct link_address {
    struct ip_addr local;
    struct ip_addr peer; /* the far end of a peer address, or AF_UNSPEC */
    uint8_t len;         /* of the peer's prefix when there is a peer */
    uint8_t flags;       /* enum address_flag */
};

struct link_info {
    uint32_t ifindex;
    char name[LINK_NAME_SIZE];
    uint32_t mtu;
    bool up; /* switched on, with carrier */
    bool loopback;
    bool point_to_point;
    bool multicast;
    const char *unroutable; /* a constant that says why no protocol may use it, or NULL */
    /* Usable ones only, so none that is tentative; a subnet's primary address comes first. */
    VEC(struct link_address) addresses;
    char altnames[4 * LINK_ALTNAME_SIZE]; /* one string after another, and then an empty one */
};

#define LINK_FOR_EACH_ALTNAME(name, link) \
    for (const char *name = (link)->altnames; *name; name += strlen(name) + 1)

/* As its name, or as one of its alternative names. */
bool link_has_name(const struct link_info *link, const char *name);

/* The prefix that the address makes reachable on its link. */
struct prefix link_address_prefix(const struct link_address *address);
/* 0 for an ordinary address, and the higher the less fit it is to speak from. */
unsigned link_address_rank(const struct link_info *link, const struct link_address *address);
/* The one that protocols speak from: the best IPv4 address, or link-local IPv6 one. Or NULL. */
const struct link_address *link_own_address(const struct link_info *link, int family);

/* It may move to another machine or expire, so it should not stand for this router. */
static inline bool link_address_is_secondary(const struct link_address *address)
{
    return address->flags & ~(ADDRESS_PREFERRED | ADDRESS_GENERATED);
}

/* The best address whose prefix holds `neighbor`, or NULL. */
const struct link_address *link_address_facing(const struct link_info *link,
                                               const struct ip_addr *neighbor);
bool link_has_address(const struct link_info *link, const struct ip_addr *address);
bool link_same_addresses(const struct link_info *a, const struct link_info *b);
/* `copy` is zeroed, or holds an earlier copy. */
void link_info_copy(struct link_info *copy, const struct link_info *link);
void link_info_free(struct link_info *link);
