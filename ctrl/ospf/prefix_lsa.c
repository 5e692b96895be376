/* Gives each prefix that we advertise in an LSA of its own an id (RFC 2328 appendix E). */
#include "ospf/state.h"

static struct prefix_table *table_for(struct scope *scope, enum lsa_kind kind)
{
    return kind == LSA_SUMMARY ? &scope->summaries : &scope->externals;
}

static void originate_as(struct scope *scope, uint32_t id, struct lsa_content *content)
{
    const struct prefix *prefix = &content->prefixes.items->prefix;
    struct intent *intent = ospf_originate(scope, id, content);
    if (intent->table && prefix_equal(&intent->prefix, prefix))
        return;
    if (intent->table)
        prefix_table_remove(intent->table, &intent->prefix);
    intent->table = table_for(scope, content->kind);
    intent->prefix = *prefix;
    struct intent *former = prefix_table_set(intent->table, prefix, intent);
    if (former)
        former->table = NULL;
}

static bool take_free_id(struct scope *scope, struct lsa_content *content)
{
    uint32_t id;
    const struct prefix *prefix = &content->prefixes.items->prefix;
    for (uint32_t attempt = 0; scope->ospf->version->prefix_id(prefix, attempt, &id); attempt++) {
        const struct intent *holder = ospf_find_intent(scope, content->kind, id);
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
    const struct intent *holder = ospf_find_intent(scope, content->kind, id);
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
    const struct intent *intent = prefix_table_get(table_for(scope, content->kind), prefix);
    if (intent)
        originate_as(scope, intent->header.key.id, content);
    else if (!take_free_id(scope, content) && !take_held_id(scope, content) &&
             log_limit_allows(&ospf->origin_warning, ospf_now(ospf)))
        log_warning("%s: %s is not advertised: other prefixes hold all the ids that it can have",
                    ospf_name(ospf), prefix_text(prefix).s);
}

void ospf_withdraw_prefix(struct scope *scope, enum lsa_kind kind, const struct prefix *prefix)
{
    ospf_withdraw(prefix_table_get(table_for(scope, kind), prefix));
}
