/* The parts of packets and LSAs that both versions lay out alike. */
#include "ospf/wire/packet.h"

#define LENGTH_AT 2
#define DO_NOT_AGE 0x8000 /* RFC 1793, which we do not offer: such an LSA ages like any other */

enum { GRACE_PERIOD = 1, GRACE_REASON, GRACE_ADDRESS };

struct lsa_header lsa_read_header(const struct ospf_format *format, struct reader *reader)
{
    const uint8_t *at = read_bytes(reader, LSA_HEADER_SIZE);
    if (!at)
        return (struct lsa_header){0};
    uint16_t type = load_u16(at + 2);
    return (struct lsa_header){
        .age = MIN(load_u16(at) & ~DO_NOT_AGE, LSA_MAX_AGE),
        .options = (type & ~format->type_mask) >> 8,
        .key = {type & format->type_mask, load_u32(at + 4), load_u32(at + 8)},
        .sequence = (int32_t)load_u32(at + 12),
        .checksum = load_u16(at + 16),
        .size = load_u16(at + 18),
    };
}

void lsa_write_header(struct writer *writer, const struct lsa_header *header)
{
    write_u16(writer, header->age);
    write_u16(writer, header->options << 8 | header->key.type);
    write_u32(writer, header->key.id);
    write_u32(writer, header->key.router);
    write_u32(writer, header->sequence);
    write_u16(writer, header->checksum);
    write_u16(writer, header->size);
}

struct lsa_key lsa_read_request(const struct ospf_format *format, struct reader *reader)
{
    struct lsa_key key = {.type = read_u32(reader) & format->type_mask};
    key.id = read_u32(reader);
    key.router = read_u32(reader);
    return key;
}

void lsa_write_request(struct writer *writer, const struct lsa_key *key)
{
    write_u32(writer, key->type);
    write_u32(writer, key->id);
    write_u32(writer, key->router);
}

const uint8_t *lsa_read_next(const struct ospf_format *format, struct reader *items,
                             struct lsa_header *header)
{
    struct reader peek = *items;
    *header = lsa_read_header(format, &peek);
    return header->size < LSA_HEADER_SIZE ? NULL : read_bytes(items, header->size);
}

static bool items_are_whole(const struct ospf_format *format, struct packet *packet)
{
    switch (packet->type) {
    case PACKET_HELLO:
        return packet->items.left % sizeof(uint32_t) == 0;
    case PACKET_DESCRIPTION:
    case PACKET_ACK:
        return packet->items.left % LSA_HEADER_SIZE == 0;
    case PACKET_REQUEST:
        return packet->items.left % REQUEST_SIZE == 0;
    case PACKET_UPDATE: {
        struct reader rest = packet->items;
        struct lsa_header header;
        for (uint32_t i = 0; i < packet->lsa_count; i++)
            if (!lsa_read_next(format, &rest, &header))
                return false;
        packet->items.left -= rest.left; /* what follows the last LSA is cut off */
        return true;
    }
    default:
        return false;
    }
}

bool ospf_read_packet(const struct ospf_format *format, const struct datagram *datagram,
                      struct packet *packet)
{
    *packet = (struct packet){0};
    if (datagram->size < LENGTH_AT + 2)
        return false;
    packet->size = load_u16(datagram->data + LENGTH_AT);
    struct reader reader = reader_over(datagram->data, packet->size);
    if (packet->size > datagram->size || read_u8(&reader) != format->version)
        return false;

    packet->type = read_u8(&reader);
    read_u16(&reader); /* length */
    packet->router_id = read_u32(&reader);
    packet->area = read_u32(&reader);
    read_u16(&reader); /* checksum */
    format->read_fixed(&reader, packet);
    if (packet->type == PACKET_UPDATE)
        packet->lsa_count = read_u32(&reader);
    packet->items = reader;
    return !reader.failed && packet->router_id != 0 && items_are_whole(format, packet);
}

