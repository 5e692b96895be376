/* OSPF's packets and LSAs as bytes. Each version's own formats are behind its table. */
#pragma once

#include "base/cursor.h"
#include "base/error.h"
#include "engine/engine.h"
#include "engine/keychain.h"
#include "ospf/wire/lsa.h"

#define PACKET_MAX_SIZE 65535
#define LSA_MAX_SIZE 65000 /* of those we make: with all headers, it still fits a datagram */
#define REQUEST_SIZE 12

enum packet_type {
    PACKET_HELLO = 1,
    PACKET_DESCRIPTION,
    PACKET_REQUEST,
    PACKET_UPDATE,
    PACKET_ACK,
    PACKET_TYPE_END,
};

/* The options that are the same in both versions. */
enum { OPTION_EXTERNAL = 0x02, OPTION_NSSA = 0x08 };

#define OSPF2_OPTION_OPAQUE 0x40
#define OSPF2_GRACE_ID 0x03000000
#define OSPF3_OPTIONS 0x11 /* V6 and R: it routes IPv6, for others too */

enum { DESCRIPTION_MASTER = 1, DESCRIPTION_MORE = 2, DESCRIPTION_INIT = 4 };

struct hello {
    uint32_t interface; /* OSPFv2: the network mask. OSPFv3: the interface id */
    uint32_t interval;
    uint32_t dead;
    uint32_t dr; /* these two by their LAN ids: see ospf_version.lan_id */
    uint32_t backup_dr;
    uint8_t priority;
};

struct description {
    uint32_t sequence;
    uint16_t mtu;
    uint8_t flags;
};

struct packet {
    enum packet_type type;
    uint32_t router_id;
    uint32_t area;
    uint8_t instance_id;
    uint32_t options; /* of a hello or a description */
    struct hello hello;
    struct description description;
    uint32_t lsa_count;  /* of an update */
    struct reader items; /* by type: router ids, LSA headers, requests or LSAs */
    size_t size;         /* once read: without what trails it */
};

/* How a packet is, or was, authenticated. */
struct signature {
    const struct keychain *keys;
    uint64_t sequence;
    bool has_sequence;
    bool long_keys; /* a key longer than the digest is used as it is: see ospf_digest() */
};

struct lsa_class {
    enum lsa_kind kind;
    enum lsa_scope scope;
    uint32_t needs_options; /* of a neighbour that is to be sent it */
};

struct ospf_format {
    uint8_t version;
    size_t overhead; /* the IP and OSPF headers and a description's fixed part */
    uint16_t type_mask;
    uint16_t lsa_types[LSA_KIND_COUNT];

    /* What lies between the checksum and the items. */
    void (*read_fixed)(struct reader *reader, struct packet *packet);
    void (*write_fixed)(struct writer *writer, const struct packet *packet, bool is_signed);
    /* A packet with a digest has no checksum, and passes. */
    bool (*checksum_is_right)(const struct datagram *datagram, const struct packet *packet);
    /* Fills in the rest of `signature` from its keys; or says what differs. */
    bool (*verify)(const struct datagram *datagram, const struct packet *packet,
                   struct signature *signature, struct error *error);
    /* Adds the checksum or the digest. Only the addresses of `datagram` are read. */
    void (*sign)(struct writer *writer, const struct datagram *datagram,
                 const struct signature *signature);

    struct lsa_class (*classify)(const struct lsa_key *key);
    /* Both go by `content->kind`. The writer returns the options for an OSPFv2 header. */
    void (*read_body)(struct reader *body, const struct lsa_header *header,
                      struct lsa_content *content);
    uint8_t (*write_body)(struct writer *writer, const struct lsa_content *content);
};

extern const struct ospf_format ospf2_format;
extern const struct ospf_format ospf3_format;

/* False unless it is well formed throughout, so that its items can be read without checks. */
bool ospf_read_packet(const struct ospf_format *format, const struct datagram *datagram,
                      struct packet *packet);
void ospf_write_packet(const struct ospf_format *format, struct writer *writer,
                       const struct packet *packet, const struct datagram *datagram,
                       const struct signature *signature);

struct lsa_header lsa_read_header(const struct ospf_format *format, struct reader *reader);
void lsa_write_header(struct writer *writer, const struct lsa_header *header);
struct lsa_key lsa_read_request(const struct ospf_format *format, struct reader *reader);
void lsa_write_request(struct writer *writer, const struct lsa_key *key);
/* The next whole LSA of an update, or NULL. */
const uint8_t *lsa_read_next(const struct ospf_format *format, struct reader *items,
                             struct lsa_header *header);

/* False when it is malformed. The checksum is not looked at. */
bool lsa_decode(const struct ospf_format *format, const struct lsa_header *header,
                const uint8_t *lsa, struct lsa_content *content);
/* Appends a whole LSA. Takes the id, router, sequence and age from `header`, and sets the rest. */
void lsa_encode(const struct ospf_format *format, struct writer *writer, struct lsa_header *header,
                const struct lsa_content *content);
/* Writes the header before a body that is in place, and sets the checksum in both. */
void lsa_seal(struct lsa_header *header, uint8_t *lsa);

/* ---- Shared by the two formats */

void ospf2_read_body(struct reader *body, const struct lsa_header *header,
                     struct lsa_content *content);
uint8_t ospf2_write_body(struct writer *writer, const struct lsa_content *content);
struct lsa_class ospf2_classify(const struct lsa_key *key);
void ospf3_read_body(struct reader *body, const struct lsa_header *header,
                     struct lsa_content *content);
uint8_t ospf3_write_body(struct writer *writer, const struct lsa_content *content);
struct lsa_class ospf3_classify(const struct lsa_key *key);

/* LSA_OPAQUE when the type is none of the format's. */
enum lsa_kind lsa_kind_of_type(const struct ospf_format *format, uint32_t type);
void lsa_read_attached_routers(struct reader *body, struct lsa_content *content);
void lsa_write_attached_routers(struct writer *writer, const struct lsa_content *content);
void lsa_read_grace(struct reader *body, struct lsa_content *content);
void lsa_write_grace(struct writer *writer, const struct lsa_content *content);

enum { LINK_POINT_TO_POINT = 1, LINK_TRANSIT, LINK_STUB, LINK_VIRTUAL };

static inline uint8_t lsa_link_type(const struct lsa_link *link)
{
    return link->is_virtual      ? LINK_VIRTUAL
           : link->to.is_network ? LINK_TRANSIT
                                 : LINK_POINT_TO_POINT;
}

/* What a digest covers, beside the key. */
struct signed_text {
    const uint8_t *data; /* up to the digest */
    size_t size;
    const struct ip_addr *source; /* OSPFv3 only, and then the key gains the protocol's id */
};

void ospf_digest(const struct auth_key *key, const struct signed_text *text, bool long_keys,
                 uint8_t *digest);
/* Checks the digest that follows the text against key `key_id`. */
bool ospf_verify_digest(const struct signed_text *text, uint16_t key_id, size_t digest_size,
                        struct signature *signature, struct error *error);
/* "authentication is THEIRS there and OURS here". Returns false. */
bool ospf_auth_mismatch(const char *theirs, const struct keychain *keys, struct error *error);
/* The key that signs OSPFv3, which knows only HMAC; or NULL. */
const struct auth_key *ospf3_signing_key(const struct keychain *keys);
