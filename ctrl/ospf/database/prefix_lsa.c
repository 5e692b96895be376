/* Gives each prefix that we advertise in an LSA of its own an id (RFC 2328 appendix E). */
#include "ospf/database/database.h"

static struct prefix_table *table_for(struct scope *scope, enum lsa_kind kind)
{
    return kind == LSA_SUMMARY ? &scope->summaries : &scope->externals;
}

static void originate_as(struct scope *scope, uint32_t id, struct lsa_content *content)
{
    const struct prefix *prefix = &content->prefixes.items->prefix;
    struct own_lsa *own = ospf_originate(scope, id, content);
    if (own->table && prefix_equal(&own->prefix, prefix))
        return;
    if (own->table)
        prefix_table_remove(own->table, &own->prefix);
    own->table = table_for(scope, content->kind);
    own->prefix = *prefix;
    struct own_lsa *former = prefix_table_set(own->table, prefix, own);
    if (former)
        former->table = NULL;
}

static bool take_free_id(struct scope *scope, struct lsa_content *content)
{
    uint32_t id;
    const struct prefix *prefix = &content->prefixes.items->prefix;
    for (uint32_t attempt = 0; scope->ospf->version->prefix_id(prefix, attempt, &id); attempt++) {
        const struct own_lsa *holder = ospf_find_own_lsa(scope, content->kind, id);
        if (!holder || !holder->data) {
            originate_as(scope, id, content);
            return true;
        }
    }
    return false;
}

/* A host route has only one id, so the wider prefix that holds it moves to another. */
static bool take_held_id(struct scope *scope, struct lsa_content *content)
{
    uint32_t id;
    scope->ospf->version->prefix_id(&content->prefixes.items->prefix, 0, &id);
    const struct own_lsa *holder = ospf_find_own_lsa(scope, content->kind, id);
    struct lsa_content displaced = {0};
    lsa_decode(scope->ospf->format, &holder->header, holder->data, &displaced);
    bool has_moved = take_free_id(scope, &displaced);
    lsa_content_free(&displaced);
    if (has_moved)
        originate_as(scope, id, content);
    return has_moved;
}

void ospf_originate_prefix(struct scope *scope, struct lsa_content *content)
{
    struct ospf *ospf = scope->ospf;
    const struct prefix *prefix = &content->prefixes.items->prefix;
    const struct own_lsa *own = prefix_table_get(table_for(scope, content->kind), prefix);
    if (own)
        originate_as(scope, own->header.key.id, content);
    else if (!take_free_id(scope, content) && !take_held_id(scope, content) &&
             log_limit_allows(&ospf->origin_warning, ospf_now(ospf)))
        log_warning("%s: %s is not advertised: other prefixes hold all the ids that it can have",
                    ospf_name(ospf), prefix_text(prefix).s);
}

void ospf_withdraw_prefix(struct scope *scope, enum lsa_kind kind, const struct prefix *prefix)
{
    ospf_withdraw(prefix_table_get(table_for(scope, kind), prefix));
}
