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
    for (int budget = SWEEP_SLICE; budget > 0 && database->age_cursor > 0; budget--) {
        struct lsa *lsa = database->all.items[--database->age_cursor];
        bool is_due = deadline_of(lsa) <= ospf_now(ospf);
        if (is_due && lsa_is_own(lsa))
            ospf_reassert(lsa->scope, &lsa->header.key); /* LSRefreshTime */
        else if (is_due)
            lsdb_flush(lsa); /* MaxAge */
        database->next_ageing = MIN(database->next_ageing, deadline_of(lsa));
    }

    if (database->age_cursor > 0)
        timer_start(&database->age_timer, 0);
    else if (database->next_ageing != TIME_NEVER)
        timer_start(&database->age_timer, MAX(database->next_ageing - ospf_now(ospf), SWEEP_GAP));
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
        bool must_linger = ospf_now(ospf) - lsa->installed < FLUSH_LINGER &&
                           lsa->header.sequence != LSA_LAST_SEQUENCE;
        if (lsa->unacked || lsa->queued > 0 || must_linger)
            continue;
        struct scope *scope = lsa->scope;
        struct lsa_key key = lsa->header.key;
        lsdb_remove(lsa);
        if (key.router == ospf->params.router_id) /* section 12.1.6: its numbers may start over */
            ospf_reassert(scope, &key);
        budget--;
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
