#include "rip/auth.h"

#define AUTH_MARK 0xffff
#define TRAILER_TYPE 1
#define TRAILER_HEAD_SIZE 4
#define SHORT_SECRET_SIZE 16 /* of a password, and of a keyed-MD5 key */
#define APAD 0x878fe1f3
#define LENGTH_OFFSET (RIP_HEADER_SIZE + 4)

/* RFC 4822 2.1. */
static bool take_trailer(struct rip_packet *packet, const uint8_t *field, struct rip_proof *proof)
{
    size_t length = load_u16(field);
    if (length < RIP_HEADER_SIZE + RIP_ENTRY_SIZE)
        return false;
    struct reader rest = packet->entries;
    packet->entries = read_slice(&rest, length - RIP_HEADER_SIZE - RIP_ENTRY_SIZE);
    if (read_u16(&rest) != AUTH_MARK || read_u16(&rest) != TRAILER_TYPE)
        return false;
    /* Senders disagree on what Auth Data Len counts, so the digest is simply all that is left. */
    proof->key_id = field[2];
    proof->sequence = load_u32(field + 4);
    proof->value = rest.at;
    proof->size = rest.left;
    return true;
}

bool rip_take_proof(struct rip_packet *packet, struct rip_proof *proof)
{
    *proof = (struct rip_proof){0};
    if (packet->family == AF_INET && packet->entries.left >= RIP_ENTRY_SIZE &&
        load_u16(packet->entries.at) == AUTH_MARK) {
        const uint8_t *entry = read_bytes(&packet->entries, RIP_ENTRY_SIZE);
        proof->type = load_u16(entry + 2);
        proof->value = entry + 4;
        proof->size = SHORT_SECRET_SIZE;
        if (proof->type == RIP_AUTH_DIGEST && !take_trailer(packet, entry + 4, proof))
            return false;
    }
    return packet->entries.left % RIP_ENTRY_SIZE == 0;
}

/* RFC 4822 2.4 and 2.5. `data` runs from the header to the place of the digest. */
static void compute_digest(const struct auth_key *key, const uint8_t *data, size_t size,
                           uint8_t *digest)
{
    struct iovec parts[] = {{(void *)data, size}, {(void *)key->secret, SHORT_SECRET_SIZE}};
    if (key->algorithm == AUTH_MD5) {
        auth_hash(AUTH_MD5, parts, 2, digest);
        return;
    }
    uint8_t apad[AUTH_MAX_DIGEST];
    for (size_t i = 0; i < sizeof(apad); i += 4)
        store_u32(apad + i, APAD);
    parts[1] = (struct iovec){apad, auth_digest_size(key->algorithm)};
    auth_hmac(key->algorithm, key->secret, key->secret_size, parts, 2, digest);
}

static bool is_signed_by(const struct auth_key *key, const uint8_t *data,
                         const struct rip_proof *proof)
{
    uint8_t digest[AUTH_MAX_DIGEST];
    compute_digest(key, data, (size_t)(proof->value - data), digest);
    return auth_equal(digest, proof->value, proof->size);
}

/*
 * RFC 4822 2.5 hashes a secret that is longer than the digest, but routers in the field use it as
 * it is. We sign as they do, and accept both.
 */
static bool is_signed_by_hashed(const struct auth_key *key, const uint8_t *data,
                                const struct rip_proof *proof)
{
    if (key->algorithm == AUTH_MD5 || key->secret_size <= proof->size)
        return false;
    struct auth_key hashed = {.algorithm = key->algorithm, .secret_size = (uint8_t)proof->size};
    struct iovec secret = {(void *)key->secret, key->secret_size};
    auth_hash(key->algorithm, &secret, 1, hashed.secret);
    return is_signed_by(&hashed, data, proof);
}

static bool verify_password(const struct keychain *keys, const struct rip_proof *proof,
                            struct error *reason)
{
    for (size_t i = 0; i < keys->count; i++) {
        const struct auth_key *key = &keys->keys[i];
        if (key->algorithm == AUTH_SIMPLE && auth_equal(key->secret, proof->value, proof->size))
            return true;
    }
    return fail(reason, "its password differs from ours");
}

static bool verify_digest(const struct keychain *keys, const uint8_t *data,
                          const struct rip_proof *proof, struct error *reason)
{
    const struct auth_key *key = keychain_find(keys, proof->key_id);
    if (!key || key->algorithm == AUTH_SIMPLE)
        return fail(reason, "its key id is %u, ours is %u", proof->key_id, keys->keys[0].id);
    size_t size = auth_digest_size(key->algorithm);
    if (proof->size != size)
        return fail(reason, "its digest has %zu bytes, ours (%s) has %zu", proof->size,
                    auth_algorithm_names[key->algorithm], size);
    return is_signed_by(key, data, proof) || is_signed_by_hashed(key, data, proof) ||
           fail(reason, "its secret for key %u differs from ours", key->id);
}

static enum rip_auth_type type_of(const struct auth_key *key)
{
    return key->algorithm == AUTH_SIMPLE ? RIP_AUTH_PASSWORD : RIP_AUTH_DIGEST;
}

static const char *type_name(unsigned type)
{
    static const char *const names[] = {"none", "unknown", "a password", "a keyed digest"};
    return type < ARRAY_SIZE(names) ? names[type] : "unknown";
}

bool rip_verify(const struct keychain *keys, const uint8_t *data, const struct rip_proof *proof,
                struct error *reason)
{
    if (keys->count == 0 && proof->type == RIP_AUTH_NONE)
        return true;
    for (size_t i = 0; i < keys->count; i++) {
        if (type_of(&keys->keys[i]) == proof->type)
            return proof->type == RIP_AUTH_PASSWORD ? verify_password(keys, proof, reason)
                                                    : verify_digest(keys, data, proof, reason);
    }
    return fail(reason, "its authentication is %s, ours is %s", type_name(proof->type),
                keys->count ? auth_algorithm_names[keys->keys[0].algorithm] : "none");
}

void rip_sign_begin(const struct keychain *keys, struct writer *writer, uint32_t sequence)
{
    if (keys->count == 0)
        return;
    const struct auth_key *key = &keys->keys[0];
    write_u16(writer, AUTH_MARK);
    write_u16(writer, type_of(key));
    if (key->algorithm == AUTH_SIMPLE) {
        write_bytes(writer, key->secret, SHORT_SECRET_SIZE);
        return;
    }
    write_u16(writer, 0); /* the length, known at the end */
    write_u8(writer, (uint8_t)key->id);
    write_u8(writer, (uint8_t)auth_digest_size(key->algorithm));
    write_u32(writer, sequence);
    write_zeros(writer, 8);
}

size_t rip_trailer_size(const struct keychain *keys)
{
    if (keys->count == 0 || keys->keys[0].algorithm == AUTH_SIMPLE)
        return 0;
    return TRAILER_HEAD_SIZE + auth_digest_size(keys->keys[0].algorithm);
}

void rip_sign_end(const struct keychain *keys, struct writer *writer)
{
    if (rip_trailer_size(keys) == 0)
        return;
    store_u16(writer->start + LENGTH_OFFSET, (uint16_t)writer->used);
    write_u16(writer, AUTH_MARK);
    write_u16(writer, TRAILER_TYPE);
    uint8_t digest[AUTH_MAX_DIGEST];
    compute_digest(&keys->keys[0], writer->start, writer->used, digest);
    write_bytes(writer, digest, auth_digest_size(keys->keys[0].algorithm));
}
