/* Refreshing, ageing out and removing LSAs (RFC 2328 section 14), with no timer for each. */
#include "ospf/database/database.h"

#define REFRESH_SPREAD 180 /* seconds, so that LSAs made together are not refreshed together */
#define SWEEP_SLICE 2000
#define SWEEP_GAP (2 * SEC)
#define REMOVAL_INTERVAL (100 * MSEC)
/* A flush can overtake the instance that it ends, which must then still find it here. */
#define FLUSH_LINGER SEC

static usec_t deadline_of(const struct lsa *lsa)
{
    if (lsa_is_flushed(lsa))
        return TIME_NEVER;
    int limit = lsa_is_own(lsa) ? LSA_REFRESH_AGE - lsa->node.hash % REFRESH_SPREAD : LSA_MAX_AGE;
    return lsa->installed + (limit - lsa->header.age) * SEC;
}

static void age_lsa(struct ospf *ospf, struct lsa *lsa)
{
    if (deadline_of(lsa) <= ospf_now(ospf)) {
        if (lsa_is_own(lsa))
            ospf_reassert(lsa->scope, &lsa->header.key);
        else
            lsdb_flush(lsa);
    }
    ospf->database.next_ageing = MIN(ospf->database.next_ageing, deadline_of(lsa));
}

/* Goes backwards, as a removal between two slices moves the last LSA to the front. */
static void sweep(void *context)
{
    struct ospf *ospf = context;
    struct database *database = &ospf->database;
    if (database->age_cursor == 0) {
        database->age_cursor = SIZE_MAX;
        database->next_ageing = TIME_NEVER;
    }
    database->age_cursor = MIN(database->age_cursor, database->all.count);
    for (int budget = SWEEP_SLICE; budget > 0 && database->age_cursor > 0; budget--)
        age_lsa(ospf, database->all.items[--database->age_cursor]);

    if (database->age_cursor > 0)
        timer_start(&database->age_timer, 0);
    else if (database->next_ageing != TIME_NEVER)
        timer_start(&database->age_timer, MAX(database->next_ageing - ospf_now(ospf), SWEEP_GAP));
}

static void remove_lsa(struct lsa *lsa)
{
    struct scope *scope = lsa->scope;
    struct lsa_key key = lsa->header.key;
    bool is_own = lsa_is_own(lsa);
    lsdb_remove(lsa);
    if (is_own) /* it may have been flushed only to start its sequence numbers over */
        ospf_reassert(scope, &key);
}

static bool may_be_removed(const struct lsa *lsa)
{
    bool has_lingered = ospf_now(lsa->scope->ospf) - lsa->installed >= FLUSH_LINGER;
    return !lsa->unacked && lsa->queued == 0 &&
           (has_lingered || lsa->header.sequence == LSA_LAST_SEQUENCE);
}

/* Nothing is removed during an exchange, whose list of LSAs relies on that. */
static void remove_flushed(void *context)
{
    struct ospf *ospf = context;
    struct database *database = &ospf->database;
    int budget = ospf->exchanging_count > 0 ? -1 : SWEEP_SLICE;
    LIST_FOR_EACH (lsa, &database->flushed, struct lsa, sibling) {
        if (budget <= 0)
            break;
        if (may_be_removed(lsa)) {
            remove_lsa(lsa);
            budget--;
        }
    }
    if (!list_is_empty(&database->flushed))
        timer_start(&database->removal_timer, budget == 0 ? 0 : REMOVAL_INTERVAL);
    if (budget != 0)
        lsdb_review_room(ospf);
}

void lsdb_watch_age(struct lsa *lsa)
{
    struct ospf *ospf = lsa->scope->ospf;
    struct database *database = &ospf->database;
    if (lsa_is_flushed(lsa)) {
        list_remove(&lsa->sibling);
        list_append(&database->flushed, &lsa->sibling);
        timer_start_within(&database->removal_timer, REMOVAL_INTERVAL);
    } else if (deadline_of(lsa) < database->next_ageing) {
        database->next_ageing = deadline_of(lsa);
        timer_start_within(&database->age_timer, MAX(deadline_of(lsa) - ospf_now(ospf), SWEEP_GAP));
    }
}

void lsdb_init_ageing(struct ospf *ospf)
{
    ospf->database.next_ageing = TIME_NEVER;
    timer_init(&ospf->database.age_timer, ospf->host->timers, sweep, ospf);
    timer_init(&ospf->database.removal_timer, ospf->host->timers, remove_flushed, ospf);
}
