#include "base/checksum.h"

#include "base/cursor.h"

static uint16_t fold(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)sum;
}

uint32_t checksum_add(uint32_t sum, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint64_t total = sum;
    for (; size >= 2; size -= 2, bytes += 2)
        total += load_u16(bytes);
    if (size == 1)
        total += (uint32_t)bytes[0] << 8;
    return fold(total);
}

uint32_t checksum_pseudo_header(const struct ip_addr *source, const struct ip_addr *destination,
                                uint8_t protocol, size_t size)
{
    uint32_t sum = checksum_add(protocol + fold(size), source->bytes, ip_size(source->family));
    return checksum_add(sum, destination->bytes, ip_size(destination->family));
}

uint16_t checksum_finish(uint32_t sum)
{
    return (uint16_t)~fold(sum);
}
