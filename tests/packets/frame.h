/* Builds Ethernet frames from a description, with no code of the XDP program's. */
#pragma once

#include "tests/packets/testnet.h"

#define FRAME_MAX_SIZE 9100

struct frame {
    size_t size;
    uint8_t bytes[FRAME_MAX_SIZE];
};

/* Members left at zero get ordinary values: UDP, a TTL of 64, and a 64-byte IP packet. */
struct frame_spec {
    struct mac to;
    struct mac from;
    uint16_t tag; /* the 802.1Q priority and id, or 0 */
    struct ip_addr source;
    struct ip_addr destination;
    uint8_t protocol;
    uint8_t ttl;
    uint16_t ip_size;
    uint16_t id;       /* IPv4 */
    uint16_t fragment; /* IPv4's flags and offset */
    uint32_t ports;
};

void frame_build(struct frame *frame, const struct frame_spec *spec);
/* For an untagged IPv4 frame whose header was changed. */
void frame_fix_checksum(struct frame *frame);
