/* RIPv2's authentication: a password (RFC 2453 4.1), or a keyed digest (RFC 4822). */
#pragma once

#include "base/error.h"
#include "engine/keychain.h"
#include "rip/packet.h"

enum rip_auth_type { RIP_AUTH_NONE = 0, RIP_AUTH_PASSWORD = 2, RIP_AUTH_DIGEST = 3 };

/* What a received packet offers as proof. */
struct rip_proof {
    uint16_t type;
    uint8_t key_id;
    uint32_t sequence;
    const uint8_t *value; /* the password or the digest, inside the packet */
    size_t size;
};

/* Takes the proof out of a packet just decoded, leaving only whole entries. False if malformed. */
bool rip_take_proof(struct rip_packet *packet, struct rip_proof *proof);
/* `data` is the whole packet. The reason for a refusal names both sides, and no secret. */
bool rip_verify(const struct keychain *keys, const uint8_t *data, const struct rip_proof *proof,
                struct error *reason);

/* To sign, call the first after the header, and the last after the entries. */
void rip_sign_begin(const struct keychain *keys, struct writer *writer, uint32_t sequence);
size_t rip_trailer_size(const struct keychain *keys);
void rip_sign_end(const struct keychain *keys, struct writer *writer);
