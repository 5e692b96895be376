#include "tests/support/capture.h"

#include <net/ethernet.h>
#include <netinet/in.h>
#include <stdio.h>

#include "base/cursor.h"
#include "tests/support/unit.h"

#define MAX_FILE_SIZE ((size_t)1 << 20)
#define PCAPNG_SECTION 0x0a0d0d0a
#define PCAPNG_PACKET 6

/* The files are little-endian, unlike the packets in them. */
static uint32_t read_le32(struct reader *reader)
{
    return __builtin_bswap32(read_u32(reader));
}

/* A failed reader for a pcapng block that holds no packet. */
static struct reader next_frame(struct reader *file, bool pcapng)
{
    if (!pcapng) {
        read_bytes(file, 8);
        uint32_t size = read_le32(file);
        read_bytes(file, 4);
        return read_slice(file, size);
    }
    uint32_t type = read_le32(file);
    struct reader block = read_slice(file, read_le32(file) - 8);
    read_bytes(&block, 12);
    uint32_t size = read_le32(&block);
    read_bytes(&block, 4);
    return type == PCAPNG_PACKET ? read_slice(&block, size) : (struct reader){.failed = true};
}

/* Narrows the frame to the IP payload and returns its protocol, or -1. */
static int read_ip(struct reader *frame, struct datagram *datagram)
{
    read_bytes(frame, 2 * ETH_ALEN);
    uint16_t type = read_u16(frame);
    const uint8_t *ip = read_bytes(frame, type == ETHERTYPE_IP ? 20 : 40);

    if (ip && type == ETHERTYPE_IP) {
        *datagram = (struct datagram){.ttl = ip[8],
                                      .source = ip_from_bytes(AF_INET, ip + 12),
                                      .destination = ip_from_bytes(AF_INET, ip + 16)};
        *frame = read_slice(frame, load_u16(ip + 2) - 20);
        read_bytes(frame, 4 * (ip[0] & 0xf) - 20);
        return ip[9];
    }
    if (ip && type == ETHERTYPE_IPV6) {
        *datagram = (struct datagram){.ttl = ip[7],
                                      .source = ip_from_bytes(AF_INET6, ip + 8),
                                      .destination = ip_from_bytes(AF_INET6, ip + 24)};
        *frame = read_slice(frame, load_u16(ip + 4));
        return ip[6];
    }
    return -1;
}

static struct reader read_file(const char *name, uint8_t *buffer)
{
    AUTO_FREE char *path = corpus_path_or_skip(name);
    FILE *stream = fopen(path, "rb");

    assert_non_null(stream);
    size_t size = fread(buffer, 1, MAX_FILE_SIZE, stream);
    fclose(stream);
    assert_in_range(size, 24, MAX_FILE_SIZE - 1);
    return reader_over(buffer, size);
}

size_t capture_visit(const char *name, uint8_t ip_protocol, capture_visitor *visit, void *context)
{
    static uint8_t buffer[MAX_FILE_SIZE];
    struct reader file = read_file(name, buffer);
    bool pcapng = load_u32(buffer) == PCAPNG_SECTION;
    size_t count = 0;

    read_bytes(&file, pcapng ? 0 : 24);
    while (file.left > 0) {
        struct reader frame = next_frame(&file, pcapng);
        struct datagram datagram = {0};
        if (read_ip(&frame, &datagram) != ip_protocol)
            continue;
        if (ip_protocol == IPPROTO_UDP) {
            datagram.peer_port = read_u16(&frame);
            read_bytes(&frame, 6);
        }
        assert_false(frame.failed);
        datagram.data = frame.at;
        datagram.size = frame.left;
        visit(context, &datagram);
        count++;
    }
    assert_false(file.failed);
    return count;
}
