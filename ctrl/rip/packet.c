#include "rip/packet.h"

#define WIRE_FAMILY_IPV4 2
#define NEXT_HOP_METRIC 0xff

bool rip_decode(int family, const uint8_t *data, size_t size, struct rip_packet *packet)
{
    *packet = (struct rip_packet){.family = family, .entries = reader_over(data, size)};
    packet->command = read_u8(&packet->entries);
    packet->version = read_u8(&packet->entries);
    read_u16(&packet->entries);
    return !packet->entries.failed &&
           (packet->command == RIP_REQUEST || packet->command == RIP_RESPONSE);
}

/* RFC 2453 3.9.2: unicast, and not net 0 or 127. */
static bool is_routable_ipv4(const struct prefix *prefix)
{
    uint8_t net = prefix->addr.bytes[0];
    return prefix_is_masked(prefix) && (prefix->len == 0 || (net != 0 && net != 127 && net < 224));
}

static struct rip_entry decode_ipv4_entry(const uint8_t *at)
{
    struct rip_entry entry = {.wildcard = load_u16(at) == 0,
                              .tag = load_u16(at + 2),
                              .next_hop = ip_from_bytes(AF_INET, at + 12),
                              .metric = load_u32(at + 16)};
    int len = ip4_mask_len(load_u32(at + 8));
    struct prefix prefix = {ip_from_bytes(AF_INET, at + 4), (uint8_t)len};
    if (load_u16(at) == WIRE_FAMILY_IPV4 && len >= 0 && is_routable_ipv4(&prefix))
        entry.prefix = prefix;
    return entry;
}

/* RFC 2080 2.4.2. */
static struct rip_entry decode_ipv6_entry(const uint8_t *at, const struct ip_addr *next_hop)
{
    struct ip_addr addr = ip_from_bytes(AF_INET6, at);
    uint8_t len = at[18];
    struct rip_entry entry = {.wildcard = len == 0 && ip_is_zero(&addr),
                              .tag = load_u16(at + 16),
                              .next_hop = *next_hop,
                              .metric = at[19]};
    if (len > 128)
        return entry;
    struct prefix prefix = prefix_make(&addr, len);
    if (ip_is_routable(&prefix.addr))
        entry.prefix = prefix;
    return entry;
}

bool rip_next_entry(struct rip_packet *packet, struct rip_entry *entry)
{
    while (packet->entries.left >= RIP_ENTRY_SIZE) {
        const uint8_t *at = read_bytes(&packet->entries, RIP_ENTRY_SIZE);
        if (packet->family == AF_INET6 && at[19] == NEXT_HOP_METRIC) {
            packet->next_hop = ip_from_bytes(AF_INET6, at);
            continue;
        }
        *entry = packet->family == AF_INET ? decode_ipv4_entry(at)
                                           : decode_ipv6_entry(at, &packet->next_hop);
        return true;
    }
    return false;
}

void rip_write_header(struct writer *writer, int family, enum rip_command command)
{
    write_u8(writer, command);
    write_u8(writer, rip_version(family));
    write_u16(writer, 0);
}

void rip_write_entry(struct writer *writer, int family, const struct rip_entry *entry)
{
    if (family == AF_INET) {
        write_u16(writer, entry->wildcard ? 0 : WIRE_FAMILY_IPV4);
        write_u16(writer, entry->tag);
        write_bytes(writer, entry->prefix.addr.bytes, 4);
        write_u32(writer, ip4_mask(entry->prefix.len));
        write_u32(writer, 0);
        write_u32(writer, entry->metric);
    } else {
        write_bytes(writer, entry->prefix.addr.bytes, 16);
        write_u16(writer, entry->tag);
        write_u8(writer, entry->prefix.len);
        write_u8(writer, (uint8_t)entry->metric);
    }
}
