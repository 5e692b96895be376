/* Our own LSAs: keeping the database in line with what we intend to say (RFC 2328 section 12.4). */
#include "ospf/state.h"

/* A withdrawn LSA's sequence number is remembered for as long as others may hold its flush. */
#define LINGER (30 * SEC)
#define NO_SEQUENCE INT32_MIN

static const struct backoff_policy origination_policy = {20 * MSEC, LSA_ARRIVAL_GAP};

static struct intent *find_intent(const struct scope *scope, const struct lsa_key *key)
{
    uint32_t hash = lsa_key_hash(key);
    HASH_FOR_EACH_MATCH (intent, &scope->intents, hash, struct intent, node)
        if (lsa_key_equal(&intent->header.key, key))
            return intent;
    return NULL;
}

struct intent *ospf_find_intent(const struct scope *scope, enum lsa_kind kind, uint32_t id)
{
    const struct ospf *ospf = scope->ospf;
    return find_intent(
        scope, &(struct lsa_key){ospf->format->lsa_types[kind], id, ospf->params.router_id});
}

static void set_pending(struct intent *intent, bool is_pending)
{
    intent->scope->ospf->pending_intents += is_pending - intent->is_pending;
    intent->is_pending = is_pending;
}

static void issue(struct intent *intent)
{
    struct lsa_header *header = &intent->header;
    header->sequence =
        header->sequence == LSA_LAST_SEQUENCE ? LSA_FIRST_SEQUENCE : header->sequence + 1;
    lsa_seal(header, intent->data);
    intent->must_renew = false;
    intent->scope->ospf->counters[COUNT_LSAS_ORIGINATED]++;
    lsdb_install(intent->scope, header, intent->data, NULL);
}

/* Returns true when it had to flood something. */
static bool fulfil(struct intent *intent)
{
    struct lsa *lsa = lsdb_find(intent->scope, &intent->header.key);
    bool is_live = lsa && !lsa_is_flushed(lsa);
    if (lsa)
        intent->header.sequence = MAX(intent->header.sequence, lsa->header.sequence);
    if (is_live && intent->data && !intent->must_renew &&
        lsa_says_the_same(&lsa->header, lsa->data, &intent->header, intent->data))
        return false;

    /* Section 12.1.6: after the last number, the LSA must be gone everywhere before the first. */
    if (intent->data && !(lsa && intent->header.sequence == LSA_LAST_SEQUENCE)) {
        issue(intent);
        return true;
    }
    if (is_live)
        lsdb_flush(lsa);
    return is_live;
}

static void act(struct intent *intent)
{
    set_pending(intent, false);
    timer_stop(&intent->timer);
    if (fulfil(intent))
        backoff_note_run(&intent->backoff, &origination_policy, ospf_now(intent->scope->ospf));
    if (!intent->data)
        timer_start(&intent->timer, LINGER);
}

static bool must_keep_quiet(const struct scope *scope, const struct lsa_key *key)
{
    const struct ospf *ospf = scope->ospf;
    bool is_helped = ospf->restart.phase == RESTART_LEARNING || ospf->restart.has_announced_next;
    return ospf->is_leaving || (is_helped && ospf->format->classify(key).kind != LSA_GRACE);
}

static void on_timer(void *context)
{
    struct intent *intent = context;
    if (!intent->is_pending)
        ospf_free_intent(intent);
    else if (must_keep_quiet(intent->scope, &intent->header.key))
        set_pending(intent, false);
    else
        act(intent);
}

static void act_when_allowed(struct intent *intent)
{
    usec_t delay = backoff_delay(&intent->backoff, ospf_now(intent->scope->ospf));
    if (must_keep_quiet(intent->scope, &intent->header.key)) {
        set_pending(intent, false);
        timer_stop(&intent->timer);
    } else if (delay == 0) {
        act(intent);
    } else {
        set_pending(intent, true);
        timer_start(&intent->timer, delay);
    }
}

static struct intent *add_intent(struct scope *scope, const struct lsa_key *key)
{
    struct intent *intent = NEW(struct intent);
    intent->scope = scope;
    intent->header = (struct lsa_header){.key = *key, .sequence = NO_SEQUENCE};
    list_init(&intent->described);
    timer_init(&intent->timer, scope->ospf->host->timers, on_timer, intent);
    hash_insert(&scope->intents, &intent->node, lsa_key_hash(key));
    return intent;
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

struct intent *ospf_originate(struct scope *scope, uint32_t id, struct lsa_content *content)
{
    uint8_t buffer[LSA_MAX_SIZE];
    struct lsa_header header = {.key = {.id = id, .router = scope->ospf->params.router_id}};
    encode(scope->ospf, buffer, &header, content);
    struct intent *intent = find_intent(scope, &header.key) ?: add_intent(scope, &header.key);
    if (intent->data && lsa_says_the_same(&intent->header, intent->data, &header, buffer))
        return intent;

    header.sequence = intent->header.sequence;
    intent->header = header;
    free(intent->data);
    intent->data = xmemdup(buffer, header.size);
    act_when_allowed(intent);
    return intent;
}

void ospf_withdraw(struct intent *intent)
{
    if (!intent || !intent->data)
        return;
    free(intent->data);
    intent->data = NULL;
    list_remove(&intent->described);
    act_when_allowed(intent);
}

void ospf_renumber(struct intent *intent, int32_t sequence)
{
    intent->header.sequence = MAX(sequence, LSA_FIRST_SEQUENCE) - 1;
    issue(intent);
}

void ospf_reassert(struct scope *scope, const struct lsa_key *key)
{
    struct intent *intent = find_intent(scope, key);
    struct lsa *lsa = lsdb_find(scope, key);
    if (scope->ospf->restart.phase == RESTART_LEARNING)
        return;
    if (intent) {
        intent->must_renew = true;
        act_when_allowed(intent);
    } else if (lsa) {
        lsdb_flush(lsa);
    }
}

void ospf_release_intents(struct scope *scope)
{
    HASH_FOR_EACH (intent, &scope->intents, struct intent, node)
        act_when_allowed(intent);
    HASH_FOR_EACH (lsa, &scope->lsas, struct lsa, node)
        if (lsa_is_own(lsa) && !find_intent(scope, &lsa->header.key))
            lsdb_flush(lsa);
}

void ospf_free_intent(struct intent *intent)
{
    set_pending(intent, false);
    timer_stop(&intent->timer);
    list_remove(&intent->described);
    if (intent->table)
        prefix_table_remove(intent->table, &intent->prefix);
    hash_remove(&intent->scope->intents, &intent->node);
    free(intent->data);
    free(intent);
}
