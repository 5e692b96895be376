#include "dataplane/policy_fold.h"

#include <linux/fib_rules.h>
#include <stdio.h>

#include "policy_lookup.h"

#define LOOPBACK_INDEX 1

/* On the reverse path the interface is the packet's way out, which XDP tests itself. */
static enum fib_match match_iif(const struct policy_case *of, size_t index, struct rule_spec *spec)
{
    uint32_t iif = of->iifs[index];
    if (!of->rules->items[index].iif[0])
        return MATCH_YES;
    if (iif == IFINDEX_UNKNOWN)
        return MATCH_MAYBE;
    if (iif == 0 || iif == LOOPBACK_INDEX)
        return MATCH_NO;
    /* IPv4 is routed as from the member and IPv6 as from its VRF. Some kernels accept both. */
    if (of->vrf && iif == (of->use == POLICY_IPV6 ? of->ifindex : of->vrf))
        return MATCH_MAYBE;
    if (of->use == POLICY_REVERSE) {
        spec->iif = iif;
        return MATCH_YES;
    }
    return iif == of->ifindex || iif == of->vrf ? MATCH_YES : MATCH_NO;
}

/* As fib_rule_match(). False if the rule matches nothing; else names any doubt. */
static bool fold_selectors(const struct policy_case *of, size_t index, struct rule_spec *spec,
                           const char **doubt)
{
    const struct policy_rule *rule = &of->rules->items[index];
    *spec = (struct rule_spec){
        .source = rule->source, .destination = rule->destination, .protocol = rule->protocol};
    memcpy(spec->ports, rule->ports, sizeof(spec->ports));
    if (of->mark_known) {
        spec->mark = rule->mark;
        spec->mark_mask = rule->mark_mask;
    }
    enum fib_match match = match_iif(of, index, spec);
    *doubt = rule->mark_mask && !of->mark_known ? "fwmark" : rule->unknown;
    if (match == MATCH_MAYBE)
        *doubt = "iif";
    else if (match == MATCH_YES && *doubt)
        match = MATCH_MAYBE;
    if (rule->never_forwarded || (rule->l3mdev && !of->vrf))
        match = MATCH_NO;

    if (rule->inverted && match == MATCH_YES) {
        spec->inverted = true;
        return rule_spec_has_selector(spec);
    }
    if (rule->inverted)
        *spec = (struct rule_spec){0};
    spec->doubtful = match == MATCH_MAYBE;
    return rule->inverted || match != MATCH_NO;
}

/* Sets the action. Returns why that is RULE_KERNEL, or NULL. */
static const char *fold_action(const struct policy_case *of, size_t index, struct rule_spec *spec)
{
    const struct policy_rule *rule = &of->rules->items[index];
    if (rule->action == FR_ACT_GOTO) {
        spec->action = RULE_GOTO;
        spec->target = index + 1;
        while (spec->target < of->rules->count &&
               of->rules->items[spec->target].priority < rule->target)
            spec->target++;
        return NULL;
    }
    if (rule->action != FR_ACT_TO_TBL)
        return rule->action == FR_ACT_UNREACHABLE ? "unreachable"
               : rule->action == FR_ACT_PROHIBIT  ? "prohibit"
                                                  : "blackhole";
    uint32_t id = rule->l3mdev && !rule->inverted ? of->vrf_table : rule->table;
    if (id == RT_TABLE_UNSPEC)
        return "no table";
    if (id == RT_TABLE_LOCAL)
        spec->action = RULE_LOOKUP_LOCAL;
    else if (id == RT_TABLE_MAIN && rule->suppress_prefixlength < 0)
        spec->action = RULE_LOOKUP_MAIN;
    else if ((spec->table = of->find_table(of->context, id, rule->suppress_prefixlength)))
        spec->action = RULE_LOOKUP;
    return spec->action == RULE_KERNEL ? "its table is still loading" : NULL;
}

static void name_kernel_rule(struct folded_rules *folded, const struct policy_rule *rule,
                             const char *cause)
{
    if (!folded->kernel_rule[0])
        snprintf(folded->kernel_rule, sizeof(folded->kernel_rule),
                 "policy rule %u (%s) leaves packets to the kernel", rule->priority, cause);
}

void policy_fold(const struct policy_case *of, struct folded_rules *folded)
{
    size_t count = of->rules->count;
    AUTO_FREE bool *is_target = xcalloc(count + 1, sizeof(bool));
    AUTO_FREE size_t *new_index = xcalloc(count + 1, sizeof(size_t));
    bool reached = true;
    bool may_forward = false; /* an earlier rule may have given some packet a route */
    bool past_main = false;   /* only packets without a route in main get here */
    folded->rules.count = 0;
    folded->kernel_rule[0] = '\0';

    for (size_t i = 0; i < count; i++) {
        const struct policy_rule *rule = &of->rules->items[i];
        struct rule_spec spec;
        const char *doubt;
        new_index[i] = folded->rules.count;
        reached |= is_target[i];
        past_main &= !is_target[i];
        if (!reached || rule->action == FR_ACT_NOP || folded->rules.count == FIB_MAX_RULES ||
            !fold_selectors(of, i, &spec, &doubt))
            continue;
        if (rule->suppresses_ifgroup) { /* no selector, so `not` does not touch it */
            spec.doubtful = true;
            doubt = "suppress_ifgroup";
        }
        const char *cause = NULL;
        if (folded->rules.count == FIB_MAX_RULES - 1) {
            spec = (struct rule_spec){.action = RULE_KERNEL};
            cause = "beyond the limit of 255";
        } else {
            cause = fold_action(of, i, &spec);
        }
        /* Not worth naming: a refusal of what has no route anyway, or of marked packets alone. */
        bool idle =
            cause && rule->action != FR_ACT_TO_TBL && (past_main || rule_spec_needs_mark(&spec));
        if ((cause || spec.doubtful) && !idle)
            name_kernel_rule(folded, rule, cause ? cause : doubt);
        spec.priority = rule->priority;
        VEC_PUSH(&folded->rules, spec);

        bool for_all = !spec.doubtful && !rule_spec_has_selector(&spec);
        is_target[spec.target] |= spec.action == RULE_GOTO;
        reached = !for_all || (spec.action != RULE_KERNEL && spec.action != RULE_GOTO);
        past_main |= for_all && spec.action == RULE_LOOKUP_MAIN;
        may_forward |= !spec.doubtful && spec.action >= RULE_LOOKUP_MAIN;
    }
    new_index[count] = folded->rules.count;
    VEC_FOR_EACH (spec, &folded->rules)
        if (spec->action == RULE_GOTO)
            spec->target = MIN(new_index[spec->target], FIB_MAX_RULES - 1);

    if (!may_forward && !folded->kernel_rule[0])
        snprintf(folded->kernel_rule, sizeof(folded->kernel_rule),
                 "no policy rule leads to a routing table");
}
