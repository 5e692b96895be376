/* Each port's policy rules in the maps. Ports with equal rules share them. */
#include "fib/internal.h"
#include "policy_lookup.h"

/* Without rules, so every packet goes to the kernel. */
#define KERNEL_POLICY ((uint32_t)offsetof(struct fib_tables, kernel_policy))

_Static_assert(sizeof(struct rule_spec) == 80, "a rule_spec must have no padding");

struct rule_set {
    struct hash_node node;
    uint32_t references;
    bool ipv6;
    struct rule_spec *rules;
    size_t count;
    uint32_t *offsets; /* of the rules in the map, and then 0. All 0 while there is no room */
    uint32_t policy;   /* what its ports refer to: 0, KERNEL_POLICY, or a block of its own */
};

static struct fib_rule record_for(const struct rule_set *set, size_t index)
{
    const struct rule_spec *rule = &set->rules[index];
    struct fib_rule record = {
        .source_mask = fib_prefix_mask(rule->source.len),
        .destination_mask = fib_prefix_mask(rule->destination.len),
        .mark = rule->mark,
        .mark_mask = rule->mark_mask,
        .iif = rule->iif,
        .next = set->offsets[index + 1],
        .target = rule->table ? rule->table->root : set->offsets[rule->target],
        .protocol = rule->protocol,
        .action = rule->action,
        .has_ports = rule->ports[0][0] || rule->ports[1][0],
        .inverted = rule->inverted,
        .doubtful = rule->doubtful,
    };
    memcpy(record.source.bytes, rule->source.addr.bytes, sizeof(record.source));
    memcpy(record.destination.bytes, rule->destination.addr.bytes, sizeof(record.destination));
    for (int end = 0; end < 2; end++) {
        record.ports[end][0] = rule->ports[end][0];
        record.ports[end][1] = rule->ports[end][0] ? rule->ports[end][1] : UINT16_MAX;
    }
    return record;
}

static void retire_rules(struct fib *fib, struct rule_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        arena_retire(&fib->arena, set->offsets[i], sizeof(struct fib_rule));
        set->offsets[i] = 0;
    }
}

static void store_rules(struct fib *fib, struct rule_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        struct fib_table *table = set->rules[i].table;
        if (table)
            fib_table_compile(fib, table);
        set->offsets[i] = arena_allocate(&fib->arena, sizeof(struct fib_rule));
        if (!set->offsets[i] || (table && !table->root)) {
            retire_rules(fib, set);
            return;
        }
    }
    for (size_t i = 0; i < set->count; i++)
        *(struct fib_rule *)arena_at(&fib->arena, set->offsets[i]) = record_for(set, i);
}

static void retire_policy(struct fib *fib, uint32_t policy)
{
    if (policy != KERNEL_POLICY)
        arena_retire(&fib->arena, policy, sizeof(struct fib_policy));
}

/* Brings `policy` up to date with the tables. True if it has moved. */
static bool store_policy(struct fib *fib, struct rule_set *set)
{
    uint32_t old = set->policy;
    struct fib_policy policy;
    bool needed = fib_policy_make_filter(fib, set->rules, set->count, set->ipv6, &policy);
    if (needed && !set->offsets[0])
        store_rules(fib, set);
    policy.first_rule = set->offsets[0];
    if (needed && old && memcmp(arena_at(&fib->arena, old), &policy, sizeof(policy)) == 0)
        return false;

    set->policy = needed ? arena_allocate(&fib->arena, sizeof(policy)) : 0;
    if (set->policy)
        memcpy(arena_at(&fib->arena, set->policy), &policy, sizeof(policy));
    else if (needed)
        set->policy = KERNEL_POLICY;
    retire_policy(fib, old);
    return set->policy != old;
}

static struct rule_set *hold_set(struct fib *fib, const struct rule_spec *rules, size_t count,
                                 bool ipv6)
{
    size_t size = count * sizeof(*rules);
    uint32_t hash = hash_bytes(rules, size);
    HASH_FOR_EACH_MATCH (set, &fib->rule_sets, hash, struct rule_set, node) {
        if (set->ipv6 == ipv6 && set->count == count && memcmp(set->rules, rules, size) == 0) {
            set->references++;
            return set;
        }
    }
    struct rule_set *set = NEW(struct rule_set);
    *set = (struct rule_set){.references = 1,
                             .ipv6 = ipv6,
                             .rules = xmemdup(rules, size),
                             .count = count,
                             .offsets = xcalloc(count + 1, sizeof(uint32_t))};
    for (size_t i = 0; i < count; i++)
        if (rules[i].table)
            rules[i].table->references++;
    hash_insert(&fib->rule_sets, &set->node, hash);
    store_policy(fib, set);
    return set;
}

