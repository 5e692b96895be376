/* The wire formats of RIPv2 (RFC 2453 section 4) and RIPng (RFC 2080 section 2.1). */
#pragma once

#include "base/addr.h"
#include "base/cursor.h"

#define RIP_HEADER_SIZE 4
#define RIP_ENTRY_SIZE 20

enum rip_command { RIP_REQUEST = 1, RIP_RESPONSE = 2 };

struct rip_entry {
    struct prefix prefix; /* AF_UNSPEC: the entry names no destination that can be routed to */
    struct ip_addr next_hop;
    uint32_t metric;
    uint16_t tag;
    bool wildcard; /* it has the form of a request for the whole table */
};

struct rip_packet {
    int family;
    uint8_t command;
    uint8_t version;
    struct reader entries;   /* those not yet read */
    struct ip_addr next_hop; /* RIPng: from the last next-hop entry */
};

static inline uint8_t rip_version(int family)
{
    return family == AF_INET ? 2 : 1;
}

/* False when there is no header, or its command is unknown. */
bool rip_decode(int family, const uint8_t *data, size_t size, struct rip_packet *packet);
/* False at the end. */
bool rip_next_entry(struct rip_packet *packet, struct rip_entry *entry);

void rip_write_header(struct writer *writer, int family, enum rip_command command);
/* Always with the sender as the next hop. */
void rip_write_entry(struct writer *writer, int family, const struct rip_entry *entry);
