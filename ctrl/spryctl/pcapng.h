/* Writes pcapng (draft-ietf-opsawg-pcapng), in this machine's byte order. */
#pragma once

#include <stdint.h>
#include <stdio.h>

struct pcapng_packet {
    uint32_t interface; /* counts the calls of pcapng_write_interface() from 0 */
    uint64_t time;      /* in nanoseconds since 1970 */
    const uint8_t *frame;
    uint32_t kept_size;
    uint32_t frame_size;
    uint64_t xdp_action;
    const char *comment;
};

void pcapng_write_header(FILE *out);
void pcapng_write_interface(FILE *out, const char *name, uint32_t snap_length);
void pcapng_write_packet(FILE *out, const struct pcapng_packet *packet);
