#include "vm/sim/frame.h"

#include <net/ethernet.h>
#include <netinet/ip.h>

#include "base/checksum.h"
#include "base/cursor.h"
#include "vm/os/pcap.h"
#include "vm/sim/wire.h"

#define UDP_HEADER_SIZE 8
#define BFD_SOURCE_PORT 49152

static bool is_ipv4(const struct datagram *datagram)
{
    return datagram->destination.family == AF_INET;
}

static uint8_t ip_protocol_of(const struct datagram *datagram)
{
    return datagram->protocol == WIRE_BFD ? IPPROTO_UDP : protocols[datagram->protocol].ip_protocol;
}

static size_t payload_size(const struct datagram *datagram)
{
    return datagram->size + (ip_protocol_of(datagram) == IPPROTO_UDP ? UDP_HEADER_SIZE : 0);
}

size_t frame_ip_size(const struct datagram *datagram)
{
    return (is_ipv4(datagram) ? 20 : 40) + payload_size(datagram);
}

static void write_ethernet(struct writer *frame, const struct topo_port *from,
                           const struct topo_port *to, const struct datagram *datagram)
{
    const uint8_t *group = datagram->destination.bytes;
    const uint8_t group4[] = {0x01, 0x00, 0x5e, group[1] & 0x7f, group[2], group[3]};
    const uint8_t group6[] = {0x33, 0x33, group[12], group[13], group[14], group[15]};
    write_bytes(frame, to ? to->mac : is_ipv4(datagram) ? group4 : group6, ETH_ALEN);
    write_bytes(frame, from->mac, ETH_ALEN);
    write_u16(frame, is_ipv4(datagram) ? ETHERTYPE_IP : ETHERTYPE_IPV6);
}

static void write_ipv4(struct writer *frame, const struct datagram *datagram)
{
    uint8_t *header = write_zeros(frame, 20);
    header[0] = 0x45;
    header[1] = IPTOS_PREC_INTERNETCONTROL;
    store_u16(header + 2, (uint16_t)frame_ip_size(datagram));
    header[8] = datagram->ttl;
    header[9] = ip_protocol_of(datagram);
    memcpy(header + 12, datagram->source.bytes, 4);
    memcpy(header + 16, datagram->destination.bytes, 4);
    store_u16(header + 10, checksum_finish(checksum_add(0, header, 20)));
}

static void write_ipv6(struct writer *frame, const struct datagram *datagram)
{
    write_u32(frame, 6U << 28 | IPTOS_PREC_INTERNETCONTROL << 20);
    write_u16(frame, (uint16_t)payload_size(datagram));
    write_u8(frame, ip_protocol_of(datagram));
    write_u8(frame, datagram->ttl);
    write_bytes(frame, datagram->source.bytes, 16);
    write_bytes(frame, datagram->destination.bytes, 16);
}

static void write_udp(struct writer *frame, const struct datagram *datagram)
{
    uint8_t *header = write_zeros(frame, UDP_HEADER_SIZE);
    size_t size = payload_size(datagram);
    store_u16(header, datagram->protocol == WIRE_BFD ? BFD_SOURCE_PORT
                                                     : protocols[datagram->protocol].port);
    store_u16(header + 2, datagram->peer_port);
    store_u16(header + 4, (uint16_t)size);
    uint32_t sum =
        checksum_pseudo_header(&datagram->source, &datagram->destination, IPPROTO_UDP, size);
    sum = checksum_add(checksum_add(sum, header, UDP_HEADER_SIZE), datagram->data, datagram->size);
    uint16_t checksum = checksum_finish(sum);
    store_u16(header + 6, checksum ? checksum : 0xffff);
}

void frame_record(FILE *pcap, usec_t time, const struct topo_port *from, const struct topo_port *to,
                  const struct datagram *datagram)
{
    size_t size = ETH_HLEN + frame_ip_size(datagram);
    AUTO_FREE uint8_t *bytes = xmalloc(size);
    struct writer frame = writer_over(bytes, size);
    write_ethernet(&frame, from, to, datagram);
    (is_ipv4(datagram) ? write_ipv4 : write_ipv6)(&frame, datagram);
    if (ip_protocol_of(datagram) == IPPROTO_UDP)
        write_udp(&frame, datagram);
    write_bytes(&frame, datagram->data, datagram->size);
    pcap_write(pcap, time, bytes, size);
}
