#include "spryctl/pcapng.h"

#include <string.h>

#include "base/util.h"

enum { BLOCK_INTERFACE = 1, BLOCK_PACKET = 6, BLOCK_SECTION = 0x0a0d0d0a };
enum { OPTION_COMMENT = 1, OPTION_IF_NAME = 2, OPTION_VERDICT = 7, OPTION_IF_TSRESOL = 9 };

#define BYTE_ORDER_MAGIC 0x1a2b3c4d
#define LINKTYPE_ETHERNET 1
#define VERDICT_OF_XDP 2
#define NANOSECONDS 9

/* A part of a block, which is padded to 32 bits. With a code, it is an option. */
struct part {
    const void *data;
    size_t size;
    uint16_t code;
};

static size_t padding(size_t size)
{
    return -size % 4;
}

static void write_block(FILE *out, uint32_t type, const struct part *parts, size_t count)
{
    static const uint32_t zeros;
    uint32_t size = 4 * sizeof(uint32_t); /* the type, this size twice, and the end of options */
    for (size_t i = 0; i < count; i++)
        size += (parts[i].code ? 4 : 0) + parts[i].size + padding(parts[i].size);
    fwrite((uint32_t[]){type, size}, sizeof(uint32_t), 2, out);
    for (size_t i = 0; i < count; i++) {
        if (parts[i].code)
            fwrite((uint16_t[]){parts[i].code, parts[i].size}, sizeof(uint16_t), 2, out);
        fwrite(parts[i].data, 1, parts[i].size, out);
        fwrite(&zeros, 1, padding(parts[i].size), out);
    }
    fwrite((uint32_t[]){0, size}, sizeof(uint32_t), 2, out);
}

void pcapng_write_header(FILE *out)
{
    const struct {
        uint32_t magic;
        uint16_t major, minor;
        int64_t section_size;
    } header = {BYTE_ORDER_MAGIC, 1, 0, -1};
    write_block(out, BLOCK_SECTION, &(struct part){&header, sizeof(header)}, 1);
}

void pcapng_write_interface(FILE *out, const char *name, uint32_t snap_length)
{
    const struct part parts[] = {{&(uint16_t){LINKTYPE_ETHERNET}, sizeof(uint16_t)},
                                 {&snap_length, sizeof(snap_length)},
                                 {name, strlen(name), OPTION_IF_NAME},
                                 {&(uint8_t){NANOSECONDS}, 1, OPTION_IF_TSRESOL}};
    write_block(out, BLOCK_INTERFACE, parts, ARRAY_SIZE(parts));
}

void pcapng_write_packet(FILE *out, const struct pcapng_packet *packet)
{
    const uint32_t header[] = {packet->interface, packet->time >> 32, (uint32_t)packet->time,
                               packet->kept_size, packet->frame_size};
    uint8_t verdict[1 + sizeof(packet->xdp_action)] = {VERDICT_OF_XDP};
    memcpy(verdict + 1, &packet->xdp_action, sizeof(packet->xdp_action));
    const struct part parts[] = {{header, sizeof(header)},
                                 {packet->frame, packet->kept_size},
                                 {packet->comment, strlen(packet->comment), OPTION_COMMENT},
                                 {verdict, sizeof(verdict), OPTION_VERDICT}};
    write_block(out, BLOCK_PACKET, parts, ARRAY_SIZE(parts));
}
