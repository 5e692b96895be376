/* The link-state database: what it holds, how that is flooded, and which of it is ours. */
#pragma once

#include "ospf/state/neighbor.h"

#define LSA_REFRESH_AGE 1800 /* seconds */
/* Other routers drop an instance that comes within MinLSArrival, 1 s, of the last. */
#define LSA_ARRIVAL_GAP (1100 * MSEC)

/* One for each key. It stays in place while its instances come and go. */
struct lsa {
    struct hash_node node;
    struct lsa_header header; /* with the age that it had when it was installed */
    struct scope *scope;
    uint8_t *data;
    usec_t installed;
    usec_t shared;           /* when an instance was last installed or sent */
    struct unacked *unacked; /* one for each neighbour that has yet to acknowledge it */
    uint32_t index;          /* in database.all */
    uint32_t queued;         /* on how many interfaces it waits to be flooded */
    uint16_t candidate_count;
    uint8_t kind;      /* enum lsa_kind */
    bool was_returned; /* to a neighbour that sent an older instance */
    bool is_unsent;    /* we made this instance, and have sent it to nobody */
    bool is_changed;   /* its content differs from that of the instance before */

    /* While it is live, these tie it to the routes; once flushed, `sibling` waits for removal. */
    struct list sibling;
    struct vertex *vertex;
    struct candidate *candidates;
    struct forwarding_address *forwarding;
};

static inline bool lsa_is_flushed(const struct lsa *lsa)
{
    return lsa->header.age == LSA_MAX_AGE;
}

/* Without these nothing else can be used, so they come first when there is a queue or no room. */
static inline bool lsa_kind_is_topology(enum lsa_kind kind)
{
    return kind == LSA_ROUTER || kind == LSA_NETWORK || kind == LSA_LINK || kind == LSA_PREFIX;
}

/* A change to such an LSA can change a route. */
static inline bool lsa_kind_is_routed(enum lsa_kind kind)
{
    return kind != LSA_LINK && kind != LSA_GRACE && kind != LSA_OPAQUE;
}

static inline bool lsa_is_external(const struct lsa *lsa)
{
    return lsa->kind == LSA_EXTERNAL || lsa->kind == LSA_NSSA;
}

static inline uint32_t lsa_key_hash(const struct lsa_key *key)
{
    return hash_bytes(key, sizeof(*key));
}

static inline bool lsa_key_equal(const struct lsa_key *a, const struct lsa_key *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* ---- database.c */

void lsdb_init(struct ospf *ospf);
void lsdb_free(struct ospf *ospf);
/* Forgets the scope's LSAs and own LSAs, and tells no neighbour: none may be left in it. */
void lsdb_clear(struct scope *scope);

/* Where an LSA that is heard on this interface belongs, or NULL if it may not be there. */
struct scope *lsdb_scope_for(struct iface *iface, const struct lsa_key *key);
struct lsa *lsdb_find(const struct scope *scope, const struct lsa_key *key);
/* The live LSA of this kind, decoded into `content`; or false. */
bool lsdb_read(const struct scope *scope, enum lsa_kind kind, uint32_t id, uint32_t router,
               struct lsa_content *content);
bool lsdb_has_room(struct ospf *ospf, const struct lsa_header *header, enum lsa_kind kind);
/* Once there is room again, fetches what had to be refused. */
void lsdb_review_room(struct ospf *ospf);

/*
 * Replaces the LSA by this instance, floods it, and updates the routes. `sender` is NULL for our
 * own. Returns true when it was flooded back out of the sender's interface.
 */
bool lsdb_install(struct scope *scope, const struct lsa_header *header, const uint8_t *data,
                  struct neighbor *sender);
/* Keeps the flush of an LSA that we do not hold for a moment, and tells nobody. */
void lsdb_remember_flush(struct scope *scope, const struct lsa_header *header, const uint8_t *data);
void lsdb_remove(struct lsa *lsa);
/* Ages it out at once, everywhere (RFC 2328 section 14.1). */
void lsdb_flush(struct lsa *lsa);
/* With its present age. */
struct lsa_header lsa_present_header(const struct lsa *lsa);
void lsa_content_of(const struct lsa *lsa, struct lsa_content *content);
bool lsa_is_own(const struct lsa *lsa);
/* Above 0 when the header is of a newer instance, or `held` is NULL. */
int lsa_compare_with_held(const struct lsa_header *header, const struct lsa *held);
/* All but the age, the sequence number and the checksum are the same. */
bool lsa_same_content(const struct lsa_header *a, const uint8_t *a_data, const struct lsa_header *b,
                      const uint8_t *b_data);

/* ---- ageing.c */

void lsdb_init_ageing(struct ospf *ospf);
/* Sees to it that a newly installed LSA is refreshed, aged out or removed in time. */
void lsdb_watch_age(struct lsa *lsa);

/* ---- originate.c */

/* An LSA that we want to have in the database, or wanted until lately. */
struct own_lsa {
    struct hash_node node;
    struct scope *scope;
    struct lsa_header header; /* `sequence` is the highest yet seen for this key */
    uint8_t *data;            /* NULL once withdrawn */
    struct timer timer;
    struct backoff backoff;
    struct list in_area;        /* in its area's list, if it describes this router or its links */
    struct prefix_table *table; /* where it is found by `prefix`, or NULL */
    struct prefix prefix;
    bool is_pending;
    bool must_renew; /* even if the database has this content */
};

/* Both do nothing when nothing changes, and otherwise act at once unless the LSA keeps changing. */
struct own_lsa *ospf_originate(struct scope *scope, uint32_t id, struct lsa_content *content);
void ospf_withdraw(struct own_lsa *own);
/* Originates it again, with this sequence number. */
void ospf_renumber(struct own_lsa *own, int32_t sequence);
struct own_lsa *ospf_find_own_lsa(const struct scope *scope, enum lsa_kind kind, uint32_t id);
/* Makes the database agree with what we want to say under this key: renews it, or flushes it. */
void ospf_reassert(struct scope *scope, const struct lsa_key *key);
/* Originates the own LSAs that waited for the end of a restart. */
void ospf_resume_origination(struct scope *scope);
void ospf_free_own_lsa(struct own_lsa *own);

/* ---- prefix_lsa.c */

/* Originates a summary, external or NSSA-LSA under an id that is free. */
void ospf_originate_prefix(struct scope *scope, struct lsa_content *content);
void ospf_withdraw_prefix(struct scope *scope, enum lsa_kind kind, const struct prefix *prefix);
