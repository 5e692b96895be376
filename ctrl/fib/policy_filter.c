/* Works out which packets can skip a port's policy rules, and go by the main table. */
#include "fib/internal.h"
#include "policy_lookup.h"

/* More would set so many of the filter's bits that testing it is no gain. */
#define MAX_FILTERED_PREFIXES 2048

typedef VEC(struct prefix) prefix_list;

/* The addresses of the packets that a rule may send elsewhere than main does. */
struct diverted {
    const struct fib *fib;
    bool ipv6;
    bool all;
    prefix_list sources;
    prefix_list destinations;
};

bool rule_spec_has_selector(const struct rule_spec *rule)
{
    return rule->source.len || rule->destination.len || rule->iif || rule->protocol ||
           rule->ports[0][0] || rule->ports[1][0] || rule->mark_mask;
}

bool rule_spec_needs_mark(const struct rule_spec *rule)
{
    return !rule->inverted && rule->mark & rule->mark_mask;
}

union fib_address fib_prefix_mask(unsigned len)
{
    union fib_address mask = {0};
    memset(mask.bytes, 0xff, len / 8);
    if (len % 8)
        mask.bytes[len / 8] = 0xff00 >> len % 8;
    return mask;
}

static void add_route(void *context, const struct prefix *prefix, uint32_t id)
{
    struct diverted *diverted = context;
    if ((prefix->addr.family == AF_INET6) == diverted->ipv6 &&
        diverted->fib->groups.items[id].group->action != ACTION_THROW)
        VEC_PUSH(&diverted->destinations, *prefix);
}

static bool leads_to_routes(const struct rule_spec *rule, bool ipv6)
{
    return rule->action == RULE_LOOKUP && rule->table->trie.route_counts[ipv6] > 0;
}

static void add_rule(struct diverted *diverted, const struct rule_spec *rule)
{
    if (!rule->inverted && rule->source.len > rule->destination.len)
        VEC_PUSH(&diverted->sources, rule->source);
    else if (!rule->inverted && rule->destination.len > 0)
        VEC_PUSH(&diverted->destinations, rule->destination);
    else if (rule->table && fib_table_route_count(rule->table) <= MAX_FILTERED_PREFIXES)
        trie_each(&rule->table->trie, add_route, diverted);
    else
        diverted->all = true;
}

/* Up to the first rule that sends every packet to main. The local table is part of main's trie. */
static void add_rules(struct diverted *diverted, const struct rule_spec *rules, size_t count)
{
    for (size_t i = 0; i < count && !diverted->all; i++) {
        const struct rule_spec *rule = &rules[i];
        if (rule->action == RULE_LOOKUP_MAIN && !rule_spec_has_selector(rule) && !rule->doubtful)
            return;
        if (rule_spec_needs_mark(rule))
            continue;
        if (rule->action == RULE_KERNEL || leads_to_routes(rule, diverted->ipv6) ||
            (rule->action == RULE_GOTO && rule->target != i + 1))
            add_rule(diverted, rule);
        diverted->all |=
            diverted->sources.count + diverted->destinations.count > MAX_FILTERED_PREFIXES;
    }
    diverted->all = true;
}

/* All are cut to the length of the shortest. False if that leaves nothing to tell packets by. */
static bool set_bits(struct fib_policy *policy, const prefix_list *prefixes,
                     union fib_address *mask, bool ipv6)
{
    unsigned len = 128;
    VEC_FOR_EACH (prefix, prefixes)
        len = MIN(len, prefix->len);
    *mask = fib_prefix_mask(len);
    VEC_FOR_EACH (prefix, prefixes) {
        union fib_address address;
        memcpy(address.bytes, prefix->addr.bytes, sizeof(address));
        uint32_t bit = fib_policy_bit(&address, mask, ipv6);
        policy->filter[bit / 64] |= 1ULL << bit % 64;
    }
    return len > 0;
}

bool fib_policy_make_filter(const struct fib *fib, const struct rule_spec *rules, size_t count,
                            bool ipv6, struct fib_policy *policy)
{
    struct diverted diverted = {.fib = fib, .ipv6 = ipv6};
    add_rules(&diverted, rules, count);
    memset(policy, 0, sizeof(*policy));
    if (!diverted.all && set_bits(policy, &diverted.sources, &policy->source_mask, ipv6) &&
        set_bits(policy, &diverted.destinations, &policy->destination_mask, ipv6))
        policy->tests = POLICY_FILTERS | (diverted.sources.count ? POLICY_TESTS_SOURCE : 0) |
                        (diverted.destinations.count ? POLICY_TESTS_DESTINATION : 0);
    VEC_FREE(&diverted.sources);
    VEC_FREE(&diverted.destinations);

    /* A rule after main's matters too, where main has no route. */
    bool needed = policy->tests != POLICY_FILTERS;
    for (size_t i = 0; i < count; i++) {
        needed |= leads_to_routes(&rules[i], ipv6);
        policy->mark_mask |= rules[i].mark_mask;
    }
    return needed || policy->mark_mask;
}