void ospf_write_packet(const struct ospf_format *format, struct writer *writer,
                       const struct packet *packet, const struct datagram *datagram,
                       const struct signature *signature)
{
    write_u8(writer, format->version);
    write_u8(writer, packet->type);
    write_u16(writer, 0); /* length */
    write_u32(writer, packet->router_id);
    write_u32(writer, packet->area);
    write_u16(writer, 0); /* checksum */
    format->write_fixed(writer, packet, signature->keys->count > 0);
    if (packet->type == PACKET_UPDATE)
        write_u32(writer, packet->lsa_count);
    write_bytes(writer, packet->items.at, packet->items.left);
    if (writer->failed)
        return;
    store_u16(writer->start + LENGTH_AT, writer->used);
    format->sign(writer, datagram, signature);
}

bool lsa_decode(const struct ospf_format *format, const struct lsa_header *header,
                const uint8_t *lsa, struct lsa_content *content)
{
    struct lsa_class class = format->classify(&header->key);
    struct reader body = reader_over(lsa + LSA_HEADER_SIZE, header->size - LSA_HEADER_SIZE);
    lsa_content_reset(content, class.kind);
    content->vertex.router = header->key.router;
    format->read_body(&body, header, content);
    return !body.failed && class.scope != SCOPE_INVALID;
}

void lsa_encode(const struct ospf_format *format, struct writer *writer, struct lsa_header *header,
                const struct lsa_content *content)
{
    uint8_t *lsa = write_zeros(writer, LSA_HEADER_SIZE);
    header->key.type = format->lsa_types[content->kind];
    header->options = format->write_body(writer, content);
    if (!lsa || writer->failed)
        return;
    header->size = writer->start + writer->used - lsa;
    lsa_seal(header, lsa);
}

void lsa_seal(struct lsa_header *header, uint8_t *lsa)
{
    struct writer front = writer_over(lsa, LSA_HEADER_SIZE);
    lsa_write_header(&front, header);
    header->checksum = lsa_set_checksum(lsa, header->size);
}

enum lsa_kind lsa_kind_of_type(const struct ospf_format *format, uint32_t type)
{
    enum lsa_kind kind = 0;
    while (kind < LSA_OPAQUE && (type == 0 || format->lsa_types[kind] != type))
        kind++;
    return kind;
}

void lsa_read_attached_routers(struct reader *body, struct lsa_content *content)
{
    while (body->left > 0)
        VEC_PUSH(&content->links, (struct lsa_link){.to.router = read_u32(body)});
}

void lsa_write_attached_routers(struct writer *writer, const struct lsa_content *content)
{
    VEC_FOR_EACH (link, &content->links)
        write_u32(writer, link->to.router);
}

/* RFC 3623 appendix A, and RFC 5187 section 2.2. */
void lsa_read_grace(struct reader *body, struct lsa_content *content)
{
    while (body->left > 0) {
        uint16_t type = read_u16(body);
        uint16_t size = read_u16(body);
        struct reader value = read_slice(body, size);
        read_bytes(body, MIN(-size & 3U, body->left));
        if (type == GRACE_PERIOD)
            content->grace_period = read_u32(&value);
        else if (type == GRACE_REASON)
            content->restart_reason = read_u8(&value);
        else if (type == GRACE_ADDRESS)
            content->address = ip_from_u32(read_u32(&value));
    }
}

static void write_tlv(struct writer *writer, uint16_t type, uint16_t size, uint32_t value)
{
    write_u16(writer, type);
    write_u16(writer, size);
    write_u32(writer, value << 8 * (4 - size));
}

void lsa_write_grace(struct writer *writer, const struct lsa_content *content)
{
    write_tlv(writer, GRACE_PERIOD, 4, content->grace_period);
    write_tlv(writer, GRACE_REASON, 1, content->restart_reason);
    if (content->address.family == AF_INET)
        write_tlv(writer, GRACE_ADDRESS, 4, ip_to_u32(&content->address));
}
