/* OSPFv3's packets (RFC 5340 appendix A.3) and their authentication trailer (RFC 7166). */
#include "base/checksum.h"
#include "ospf/wire/packet.h"

enum { CHECKSUM_AT = 12, HEADER_SIZE = 16, TRAILER_HEADER_SIZE = 16, TRAILER_HMAC = 1 };
enum { OPTION_SIGNALING = 0x200, OPTION_TRAILER = 0x400, OPTION_BITS = 0xffffff };

static void read_fixed(struct reader *reader, struct packet *packet)
{
    packet->instance_id = read_u16(reader) >> 8;
    if (packet->type == PACKET_HELLO) {
        packet->hello.interface = read_u32(reader);
        uint32_t word = read_u32(reader);
        packet->hello.priority = word >> 24;
        packet->options = word & OPTION_BITS;
        packet->hello.interval = read_u16(reader);
        packet->hello.dead = read_u16(reader);
        packet->hello.dr = read_u32(reader);
        packet->hello.backup_dr = read_u32(reader);
    } else if (packet->type == PACKET_DESCRIPTION) {
        packet->options = read_u32(reader) & OPTION_BITS;
        packet->description.mtu = read_u16(reader);
        packet->description.flags = (uint8_t)read_u16(reader);
        packet->description.sequence = read_u32(reader);
    }
}

static void write_fixed(struct writer *writer, const struct packet *packet, bool is_signed)
{
    uint32_t options = packet->options | (is_signed ? OPTION_TRAILER : 0);
    write_u16(writer, packet->instance_id << 8);
    if (packet->type == PACKET_HELLO) {
        write_u32(writer, packet->hello.interface);
        write_u32(writer, (uint32_t)packet->hello.priority << 24 | options);
        write_u16(writer, packet->hello.interval);
        write_u16(writer, packet->hello.dead);
        write_u32(writer, packet->hello.dr);
        write_u32(writer, packet->hello.backup_dr);
    } else if (packet->type == PACKET_DESCRIPTION) {
        write_u32(writer, options);
        write_u16(writer, packet->description.mtu);
        write_u16(writer, packet->description.flags);
        write_u32(writer, packet->description.sequence);
    }
}

static uint16_t checksum(const struct datagram *datagram, const uint8_t *data, size_t size)
{
    uint32_t sum = checksum_pseudo_header(&datagram->source, &datagram->destination,
                                          protocols[PROTOCOL_OSPF3].ip_protocol, size);
    return checksum_finish(checksum_add(sum, data, size));
}

/* What follows the packet and its link-local signaling block (RFC 5613), if it has one. */
static struct reader find_trailer(const struct datagram *datagram, const struct packet *packet)
{
    struct reader rest = reader_over(datagram->data + packet->size, datagram->size - packet->size);
    if (packet->options & OPTION_SIGNALING && rest.left >= 4)
        read_bytes(&rest, 4 * load_u16(rest.at + 2));
    return rest;
}

static bool checksum_is_right(const struct datagram *datagram, const struct packet *packet)
{
    return find_trailer(datagram, packet).left >= TRAILER_HEADER_SIZE ||
           checksum(datagram, datagram->data, packet->size) == 0;
}

static bool verify(const struct datagram *datagram, const struct packet *packet,
                   struct signature *signature, struct error *error)
{
    struct reader trailer = find_trailer(datagram, packet);
    if (trailer.left < TRAILER_HEADER_SIZE)
        return signature->keys->count == 0 || ospf_auth_mismatch("off", signature->keys, error);

    uint16_t type = read_u16(&trailer);
    size_t digest_size = (size_t)read_u16(&trailer) - TRAILER_HEADER_SIZE;
    uint16_t key_id = (uint16_t)read_u32(&trailer);
    signature->sequence = (uint64_t)read_u32(&trailer) << 32;
    signature->sequence |= read_u32(&trailer);
    if (type != TRAILER_HMAC || digest_size == auth_digest_size(AUTH_MD5))
        return ospf_auth_mismatch("of an unknown type", signature->keys, error);
    if (digest_size > trailer.left)
        return fail(error, "its digest is cut short");
    struct signed_text text = {datagram->data, trailer.at - datagram->data, &datagram->source};
    return ospf_verify_digest(&text, key_id, digest_size, signature, error);
}

const struct auth_key *ospf3_signing_key(const struct keychain *keys)
{
    for (const struct auth_key *key = keys->keys; key < keys->keys + keys->count; key++)
        if (key->algorithm != AUTH_SIMPLE && key->algorithm != AUTH_MD5)
            return key;
    return NULL;
}

static void sign(struct writer *writer, const struct datagram *datagram,
                 const struct signature *signature)
{
    const struct auth_key *key = ospf3_signing_key(signature->keys);
    if (!key) {
        store_u16(writer->start + CHECKSUM_AT, checksum(datagram, writer->start, writer->used));
        return;
    }
    size_t digest_size = auth_digest_size(key->algorithm);
    write_u16(writer, TRAILER_HMAC);
    write_u16(writer, TRAILER_HEADER_SIZE + digest_size);
    write_u32(writer, key->id);
    write_u32(writer, signature->sequence >> 32);
    write_u32(writer, signature->sequence);
    struct signed_text text = {writer->start, writer->used, &datagram->source};
    uint8_t *digest = write_zeros(writer, digest_size);
    if (digest)
        ospf_digest(key, &text, signature->long_keys, digest);
}

const struct ospf_format ospf3_format = {
    .version = 3,
    .overhead = 40 + HEADER_SIZE + 12,
    .type_mask = 0xffff,
    .lsa_types = {[LSA_ROUTER] = 0x2001,
                  [LSA_NETWORK] = 0x2002,
                  [LSA_SUMMARY] = 0x2003,
                  [LSA_ASBR_SUMMARY] = 0x2004,
                  [LSA_EXTERNAL] = 0x4005,
                  [LSA_NSSA] = 0x2007,
                  [LSA_LINK] = 0x0008,
                  [LSA_PREFIX] = 0x2009,
                  [LSA_GRACE] = 0x000b,
                  [LSA_OPAQUE] = 0xa00c},
    .read_fixed = read_fixed,
    .write_fixed = write_fixed,
    .checksum_is_right = checksum_is_right,
    .verify = verify,
    .sign = sign,
    .classify = ospf3_classify,
    .read_body = ospf3_read_body,
    .write_body = ospf3_write_body,
};
