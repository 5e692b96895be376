#include "ospf/database/database.h"

/* The limit on bytes, for each LSA allowed; but there is always room for a few large ones. */
#define BYTES_PER_LSA 256
#define SPARE_BYTES (1 << 20)

void lsdb_init(struct ospf *ospf)
{
    ospf->domain.ospf = ospf;
    list_init(&ospf->database.flushed);
    lsdb_init_ageing(ospf);
}

void lsdb_free(struct ospf *ospf)
{
    lsdb_clear(&ospf->domain);
    timer_stop(&ospf->database.age_timer);
    timer_stop(&ospf->database.removal_timer);
    VEC_FREE(&ospf->database.all);
}

void lsdb_clear(struct scope *scope)
{
    HASH_FOR_EACH (own, &scope->own_lsas, struct own_lsa, node)
        ospf_free_own_lsa(own);
    HASH_FOR_EACH (lsa, &scope->lsas, struct lsa, node) {
        lsa->header.age = LSA_MAX_AGE;
        scope->ospf->events->lsa_discarded(lsa);
        lsdb_remove(lsa);
    }
    hash_free(&scope->own_lsas);
    hash_free(&scope->lsas);
    prefix_table_free(&scope->summaries, NULL);
    prefix_table_free(&scope->externals, NULL);
}

struct scope *lsdb_scope_for(struct iface *iface, const struct lsa_key *key)
{
    struct area *area = iface->area;
    struct lsa_class class = iface->ospf->format->classify(key);
    switch (class.scope) {
    case SCOPE_LINK:
        return &iface->scope;
    case SCOPE_AREA:
        if (class.kind == LSA_NSSA && area->type != OSPF_AREA_NSSA)
            return NULL;
        return &area->scope;
    case SCOPE_DOMAIN:
        return area->type == OSPF_AREA_NORMAL ? &iface->ospf->domain : NULL;
    default:
        return NULL;
    }
}

struct lsa *lsdb_find(const struct scope *scope, const struct lsa_key *key)
{
    uint32_t hash = lsa_key_hash(key);
    HASH_FOR_EACH_MATCH (lsa, &scope->lsas, hash, struct lsa, node)
        if (lsa_key_equal(&lsa->header.key, key))
            return lsa;
    return NULL;
}

bool lsdb_read(const struct scope *scope, enum lsa_kind kind, uint32_t id, uint32_t router,
               struct lsa_content *content)
{
    struct lsa_key key = {scope->ospf->format->lsa_types[kind], id, router};
    const struct lsa *lsa = lsdb_find(scope, &key);
    if (!lsa || lsa_is_flushed(lsa))
        return false;
    lsa_content_of(lsa, content);
    return true;
}

/* Whether it holds less than so many eighths of its limits. */
static bool is_below(const struct ospf *ospf, size_t eighths, size_t extra_bytes)
{
    size_t limit = (size_t)ospf->params.max_lsas * eighths / 8;
    return ospf->database.all.count < limit &&
           ospf->database.bytes + extra_bytes < limit * BYTES_PER_LSA + SPARE_BYTES * eighths / 8;
}

bool lsdb_has_room(struct ospf *ospf, const struct lsa_header *header, enum lsa_kind kind)
{
    if (is_below(ospf, lsa_kind_is_topology(kind) ? 9 : 8, header->size))
        return true;
    ospf->database.is_full = true;
    ospf->counters[COUNT_LSAS_OVER_LIMIT]++;
    if (log_limit_allows(&ospf->database_warning, ospf_now(ospf)))
        log_warning("%s: the database is full at %zu LSAs, so new ones are ignored, now from %s; "
                    "raise max-lsas, or advertise less",
                    ospf_name(ospf), ospf->database.all.count, quad_text(header->key.router).s);
    return false;
}

void lsdb_review_room(struct ospf *ospf)
{
    if (!ospf->database.is_full || !is_below(ospf, 7, 0))
        return;
    ospf->database.is_full = false;
    log_info("%s: the database has room again", ospf_name(ospf));
    ospf->events->room_freed(ospf);
}

