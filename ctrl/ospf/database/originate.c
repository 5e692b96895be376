/* Our own LSAs: keeping the database in line with what we intend to say (RFC 2328 section 12.4). */
#include "ospf/database/database.h"

/* A withdrawn LSA's sequence number is remembered for as long as others may hold its flush. */
#define LINGER (30 * SEC)
#define NO_SEQUENCE INT32_MIN

static const struct backoff_policy origination_policy = {20 * MSEC, LSA_ARRIVAL_GAP};

static struct own_lsa *find_own(const struct scope *scope, const struct lsa_key *key)
{
    uint32_t hash = lsa_key_hash(key);
    HASH_FOR_EACH_MATCH (own, &scope->own_lsas, hash, struct own_lsa, node)
        if (lsa_key_equal(&own->header.key, key))
            return own;
    return NULL;
}

struct own_lsa *ospf_find_own_lsa(const struct scope *scope, enum lsa_kind kind, uint32_t id)
{
    const struct ospf *ospf = scope->ospf;
    return find_own(scope,
                    &(struct lsa_key){ospf->format->lsa_types[kind], id, ospf->params.router_id});
}

static void set_pending(struct own_lsa *own, bool is_pending)
{
    own->scope->ospf->pending_originations += is_pending - own->is_pending;
    own->is_pending = is_pending;
}

static void issue(struct own_lsa *own)
{
    struct lsa_header *header = &own->header;
    header->sequence =
        header->sequence == LSA_LAST_SEQUENCE ? LSA_FIRST_SEQUENCE : header->sequence + 1;
    lsa_seal(header, own->data);
    own->must_renew = false;
    own->scope->ospf->counters[COUNT_LSAS_ORIGINATED]++;
    lsdb_install(own->scope, header, own->data, NULL);
}

/* Returns true when it had to flood something. */
static bool synchronise(struct own_lsa *own)
{
    struct lsa *lsa = lsdb_find(own->scope, &own->header.key);
    bool is_live = lsa && !lsa_is_flushed(lsa);
    if (lsa)
        own->header.sequence = MAX(own->header.sequence, lsa->header.sequence);
    if (is_live && own->data && !own->must_renew &&
        lsa_same_content(&lsa->header, lsa->data, &own->header, own->data))
        return false;

    /* Section 12.1.6: after the last number, the LSA must be gone everywhere before the first. */
    if (own->data && !(lsa && own->header.sequence == LSA_LAST_SEQUENCE)) {
        issue(own);
        return true;
    }
    if (is_live)
        lsdb_flush(lsa);
    return is_live;
}

static void act(struct own_lsa *own)
{
    set_pending(own, false);
    timer_stop(&own->timer);
    if (synchronise(own))
        backoff_note_run(&own->backoff, &origination_policy, ospf_now(own->scope->ospf));
    if (!own->data)
        timer_start(&own->timer, LINGER);
}

static bool may_not_originate(const struct scope *scope, const struct lsa_key *key)
{
    const struct ospf *ospf = scope->ospf;
    bool is_helped = ospf->restart.phase == RESTART_LEARNING || ospf->restart.has_announced_next;
    return ospf->is_leaving || (is_helped && ospf->format->classify(key).kind != LSA_GRACE);
}

static void on_timer(void *context)
{
    struct own_lsa *own = context;
    if (!own->is_pending)
        ospf_free_own_lsa(own);
    else if (may_not_originate(own->scope, &own->header.key))
        set_pending(own, false);
    else
        act(own);
}

static void act_when_allowed(struct own_lsa *own)
{
    usec_t delay = backoff_delay(&own->backoff, ospf_now(own->scope->ospf));
    if (may_not_originate(own->scope, &own->header.key)) {
        set_pending(own, false);
        timer_stop(&own->timer);
    } else if (delay == 0) {
        act(own);
    } else {
        set_pending(own, true);
        timer_start(&own->timer, delay);
    }
}

static struct own_lsa *add_own(struct scope *scope, const struct lsa_key *key)
{
    struct own_lsa *own = NEW(struct own_lsa);
    own->scope = scope;
    own->header = (struct lsa_header){.key = *key, .sequence = NO_SEQUENCE};
    list_init(&own->in_area);
    timer_init(&own->timer, scope->ospf->host->timers, on_timer, own);
    hash_insert(&scope->own_lsas, &own->node, lsa_key_hash(key));
    return own;
}

/* What does not fit is left out: prefixes before links. */
static void encode(struct ospf *ospf, uint8_t *buffer, struct lsa_header *header,
                   struct lsa_content *content)
{
    for (;;) {
        struct writer writer = writer_over(buffer, LSA_MAX_SIZE);
        lsa_encode(ospf->format, &writer, header, content);
        if (!writer.failed)
            return;
        size_t *count =
            content->prefixes.count > 1 ? &content->prefixes.count : &content->links.count;
        *count -= *count / 64 + 1;
        if (log_limit_allows(&ospf->origin_warning, ospf_now(ospf)))
            log_warning("%s: our %s LSA would pass %d bytes, so some addresses are left out; "
                        "redistribute them instead",
                        ospf_name(ospf), lsa_kind_name(content->kind), LSA_MAX_SIZE);
    }
}

struct own_lsa *ospf_originate(struct scope *scope, uint32_t id, struct lsa_content *content)
{
    uint8_t buffer[LSA_MAX_SIZE];
    struct lsa_header header = {.key = {.id = id, .router = scope->ospf->params.router_id}};
    encode(scope->ospf, buffer, &header, content);
    struct own_lsa *own = find_own(scope, &header.key) ?: add_own(scope, &header.key);
    if (own->data && lsa_same_content(&own->header, own->data, &header, buffer))
        return own;

    header.sequence = own->header.sequence;
    own->header = header;
    free(own->data);
    own->data = xmemdup(buffer, header.size);
    act_when_allowed(own);
    return own;
}

void ospf_withdraw(struct own_lsa *own)
{
    if (!own || !own->data)
        return;
    free(own->data);
    own->data = NULL;
    list_remove(&own->in_area);
    act_when_allowed(own);
}

void ospf_renumber(struct own_lsa *own, int32_t sequence)
{
    own->header.sequence = MAX(sequence, LSA_FIRST_SEQUENCE) - 1;
    issue(own);
}

void ospf_reassert(struct scope *scope, const struct lsa_key *key)
{
    struct own_lsa *own = find_own(scope, key);
    struct lsa *lsa = lsdb_find(scope, key);
    if (scope->ospf->restart.phase == RESTART_LEARNING)
        return;
    if (own) {
        own->must_renew = true;
        act_when_allowed(own);
    } else if (lsa) {
        lsdb_flush(lsa);
    }
}

void ospf_resume_origination(struct scope *scope)
{
    HASH_FOR_EACH (own, &scope->own_lsas, struct own_lsa, node)
        act_when_allowed(own);
    HASH_FOR_EACH (lsa, &scope->lsas, struct lsa, node)
        if (lsa_is_own(lsa) && !find_own(scope, &lsa->header.key))
            lsdb_flush(lsa);
}

void ospf_free_own_lsa(struct own_lsa *own)
{
    set_pending(own, false);
    timer_stop(&own->timer);
    list_remove(&own->in_area);
    if (own->table)
        prefix_table_remove(own->table, &own->prefix);
    hash_remove(&own->scope->own_lsas, &own->node);
    free(own->data);
    free(own);
}
