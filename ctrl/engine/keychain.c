#include "engine/keychain.h"

#include <nettle/hmac.h>
#include <nettle/memops.h>

const char *const auth_algorithm_names[] = {
    "simple", "md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512", NULL,
};

static const struct nettle_hash *const hashes[] = {
    [AUTH_MD5] = &nettle_md5,
    [AUTH_HMAC_SHA1] = &nettle_sha1,
    [AUTH_HMAC_SHA256] = &nettle_sha256,
    [AUTH_HMAC_SHA384] = &nettle_sha384,
    [AUTH_HMAC_SHA512] = &nettle_sha512,
};

union hash_state {
    struct md5_ctx md5;
    struct sha1_ctx sha1;
    struct sha256_ctx sha256;
    struct sha512_ctx sha512;
};

const struct auth_key *keychain_find(const struct keychain *chain, uint16_t id)
{
    for (size_t i = 0; i < chain->count; i++) {
        if (chain->keys[i].id == id)
            return &chain->keys[i];
    }
    return NULL;
}

size_t auth_digest_size(enum auth_algorithm algorithm)
{
    return algorithm == AUTH_SIMPLE ? 0 : hashes[algorithm]->digest_size;
}

void auth_hash(enum auth_algorithm algorithm, const struct iovec *parts, size_t part_count,
               uint8_t *digest)
{
    const struct nettle_hash *hash = hashes[algorithm];
    union hash_state state;
    hash->init(&state);
    for (size_t i = 0; i < part_count; i++)
        hash->update(&state, parts[i].iov_len, parts[i].iov_base);
    hash->digest(&state, hash->digest_size, digest);
}

void auth_hmac(enum auth_algorithm algorithm, const uint8_t *key, size_t key_size,
               const struct iovec *parts, size_t part_count, uint8_t *digest)
{
    const struct nettle_hash *hash = hashes[algorithm];
    union hash_state outer, inner, state;
    hmac_set_key(&outer, &inner, &state, hash, key_size, key);
    for (size_t i = 0; i < part_count; i++)
        hmac_update(&state, hash, parts[i].iov_len, parts[i].iov_base);
    hmac_digest(&outer, &inner, &state, hash, hash->digest_size, digest);
}

bool auth_equal(const void *a, const void *b, size_t size)
{
    return memeql_sec(a, b, size);
}
