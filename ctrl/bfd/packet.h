/* The BFD control packet (RFC 5880, 4.1). */
#pragma once

#include "base/util.h"

#define BFD_PORT 3784
#define BFD_TTL 255
#define BFD_PACKET_SIZE 24

enum bfd_state { BFD_ADMIN_DOWN, BFD_DOWN, BFD_INIT, BFD_UP, BFD_STATE_COUNT };

enum bfd_diagnostic {
    BFD_DIAG_NONE = 0,
    BFD_DIAG_TIME_EXPIRED = 1,
    BFD_DIAG_NEIGHBOR_DOWN = 3,
    BFD_DIAG_ADMIN_DOWN = 7,
};

enum bfd_flag {
    BFD_MULTIPOINT = 0x01,
    BFD_DEMAND = 0x02,
    BFD_AUTHENTICATED = 0x04,
    BFD_FINAL = 0x10,
    BFD_POLL = 0x20,
};

struct bfd_packet {
    enum bfd_state state;
    uint8_t diagnostic;
    uint8_t flags;
    uint8_t multiplier;
    uint32_t my_id; /* the discriminators */
    uint32_t your_id;
    uint32_t desired_tx; /* in microseconds */
    uint32_t required_rx;
};

/* False for a packet that RFC 5880, 6.8.6 discards whatever session it is for. */
bool bfd_packet_decode(const uint8_t *data, size_t size, struct bfd_packet *packet);
void bfd_packet_encode(const struct bfd_packet *packet, uint8_t data[BFD_PACKET_SIZE]);

const char *bfd_state_name(enum bfd_state state);
