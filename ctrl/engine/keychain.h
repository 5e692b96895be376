/* An interface's authentication keys, and the digests that OSPF and RIP build from them. */
#pragma once

#include <sys/uio.h>

#include "base/util.h"

enum auth_algorithm {
    AUTH_SIMPLE,
    AUTH_MD5,
    AUTH_HMAC_SHA1,
    AUTH_HMAC_SHA256,
    AUTH_HMAC_SHA384,
    AUTH_HMAC_SHA512,
};

#define AUTH_MAX_SECRET 255
#define AUTH_MAX_DIGEST 64
#define KEYCHAIN_MAX_KEYS 4

struct auth_key {
    enum auth_algorithm algorithm;
    uint16_t id;
    uint8_t secret_size;
    uint8_t secret[AUTH_MAX_SECRET]; /* padded with zeros */
};

/* The first key signs, and every key is accepted. Without keys there is no authentication. */
struct keychain {
    size_t count;
    struct auth_key keys[KEYCHAIN_MAX_KEYS];
};

/* By enum auth_algorithm, and then NULL. */
extern const char *const auth_algorithm_names[];

const struct auth_key *keychain_find(const struct keychain *chain, uint16_t id);
/* 0 for AUTH_SIMPLE. */
size_t auth_digest_size(enum auth_algorithm algorithm);
/* The algorithm's plain hash of the parts, one after the other. */
void auth_hash(enum auth_algorithm algorithm, const struct iovec *parts, size_t part_count,
               uint8_t *digest);
/* HMAC (RFC 2104) of the parts. Each protocol prepares `key` in its own way. */
void auth_hmac(enum auth_algorithm algorithm, const uint8_t *key, size_t key_size,
               const struct iovec *parts, size_t part_count, uint8_t *digest);
/* Compares in constant time. */
bool auth_equal(const void *a, const void *b, size_t size);