static void free_set(struct fib *fib, struct rule_set *set)
{
    hash_remove(&fib->rule_sets, &set->node);
    free(set->rules);
    free(set->offsets);
    free(set);
}

static void release_set(struct fib *fib, struct rule_set *set)
{
    if (!set || --set->references > 0)
        return;
    retire_policy(fib, set->policy);
    retire_rules(fib, set);
    for (size_t i = 0; i < set->count; i++)
        if (set->rules[i].table)
            fib_table_release(fib, set->rules[i].table);
    free_set(fib, set);
}

static void publish(struct fib *fib, const struct port *port, enum fib_policy_use use)
{
    const struct rule_set *set = port->rule_sets[use];
    PUBLISH(draft_tables(fib)->policies[port->index][use],
            set && !port->policy_suspended[use] ? set->policy : fib->policy_for_new_ports);
}

void fib_set_policy(struct fib *fib, uint32_t ifindex, enum fib_policy_use use,
                    const struct rule_spec *rules, size_t count)
{
    static const struct rule_spec to_kernel = {.action = RULE_KERNEL};
    struct port *port = fib_port_find(fib, ifindex);
    if (!port || !(draft_tables(fib)->ports[port->index].link.state & PORT_CONFIGURED))
        return;
    struct rule_set *old = port->rule_sets[use];
    port->rule_sets[use] =
        hold_set(fib, count ? rules : &to_kernel, MAX(count, 1), use == POLICY_IPV6);
    port->policy_suspended[use] = false;
    publish(fib, port, use);
    release_set(fib, old);
}

const struct rule_spec *fib_policy_deciding_rule(const struct fib *fib, const struct port *port,
                                                 const struct fib_flow *flow)
{
    enum fib_policy_use use = flow->ipv6 ? POLICY_IPV6 : POLICY_IPV4;
    const struct rule_set *set = port->policy_suspended[use] ? NULL : port->rule_sets[use];
    uint32_t next = set ? set->offsets[0] : 0;
    /* Rules that come to a lookup in main are not in the maps. */
    int plain = flow->main_leaf == LEAF_LOCAL ? RULE_LOOKUP_LOCAL : RULE_LOOKUP_MAIN;
    for (size_t i = 0; set && i < set->count; i++) {
        const struct rule_spec *rule = &set->rules[i];
        if (!set->offsets[0] && rule->action == plain && !rule_spec_has_selector(rule))
            return rule;
        if (!next || set->offsets[i] != next)
            continue;
        uint64_t outcome = fib_apply_rule(draft_tables(fib), next, flow);
        if (!(outcome & POLICY_CONTINUES))
            return rule;
        next = (uint32_t)outcome;
    }
    return NULL;
}

void fib_suspend_policies(struct fib *fib)
{
    fib->policy_for_new_ports = KERNEL_POLICY;
    HASH_FOR_EACH (port, &fib->ports, struct port, node) {
        for (enum fib_policy_use use = 0; use < POLICY_USES; use++) {
            port->policy_suspended[use] = true;
            publish(fib, port, use);
        }
    }
}

void fib_policies_add_port(struct fib *fib, const struct port *port)
{
    for (enum fib_policy_use use = 0; use < POLICY_USES; use++)
        publish(fib, port, use);
}

void fib_policies_forget_port(struct fib *fib, struct port *port)
{
    for (enum fib_policy_use use = 0; use < POLICY_USES; use++) {
        PUBLISH(draft_tables(fib)->policies[port->index][use], KERNEL_POLICY);
        release_set(fib, port->rule_sets[use]);
        port->rule_sets[use] = NULL;
    }
}

static bool uses_changed_table(const struct rule_set *set)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->rules[i].table && set->rules[i].table->changed)
            return true;
    return false;
}

void fib_policies_compile(struct fib *fib, bool retry)
{
    bool any_changed = retry, moved = false;
    LIST_FOR_EACH (table, &fib->tables, struct fib_table, node) {
        fib_table_compile(fib, table);
        any_changed |= table->changed;
    }
    if (!any_changed)
        return;
    HASH_FOR_EACH (set, &fib->rule_sets, struct rule_set, node)
        if (retry || uses_changed_table(set))
            moved |= store_policy(fib, set);
    LIST_FOR_EACH (table, &fib->tables, struct fib_table, node)
        table->changed = false;
    if (!moved)
        return;
    HASH_FOR_EACH (port, &fib->ports, struct port, node)
        for (enum fib_policy_use use = 0; use < POLICY_USES; use++)
            publish(fib, port, use);
}

void fib_policies_free(struct fib *fib)
{
    HASH_FOR_EACH (set, &fib->rule_sets, struct rule_set, node)
        free_set(fib, set);
    hash_free(&fib->rule_sets);
}
