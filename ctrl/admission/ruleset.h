/*
 * The nftables rules that forwarded packets can meet, as plain data. Registers are gone: a match
 * says where each byte of its key comes from, and which values it looks for.
 */
#pragma once

#include "base/hash.h"
#include "base/link.h"

#define KEY_MAX_SIZE 64

/* Numbers are in the byte order that they have in nftables' registers. */
enum key_source {
    KEY_CONSTANT, /* zero, so `flip` is the value */
    KEY_UNKNOWN,
    KEY_NETWORK, /* the headers */
    KEY_TRANSPORT,
    KEY_PROTOCOL,
    KEY_FAMILY,
    KEY_ETHER_TYPE,
    KEY_LENGTH,
    KEY_MARK,
    KEY_CT_STATE,
    KEY_CT_OTHER, /* anything else that connection tracking knows */
    KEY_SOURCE_TYPE,
    KEY_DESTINATION_TYPE,
    /* Interfaces, each with an enum link_property. */
    KEY_INGRESS,
    KEY_EGRESS,
    KEY_ROUTE_TO_SOURCE,
    KEY_STRICT_ROUTE_TO_SOURCE, /* the ingress, if the route leaves by it */
    KEY_ROUTE_TO_DESTINATION,
    KEY_SOURCE_COUNT,
};

enum link_property { LINK_INDEX, LINK_NAME, LINK_GROUP, LINK_EXISTS };

/* The byte at `offset` in the source, then `& mask ^ flip`. */
struct key_byte {
    uint8_t source;
    uint8_t property;
    uint8_t offset;
    uint8_t mask;
    uint8_t flip;
};

struct key {
    uint8_t size;
    struct key_byte bytes[KEY_MAX_SIZE];
};

/* Ranges of keys, which compare as memcmp() does, field by field. */
struct key_set {
    struct hash_node node;
    uint64_t field_starts; /* a bit for each byte that begins a field of a concatenation */
    uint32_t key_size;
    bool expires; /* an element may go without a message */
    size_t count;
    const uint8_t *bounds; /* for each range its lowest key, and then its highest */
};

struct match {
    struct hash_node node;
    const struct key_set *set;
    bool inverted;
    uint8_t size;
    struct key_byte key[];
};

enum statement_kind {
    STATEMENT_MATCH,
    STATEMENT_MAP, /* the action of the branch that matches; without one, the rule ends */
    STATEMENT_ACCEPT,
    STATEMENT_DROP,
    STATEMENT_CONTINUE,
    STATEMENT_RETURN,
    STATEMENT_JUMP,
    STATEMENT_GOTO,
    STATEMENT_SET_MARK,
    STATEMENT_NOTRACK,
    STATEMENT_NEEDS_HEADER, /* drops a packet whose transport header is cut short */
    STATEMENT_EFFECT,       /* logs, limits, or changes the packet but not its flow */
    STATEMENT_TRACK,        /* changes the connection's entry */
    STATEMENT_SNAT,
    STATEMENT_DNAT,
    STATEMENT_LOCAL_NAT, /* masquerade and redirect, whose replies are this machine's affair */
    STATEMENT_UNKNOWN,
};

struct statement {
    enum statement_kind kind;
    union {
        const struct match *match;
        const struct chain *target;
        struct key_byte mark[4];
        struct {
            const struct match *address; /* of the translated packet; NULL if it stays */
            const struct match *port;
        } nat;
        struct {
            struct branch *items; /* owned */
            size_t count;
        } branches;
    };
};

struct branch {
    const struct match *match; /* NULL in the last, for what no other matches */
    struct statement action;   /* a verdict, or a mark */
};

struct rule {
    uint64_t handle;
    VEC(struct statement) statements;
};

/* In the order in which a forwarded packet meets them. */
enum hook { HOOK_INGRESS, HOOK_PREROUTING, HOOK_FORWARD, HOOK_POSTROUTING, HOOK_EGRESS, HOOK_NONE };

/* A name, or the start of one and `*`. */
typedef struct {
    char s[LINK_NAME_SIZE + 1];
} device_pattern;

struct chain {
    char *name; /* "inet filter forward" */
    int family; /* AF_UNSPEC for both */
    enum hook hook;
    int32_t priority;
    bool is_nat;
    bool drops; /* its policy */
    VEC(device_pattern) devices;
    VEC(struct rule) rules;
    uint32_t digest; /* ruleset_nat_digest()'s, or 0 */
};

typedef VEC(char *) set_name_list;

/* A zeroed one is empty. */
struct ruleset {
    VEC(struct chain *) chains;
    bool assigns_helpers;    /* so a translated connection may bring others, on any ports */
    set_name_list set_names; /* of the kernel's sets that it was made from */
    size_t owned_tables;
    /* IPv4, IPv6: any NAT chain, also for input or output, makes the kernel translate at all hooks.
     */
    bool has_nat_chain[2];
    /* IPv4, IPv6: the addresses of connections that earlier NAT rules translated; or NULL */
    const struct match *translated_earlier[2];
    struct hash_table sets;
    struct hash_table matches;
};

/* Takes over the name. The chain has no hook yet. */
struct chain *ruleset_add_chain(struct ruleset *ruleset, char *name, int family);
/* Both copy what they are given, and keep one object for all that are equal. */
const struct key_set *ruleset_add_set(struct ruleset *ruleset, const struct key_set *shape,
                                      const uint8_t *bounds);
const struct match *ruleset_add_match(struct ruleset *ruleset, const struct key *key,
                                      const struct key_set *set, bool inverted);
/* The same for a set of one range. */
const struct match *ruleset_add_range(struct ruleset *ruleset, const struct key *key,
                                      const void *low, const void *high, bool inverted);
/* Changes with the rules that decide what is translated, and how. 0 if there is no NAT chain. */
uint32_t ruleset_nat_digest(struct ruleset *ruleset, int family);
void ruleset_free(struct ruleset *ruleset);
void set_name_list_free(set_name_list *names);

static inline bool chain_is_for(const struct chain *chain, int family)
{
    return chain->family == AF_UNSPEC || chain->family == family;
}

struct key key_of(enum key_source source, unsigned offset, unsigned size);
struct key key_of_link(enum key_source source, enum link_property property);
struct key key_of_address(int family, bool destination);
bool device_pattern_matches(const device_pattern *pattern, const char *name);
