/* OSPFv2's packets (RFC 2328 appendix A.3) and their authentication (appendix D). */
#include "base/checksum.h"
#include "ospf/wire/packet.h"

enum { CHECKSUM_AT = 12, AUTH_TYPE_AT = 15, AUTH_AT = 16, AUTH_SIZE = 8, HEADER_SIZE = 24 };
enum { KEY_ID_AT = 18, DIGEST_SIZE_AT = 19, SEQUENCE_AT = 20 };
enum { AUTH_TYPE_NONE, AUTH_TYPE_PASSWORD, AUTH_TYPE_DIGEST };

static void read_fixed(struct reader *reader, struct packet *packet)
{
    packet->instance_id = read_u8(reader); /* RFC 6549 */
    read_bytes(reader, 1 + AUTH_SIZE);
    if (packet->type == PACKET_HELLO) {
        packet->hello.interface = read_u32(reader);
        packet->hello.interval = read_u16(reader);
        packet->options = read_u8(reader);
        packet->hello.priority = read_u8(reader);
        packet->hello.dead = read_u32(reader);
        packet->hello.dr = read_u32(reader);
        packet->hello.backup_dr = read_u32(reader);
    } else if (packet->type == PACKET_DESCRIPTION) {
        packet->description.mtu = read_u16(reader);
        packet->options = read_u8(reader);
        packet->description.flags = read_u8(reader);
        packet->description.sequence = read_u32(reader);
    }
}

static void write_fixed(struct writer *writer, const struct packet *packet, bool is_signed)
{
    write_u8(writer, packet->instance_id);
    write_zeros(writer, 1 + AUTH_SIZE);
    if (packet->type == PACKET_HELLO) {
        write_u32(writer, packet->hello.interface);
        write_u16(writer, packet->hello.interval);
        write_u8(writer, packet->options);
        write_u8(writer, packet->hello.priority);
        write_u32(writer, packet->hello.dead);
        write_u32(writer, packet->hello.dr);
        write_u32(writer, packet->hello.backup_dr);
    } else if (packet->type == PACKET_DESCRIPTION) {
        write_u16(writer, packet->description.mtu);
        write_u8(writer, packet->options);
        write_u8(writer, packet->description.flags);
        write_u32(writer, packet->description.sequence);
    }
}

static uint16_t checksum(const uint8_t *data, size_t size)
{
    uint32_t sum = checksum_add(0, data, AUTH_AT);
    return checksum_finish(checksum_add(sum, data + HEADER_SIZE, size - HEADER_SIZE));
}

static bool checksum_is_right(const struct datagram *datagram, const struct packet *packet)
{
    return datagram->data[AUTH_TYPE_AT] == AUTH_TYPE_DIGEST ||
           checksum(datagram->data, packet->size) == 0;
}

static bool verify_password(const uint8_t *password, const struct keychain *keys,
                            struct error *error)
{
    bool has_password = false;
    for (const struct auth_key *key = keys->keys; key < keys->keys + keys->count; key++) {
        has_password |= key->algorithm == AUTH_SIMPLE;
        if (key->algorithm == AUTH_SIMPLE && auth_equal(key->secret, password, AUTH_SIZE))
            return true;
    }
    return has_password ? fail(error, "the password differs")
                        : ospf_auth_mismatch(auth_algorithm_names[AUTH_SIMPLE], keys, error);
}

static bool verify(const struct datagram *datagram, const struct packet *packet,
                   struct signature *signature, struct error *error)
{
    const uint8_t *data = datagram->data;
    switch (data[AUTH_TYPE_AT]) {
    case AUTH_TYPE_NONE:
        return signature->keys->count == 0 || ospf_auth_mismatch("off", signature->keys, error);
    case AUTH_TYPE_PASSWORD:
        return verify_password(data + AUTH_AT, signature->keys, error);
    case AUTH_TYPE_DIGEST:
        if (data[DIGEST_SIZE_AT] > datagram->size - packet->size)
            return fail(error, "its digest is cut short");
        signature->sequence = load_u32(data + SEQUENCE_AT);
        return ospf_verify_digest(&(struct signed_text){.data = data, .size = packet->size},
                                  data[KEY_ID_AT], data[DIGEST_SIZE_AT], signature, error);
    default:
        return ospf_auth_mismatch("of an unknown type", signature->keys, error);
    }
}

static void append_digest(struct writer *writer, const struct signature *signature)
{
    const struct auth_key *key = &signature->keys->keys[0];
    struct signed_text text = {.data = writer->start, .size = writer->used};
    writer->start[AUTH_TYPE_AT] = AUTH_TYPE_DIGEST;
    writer->start[KEY_ID_AT] = key->id;
    writer->start[DIGEST_SIZE_AT] = auth_digest_size(key->algorithm);
    store_u32(writer->start + SEQUENCE_AT, signature->sequence);
    uint8_t *digest = write_zeros(writer, auth_digest_size(key->algorithm));
    if (digest)
        ospf_digest(key, &text, signature->long_keys, digest);
}

static void sign(struct writer *writer, const struct datagram *datagram,
                 const struct signature *signature)
{
    const struct keychain *keys = signature->keys;
    if (keys->count > 0 && keys->keys[0].algorithm != AUTH_SIMPLE) {
        append_digest(writer, signature);
        return;
    }
    if (keys->count > 0) {
        writer->start[AUTH_TYPE_AT] = AUTH_TYPE_PASSWORD;
        memcpy(writer->start + AUTH_AT, keys->keys[0].secret, AUTH_SIZE);
    }
    store_u16(writer->start + CHECKSUM_AT, checksum(writer->start, writer->used));
}

const struct ospf_format ospf2_format = {
    .version = 2,
    .overhead = 20 + HEADER_SIZE + 8,
    .type_mask = 0x00ff,
    .lsa_types = {[LSA_ROUTER] = 1,
                  [LSA_NETWORK] = 2,
                  [LSA_SUMMARY] = 3,
                  [LSA_ASBR_SUMMARY] = 4,
                  [LSA_EXTERNAL] = 5,
                  [LSA_NSSA] = 7,
                  [LSA_GRACE] = 9,
                  [LSA_OPAQUE] = 10},
    .read_fixed = read_fixed,
    .write_fixed = write_fixed,
    .checksum_is_right = checksum_is_right,
    .verify = verify,
    .sign = sign,
    .classify = ospf2_classify,
    .read_body = ospf2_read_body,
    .write_body = ospf2_write_body,
};
