/* IPv4 and IPv6 addresses and prefixes as plain values: unused bytes are zero, with no padding. */
#pragma once

#include <string.h>
#include <sys/socket.h>

#include "base/util.h"

struct ip_addr {
    uint8_t family;    /* AF_INET, AF_INET6, or AF_UNSPEC for "none" */
    uint8_t bytes[16]; /* network order */
};

struct prefix {
    struct ip_addr addr;
    uint8_t len;
};

/* Returned by value, so `ip_text(&a).s` is good until the end of its statement. */
struct addr_text {
    char s[52];
};

static inline unsigned ip_size(int family)
{
    return family == AF_INET ? 4 : 16;
}

static inline unsigned ip_bits(int family)
{
    return 8 * ip_size(family);
}

static inline bool ip_equal(const struct ip_addr *a, const struct ip_addr *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static inline int ip_compare(const struct ip_addr *a, const struct ip_addr *b)
{
    return memcmp(a, b, sizeof(*a));
}

static inline bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* By family, then address, then length. */
static inline int prefix_compare(const struct prefix *a, const struct prefix *b)
{
    return memcmp(a, b, sizeof(*a));
}

struct ip_addr ip_from_bytes(int family, const void *bytes);
/* To and from an IPv4 address as a number in host order. */
struct ip_addr ip_from_u32(uint32_t number);
uint32_t ip_to_u32(const struct ip_addr *addr);

/* No address, 0.0.0.0 or ::. */
bool ip_is_zero(const struct ip_addr *addr);
bool ip_is_loopback(const struct ip_addr *addr);
bool ip_is_multicast(const struct ip_addr *addr);
/* fe80::/10 only: Linux routes 169.254.0.0/16 like any other prefix. */
bool ip_is_link_local(const struct ip_addr *addr);
/* None of those three. */
bool ip_is_routable(const struct ip_addr *addr);
bool ip_can_be_gateway(const struct ip_addr *addr);

/* Clears the host bits. */
struct prefix prefix_make(const struct ip_addr *addr, unsigned len);
struct prefix prefix_of_host(const struct ip_addr *addr);
bool prefix_contains(const struct prefix *prefix, const struct ip_addr *addr);
/* `inner` equals `outer` or lies within it. */
bool prefix_covers(const struct prefix *outer, const struct prefix *inner);
/* The first address past the prefix. False if the prefix ends with the address space. */
bool prefix_address_after(const struct prefix *prefix, struct ip_addr *address);

uint32_t ip4_mask(unsigned len);
/* -1 when the ones are not contiguous. */
int ip4_mask_len(uint32_t mask);

bool ip_parse(const char *text, struct ip_addr *addr);
/* ADDRESS/LENGTH, or a bare address as a host. Host bits are kept: see prefix_is_masked(). */
bool prefix_parse(const char *text, struct prefix *prefix);
bool prefix_is_masked(const struct prefix *prefix);

struct addr_text ip_text(const struct ip_addr *addr);
struct addr_text prefix_text(const struct prefix *prefix);
/* A router or area id, in host order, as a dotted quad. */
struct addr_text quad_text(uint32_t id);
