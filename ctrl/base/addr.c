#include "base/addr.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/cursor.h"

struct ip_addr ip_from_bytes(int family, const void *bytes)
{
    struct ip_addr addr = {.family = (uint8_t)family};
    if (family == AF_INET)
        memcpy(addr.bytes, bytes, 4);
    else
        memcpy(addr.bytes, bytes, 16);
    return addr;
}

struct ip_addr ip_from_u32(uint32_t number)
{
    struct ip_addr addr = {.family = AF_INET};
    store_u32(addr.bytes, number);
    return addr;
}

uint32_t ip_to_u32(const struct ip_addr *addr)
{
    return load_u32(addr->bytes);
}

bool ip_is_zero(const struct ip_addr *addr)
{
    static const uint8_t zeros[sizeof(addr->bytes)];
    return memcmp(addr->bytes, zeros, sizeof(zeros)) == 0;
}

bool ip_is_loopback(const struct ip_addr *addr)
{
    static const struct ip_addr loopback6 = {AF_INET6, {[15] = 1}};
    return addr->family == AF_INET ? addr->bytes[0] == 127 : ip_equal(addr, &loopback6);
}

bool ip_is_multicast(const struct ip_addr *addr)
{
    return addr->family == AF_INET ? addr->bytes[0] >> 4 == 0xe : addr->bytes[0] == 0xff;
}

bool ip_is_link_local(const struct ip_addr *addr)
{
    return addr->family == AF_INET6 && load_u16(addr->bytes) >> 6 == 0xfe80 >> 6;
}

bool ip_is_routable(const struct ip_addr *addr)
{
    return !ip_is_loopback(addr) && !ip_is_multicast(addr) && !ip_is_link_local(addr);
}

bool ip_can_be_gateway(const struct ip_addr *addr)
{
    return !ip_is_zero(addr) && !ip_is_multicast(addr) && !ip_is_loopback(addr);
}

struct prefix prefix_make(const struct ip_addr *addr, unsigned len)
{
    struct prefix prefix = {*addr, (uint8_t)len};
    if (len < 128) {
        prefix.addr.bytes[len / 8] &= 0xff00 >> len % 8;
        memset(prefix.addr.bytes + len / 8 + 1, 0, 15 - len / 8);
    }
    return prefix;
}

struct prefix prefix_of_host(const struct ip_addr *addr)
{
    return (struct prefix){*addr, (uint8_t)ip_bits(addr->family)};
}

bool prefix_contains(const struct prefix *prefix, const struct ip_addr *addr)
{
    struct prefix masked = prefix_make(addr, prefix->len);
    return prefix_equal(prefix, &masked);
}

bool prefix_covers(const struct prefix *outer, const struct prefix *inner)
{
    return outer->len <= inner->len && prefix_contains(outer, &inner->addr);
}

bool prefix_is_masked(const struct prefix *prefix)
{
    return prefix_contains(prefix, &prefix->addr);
}

bool prefix_address_after(const struct prefix *prefix, struct ip_addr *address)
{
    *address = prefix->addr;
    for (int bit = prefix->len - 1; bit >= 0; bit--) {
        uint8_t mask = 0x80 >> bit % 8;
        address->bytes[bit / 8] ^= mask;
        if (address->bytes[bit / 8] & mask)
            return true;
    }
    return false;
}

uint32_t ip4_mask(unsigned len)
{
    return len == 0 ? 0 : UINT32_MAX << (32 - len);
}

int ip4_mask_len(uint32_t mask)
{
    int len = __builtin_popcount(mask);
    return mask == ip4_mask(len) ? len : -1;
}

bool ip_parse(const char *text, struct ip_addr *addr)
{
    *addr = (struct ip_addr){.family = strchr(text, ':') ? AF_INET6 : AF_INET};
    return inet_pton(addr->family, text, addr->bytes) == 1;
}

bool prefix_parse(const char *text, struct prefix *prefix)
{
    char address[INET6_ADDRSTRLEN] = "";
    size_t size = strcspn(text, "/");
    if (size >= sizeof(address) || !ip_parse(memcpy(address, text, size), &prefix->addr))
        return false;
    prefix->len = (uint8_t)ip_bits(prefix->addr.family);
    if (text[size] == '\0')
        return true;

    const char *digits = text + size + 1;
    unsigned long len = strtoul(digits, NULL, 10);
    if (*digits == '\0' || digits[strspn(digits, "0123456789")] != '\0' || len > prefix->len)
        return false;
    prefix->len = (uint8_t)len;
    return true;
}

struct addr_text ip_text(const struct ip_addr *addr)
{
    struct addr_text text = {"-"};
    if (addr->family != AF_UNSPEC)
        inet_ntop(addr->family, addr->bytes, text.s, sizeof(text.s));
    return text;
}

struct addr_text prefix_text(const struct prefix *prefix)
{
    struct addr_text text = ip_text(&prefix->addr);
    size_t used = strlen(text.s);
    snprintf(text.s + used, sizeof(text.s) - used, "/%u", prefix->len);
    return text;
}

struct addr_text quad_text(uint32_t id)
{
    struct ip_addr addr = ip_from_u32(id);
    return ip_text(&addr);
}
