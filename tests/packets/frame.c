#include "tests/packets/frame.h"

#include <net/ethernet.h>
#include <netinet/in.h>

#include "base/checksum.h"
#include "base/cursor.h"

static void set_checksum(uint8_t *header)
{
    store_u16(header + 10, 0);
    store_u16(header + 10, checksum_finish(checksum_add(0, header, (header[0] & 0xf) * 4)));
}

void frame_fix_checksum(struct frame *frame)
{
    set_checksum(frame->bytes + ETH_HLEN);
}

static void write_ipv4(struct writer *writer, const struct frame_spec *spec)
{
    uint8_t *header = writer->start + writer->used;
    write_u16(writer, 0x4500);
    write_u16(writer, spec->ip_size);
    write_u16(writer, spec->id);
    write_u16(writer, spec->fragment);
    write_u8(writer, spec->ttl);
    write_u8(writer, spec->protocol);
    write_u16(writer, 0);
    write_bytes(writer, spec->source.bytes, 4);
    write_bytes(writer, spec->destination.bytes, 4);
    set_checksum(header);
}

static void write_ipv6(struct writer *writer, const struct frame_spec *spec)
{
    write_u32(writer, 0x60000000);
    write_u16(writer, spec->ip_size - 40);
    write_u8(writer, spec->protocol);
    write_u8(writer, spec->ttl);
    write_bytes(writer, spec->source.bytes, 16);
    write_bytes(writer, spec->destination.bytes, 16);
}

static struct frame_spec with_defaults(struct frame_spec spec)
{
    spec.protocol = spec.protocol ? spec.protocol : IPPROTO_UDP;
    spec.ttl = spec.ttl ? spec.ttl : 64;
    spec.ip_size = spec.ip_size ? spec.ip_size : 64;
    if (spec.source.family == AF_UNSPEC)
        ip_parse(spec.destination.family == AF_INET ? "198.18.1.7" : "2001:2:0:1::7", &spec.source);
    return spec;
}

void frame_build(struct frame *frame, const struct frame_spec *spec)
{
    struct frame_spec full = with_defaults(*spec);
    bool ipv4 = full.destination.family == AF_INET;
    struct writer writer = writer_over(frame->bytes, sizeof(frame->bytes));
    write_bytes(&writer, &full.to, MAC_SIZE);
    write_bytes(&writer, &full.from, MAC_SIZE);
    if (full.tag)
        write_u32(&writer, (uint32_t)ETHERTYPE_VLAN << 16 | full.tag);
    write_u16(&writer, ipv4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);

    frame->size = writer.used + full.ip_size;
    (ipv4 ? write_ipv4 : write_ipv6)(&writer, &full);
    write_u32(&writer, full.ports);
    for (uint8_t filler = 1; writer.used < frame->size; filler += 7)
        write_u8(&writer, filler);
}
