/* A link-state advertisement as plain values, the same for both versions of OSPF. */
#pragma once

#include "base/addr.h"
#include "base/vec.h"

#define LSA_HEADER_SIZE 20
#define LSA_MAX_AGE 3600 /* seconds */
#define LSA_FIRST_SEQUENCE (INT32_MIN + 1)
#define LSA_LAST_SEQUENCE INT32_MAX
#define LSA_INFINITY 0xffffff /* as the metric of a summary or an external route */

enum lsa_kind {
    LSA_ROUTER,
    LSA_NETWORK,
    LSA_SUMMARY,      /* OSPFv3: inter-area-prefix */
    LSA_ASBR_SUMMARY, /* OSPFv3: inter-area-router */
    LSA_EXTERNAL,
    LSA_NSSA,
    LSA_LINK,   /* OSPFv3 only */
    LSA_PREFIX, /* OSPFv3 only: intra-area-prefix */
    LSA_GRACE,
    LSA_OPAQUE, /* or of a type that is not known: stored and flooded, but not read */
    LSA_KIND_COUNT,
};

enum lsa_scope { SCOPE_LINK, SCOPE_AREA, SCOPE_DOMAIN, SCOPE_INVALID };

/* Has no padding, so that it compares and hashes as bytes. */
struct lsa_key {
    uint32_t type; /* as on the wire */
    uint32_t id;
    uint32_t router;
};

struct lsa_header {
    struct lsa_key key;
    int32_t sequence;
    uint16_t age;
    uint16_t checksum;
    uint16_t size;   /* with the header */
    uint8_t options; /* OSPFv2 only */
};

/*
 * A router or a transit network in an area's graph. OSPFv2 names a network by its designated
 * router's address alone; OSPFv3 by that router's id and interface id. In an OSPFv3 link to a
 * router, `interface` is the far end's, and no part of that router's name.
 */
struct vertex_id {
    uint32_t router;
    uint32_t interface;
    bool is_network;
};

struct lsa_link {
    struct vertex_id to;
    uint32_t interface; /* the near end: its OSPFv2 address or index, or OSPFv3 interface id */
    uint16_t cost;
    bool is_virtual;
};

enum prefix_option {
    PREFIX_NO_UNICAST = 0x01,
    PREFIX_LOCAL_ADDRESS = 0x02,
    PREFIX_PROPAGATE = 0x08, /* the P bit of an NSSA-LSA, in both versions */
};

struct lsa_prefix {
    struct prefix prefix;
    uint8_t options; /* enum prefix_option */
    uint32_t metric;
};

enum router_flag {
    ROUTER_BORDER = 0x01,
    ROUTER_EXTERNAL = 0x02,
    ROUTER_VIRTUAL = 0x04,
    ROUTER_TRANSLATOR = 0x10,
};

/* What an LSA says. Members that its kind does not have are zero. */
struct lsa_content {
    enum lsa_kind kind;
    uint32_t options;
    /* What it describes, or hangs its prefixes on; else the router that made it. */
    struct vertex_id vertex;
    VEC(struct lsa_link) links;      /* a router's links, or a network's routers at cost 0 */
    VEC(struct lsa_prefix) prefixes; /* a summary or external route has exactly one */

    uint8_t router_flags; /* enum router_flag */
    bool no_transit;      /* an OSPFv3 router whose R or V6 bit is clear */
    uint8_t priority;     /* link */
    bool type_2;          /* external, NSSA */
    uint32_t tag;         /* external, NSSA */
    uint32_t asbr;        /* ASBR summary */
    uint32_t asbr_cost;
    uint32_t grace_period; /* grace, in seconds */
    uint8_t restart_reason;
    /* External and NSSA: the forwarding address. Link and grace: the interface's. Or AF_UNSPEC. */
    struct ip_addr address;
};

static inline const char *lsa_kind_name(enum lsa_kind kind)
{
    static const char *const names[LSA_KIND_COUNT] = {
        [LSA_ROUTER] = "router",     [LSA_NETWORK] = "network",
        [LSA_SUMMARY] = "summary",   [LSA_ASBR_SUMMARY] = "asbr-summary",
        [LSA_EXTERNAL] = "external", [LSA_NSSA] = "nssa",
        [LSA_LINK] = "link",         [LSA_PREFIX] = "prefix",
        [LSA_GRACE] = "grace",       [LSA_OPAQUE] = "opaque",
    };
    return names[kind];
}

/* Empties it, and keeps its arrays' memory for the next use. */
void lsa_content_reset(struct lsa_content *content, enum lsa_kind kind);
void lsa_content_free(struct lsa_content *content);

/* Which of two instances is newer (RFC 2328 section 13.1): above 0 for `a`, 0 for neither. */
int lsa_compare(const struct lsa_header *a, const struct lsa_header *b);
/* The Fletcher checksum (section 12.1.7) of a whole LSA. */
uint16_t lsa_set_checksum(uint8_t *lsa, size_t size);
bool lsa_checksum_is_right(const uint8_t *lsa, size_t size);