/* It starts out as a flushed instance of no size. */
static struct lsa *add_lsa(struct scope *scope, const struct lsa_key *key)
{
    struct ospf *ospf = scope->ospf;
    struct lsa *lsa = NEW(struct lsa);
    lsa->header = (struct lsa_header){.key = *key, .age = LSA_MAX_AGE};
    lsa->scope = scope;
    lsa->kind = ospf->format->classify(key).kind;
    lsa->index = ospf->database.all.count;
    lsa->shared = ospf_now(ospf) - LSA_ARRIVAL_GAP;
    list_init(&lsa->sibling);
    VEC_PUSH(&ospf->database.all, lsa);
    hash_insert(&scope->lsas, &lsa->node, lsa_key_hash(key));
    return lsa;
}

void lsdb_remove(struct lsa *lsa)
{
    struct database *database = &lsa->scope->ospf->database;
    struct lsa *last = database->all.items[--database->all.count];
    database->all.items[lsa->index] = last;
    last->index = lsa->index;
    database->bytes -= lsa->header.size;
    hash_remove(&lsa->scope->lsas, &lsa->node);
    list_remove(&lsa->sibling);
    free(lsa->data);
    free(lsa);
}

bool lsa_same_content(const struct lsa_header *a, const uint8_t *a_data, const struct lsa_header *b,
                      const uint8_t *b_data)
{
    return a->size == b->size && a->options == b->options &&
           memcmp(a_data + LSA_HEADER_SIZE, b_data + LSA_HEADER_SIZE, a->size - LSA_HEADER_SIZE) ==
               0;
}

static void replace_instance(struct lsa *lsa, const struct lsa_header *header, const uint8_t *data)
{
    struct ospf *ospf = lsa->scope->ospf;
    uint8_t *copy = xmemdup(data, header->size);
    /* RFC 2328 section 13.2. */
    lsa->is_changed = lsa_is_flushed(lsa) || header->age == LSA_MAX_AGE
                          ? lsa->header.age != header->age
                          : !lsa_same_content(&lsa->header, lsa->data, header, data);
    ospf->database.bytes = ospf->database.bytes - lsa->header.size + header->size;
    free(lsa->data);
    lsa->data = copy;
    lsa->header = *header;
    lsa->installed = lsa->shared = ospf_now(ospf);
    lsa->was_returned = false;
}

bool lsdb_install(struct scope *scope, const struct lsa_header *header, const uint8_t *data,
                  struct neighbor *sender)
{
    struct lsa *lsa = lsdb_find(scope, &header->key) ?: add_lsa(scope, &header->key);
    bool follows_closely = ospf_now(scope->ospf) - lsa->shared < LSA_ARRIVAL_GAP;
    replace_instance(lsa, header, data);
    lsa->is_unsent = !sender;
    bool flooded_back = scope->ospf->events->lsa_installed(lsa, sender, follows_closely);
    lsdb_watch_age(lsa);
    return flooded_back;
}

void lsdb_remember_flush(struct scope *scope, const struct lsa_header *header, const uint8_t *data)
{
    if (!is_below(scope->ospf, 7, header->size))
        return;
    struct lsa *lsa = add_lsa(scope, &header->key);
    replace_instance(lsa, header, data);
    lsdb_watch_age(lsa);
}

void lsdb_flush(struct lsa *lsa)
{
    struct lsa_header header = lsa->header;
    header.age = LSA_MAX_AGE;
    if (!lsa_is_flushed(lsa))
        lsdb_install(lsa->scope, &header, lsa->data, NULL);
}

/* Only lsdb_flush() takes an LSA the last second, so that its routes go at the same moment. */
struct lsa_header lsa_present_header(const struct lsa *lsa)
{
    struct lsa_header header = lsa->header;
    usec_t held = (ospf_now(lsa->scope->ospf) - lsa->installed) / SEC;
    if (!lsa_is_flushed(lsa))
        header.age = MIN(header.age + held, LSA_MAX_AGE - 1);
    return header;
}

void lsa_content_of(const struct lsa *lsa, struct lsa_content *content)
{
    lsa_decode(lsa->scope->ospf->format, &lsa->header, lsa->data, content);
}

bool lsa_is_own(const struct lsa *lsa)
{
    return lsa->header.key.router == lsa->scope->ospf->params.router_id;
}

int lsa_compare_with_held(const struct lsa_header *header, const struct lsa *held)
{
    if (!held)
        return 1;
    struct lsa_header present = lsa_present_header(held);
    return lsa_compare(header, &present);
}
