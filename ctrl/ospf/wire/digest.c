/* Keyed MD5 (RFC 2328 appendix D) and HMAC-SHA (RFC 5709, RFC 7166) over a packet. */
#include "ospf/wire/packet.h"

#define APAD 0x878fe1f3
#define OSPF3_PROTOCOL_ID 1
#define MD5_KEY_SIZE 16

/*
 * The RFCs hash a key that is longer than the digest. Some routers leave that to HMAC, which hashes
 * only keys longer than a block; `long_keys` does as they do.
 */
static void sign_with_hmac(const struct auth_key *key, const struct signed_text *text,
                           bool long_keys, uint8_t *digest)
{
    size_t digest_size = auth_digest_size(key->algorithm);
    uint8_t buffer[AUTH_MAX_SECRET + 2];
    struct writer secret = writer_over(buffer, sizeof(buffer));
    write_bytes(&secret, key->secret, key->secret_size);
    if (text->source)
        write_u16(&secret, OSPF3_PROTOCOL_ID);
    if (secret.used > digest_size && !long_keys) {
        auth_hash(key->algorithm, &(struct iovec){buffer, secret.used}, 1, digest);
        secret.used = 0;
        write_bytes(&secret, digest, digest_size);
    }

    uint8_t apad[AUTH_MAX_DIGEST];
    for (size_t at = 0; at < digest_size; at += 4)
        store_u32(apad + at, APAD);
    if (text->source) /* RFC 7166 section 4.5 */
        memcpy(apad, text->source->bytes, sizeof(text->source->bytes));
    struct iovec parts[] = {{(void *)text->data, text->size}, {apad, digest_size}};
    auth_hmac(key->algorithm, buffer, secret.used, parts, ARRAY_SIZE(parts), digest);
}

void ospf_digest(const struct auth_key *key, const struct signed_text *text, bool long_keys,
                 uint8_t *digest)
{
    struct iovec parts[] = {{(void *)text->data, text->size}, {(void *)key->secret, MD5_KEY_SIZE}};
    if (key->algorithm == AUTH_MD5)
        auth_hash(AUTH_MD5, parts, ARRAY_SIZE(parts), digest);
    else
        sign_with_hmac(key, text, long_keys, digest);
}

static bool digest_matches(const struct auth_key *key, const struct signed_text *text,
                           bool long_keys)
{
    uint8_t digest[AUTH_MAX_DIGEST];
    ospf_digest(key, text, long_keys, digest);
    return auth_equal(digest, text->data + text->size, auth_digest_size(key->algorithm));
}

static const char *algorithm_of_size(size_t digest_size)
{
    for (enum auth_algorithm algorithm = AUTH_MD5; auth_algorithm_names[algorithm]; algorithm++)
        if (auth_digest_size(algorithm) == digest_size)
            return auth_algorithm_names[algorithm];
    return "an unknown digest";
}

bool ospf_auth_mismatch(const char *theirs, const struct keychain *keys, struct error *error)
{
    const char *ours = keys->count > 0 ? auth_algorithm_names[keys->keys[0].algorithm] : "off";
    return fail(error, "authentication is %s there and %s here", theirs, ours);
}

bool ospf_verify_digest(const struct signed_text *text, uint16_t key_id, size_t digest_size,
                        struct signature *signature, struct error *error)
{
    const struct keychain *keys = signature->keys;
    const struct auth_key *key = keychain_find(keys, key_id);
    if (keys->count == 0 || (!key && keys->keys[0].algorithm == AUTH_SIMPLE))
        return ospf_auth_mismatch(algorithm_of_size(digest_size), keys, error);
    if (!key)
        return fail(error, "the key id is %u there and %u here", key_id, keys->keys[0].id);
    if (key->algorithm == AUTH_SIMPLE || digest_size != auth_digest_size(key->algorithm))
        return fail(error, "key %u is %s there and %s here", key_id, algorithm_of_size(digest_size),
                    auth_algorithm_names[key->algorithm]);

    signature->has_sequence = true;
    if (digest_matches(key, text, signature->long_keys))
        return true;
    signature->long_keys = !signature->long_keys;
    return digest_matches(key, text, signature->long_keys) ||
           fail(error, "the secret of key %u differs", key_id);
}
