#include "admission/tracking.h"

#define FIELDS_OF_TRANSPORT (FIELD_PROTOCOL | FIELD_SOURCE_PORT | FIELD_DESTINATION_PORT)

typedef VEC(packet_set) set_list;

static bool uses_tracking(const struct statement *statement)
{
    if (statement->kind == STATEMENT_MATCH)
        return match_reads_tracking(statement->match);
    if (statement->kind == STATEMENT_MAP)
        return statement->branches.count > 0 && statement->branches.items[0].match &&
               match_reads_tracking(statement->branches.items[0].match);
    return statement->kind == STATEMENT_TRACK || statement->kind == STATEMENT_NOTRACK ||
           statement->kind == STATEMENT_SNAT || statement->kind == STATEMENT_DNAT ||
           statement->kind == STATEMENT_LOCAL_NAT;
}

bool ruleset_uses_tracking(const struct ruleset *ruleset, int family)
{
    VEC_FOR_EACH (chain, &ruleset->chains) {
        if (!chain_is_for(*chain, family))
            continue;
        if ((*chain)->is_nat && ((*chain)->drops || (*chain)->rules.count > 0))
            return true;
        VEC_FOR_EACH (rule, &(*chain)->rules)
            VEC_FOR_EACH (statement, &rule->statements)
                if (uses_tracking(statement))
                    return true;
    }
    return false;
}

static packet_set union_of(struct diagrams *all, const packet_set *sets, size_t count)
{
    if (count < 2)
        return count ? sets[0] : NO_PACKETS;
    packet_set first = union_of(all, sets, count / 2);
    return formula_or(all, first, union_of(all, sets + count / 2, count - count / 2));
}

static packet_set take_union(struct diagrams *all, set_list *sets)
{
    packet_set packets = union_of(all, sets->items, sets->count);
    VEC_FREE(sets);
    return packets;
}

static packet_set may_match(struct evaluator *evaluator, const struct match *match,
                            struct view view, enum hook hook)
{
    struct packet_state any = {.unknown_mark_bits = UINT32_MAX};
    return match ? match_packets(&evaluator->matcher, match, view, hook, &any).possible
                 : ALL_PACKETS;
}

static bool reads_only_headers(const struct match *match)
{
    for (const struct key_byte *byte = match->key; byte < match->key + match->size; byte++)
        if (byte->source > KEY_FAMILY)
            return false;
    return true;
}

/*
 * The packets that a NAT statement may put out, between any two ports: they have its address and
 * port, and still meet the rule's matches on the fields that no translation changes.
 */
static packet_set translated_by(struct evaluator *evaluator, const struct rule *rule,
                                const struct statement *nat, struct view view)
{
    struct diagrams *all = evaluator->matcher.all;
    if (nat->nat.address && nat->nat.address->size != ip_size(evaluator->matcher.family))
        return NO_PACKETS;
    packet_set packets =
        formula_and(all, may_match(evaluator, nat->nat.address, view, HOOK_FORWARD),
                    may_match(evaluator, nat->nat.port, view, HOOK_FORWARD));
    if (nat->kind == STATEMENT_DNAT)
        view.shared &= FIELD_PROTOCOL | (nat->nat.address ? 0 : FIELD_DESTINATION) |
                       (nat->nat.port ? 0 : FIELD_DESTINATION_PORT);
    else
        view.shared &= FIELD_PROTOCOL | FIELD_DESTINATION | FIELD_DESTINATION_PORT |
                       (nat->nat.address ? 0 : FIELD_SOURCE);
    for (const struct statement *before = rule->statements.items; before < nat; before++)
        if (before->kind == STATEMENT_MATCH && reads_only_headers(before->match))
            packets =
                formula_and(all, packets, may_match(evaluator, before->match, view, HOOK_FORWARD));
    return packets;
}

static void add_translated(struct evaluator *evaluator, struct view view, set_list *sets)
{
    VEC_FOR_EACH (chain, &evaluator->ruleset->chains) {
        if (!chain_is_for(*chain, evaluator->matcher.family))
            continue;
        VEC_FOR_EACH (rule, &(*chain)->rules) {
            VEC_FOR_EACH (statement, &rule->statements) {
                if (statement->kind != STATEMENT_SNAT && statement->kind != STATEMENT_DNAT)
                    continue;
                packet_set packets = translated_by(evaluator, rule, statement, view);
                packet_set label =
                    evidence_label(evaluator->evidence,
                                   (struct obstacle){OBSTACLE_NAT, (*chain)->name, rule->handle});
                VEC_PUSH(sets, formula_and(evaluator->matcher.all, packets, label));
            }
        }
    }
}

static void add_found(struct evaluator *evaluator, enum goal goal, struct view view, set_list *sets)
{
    struct outcome outcome = evaluate(evaluator, goal, view, HOOK_EGRESS);
    VEC_PUSH(sets, outcome.found);
    VEC_FREE(&outcome.exits);
}

/* The types for which nf_conntrack_icmpv4_error() and its IPv6 twin look up the inner packet. */
static packet_set icmp_errors(struct diagrams *all, int family)
{
    static const uint8_t ipv4_types[] = {3, 4, 5, 11, 12};
    uint8_t protocol = icmp_protocol(family);
    return diagram_and(all, diagram_range(all, VARIABLE_PROTOCOL, protocol, protocol),
                       family == AF_INET ? packets_with_any(all, VARIABLE_SOURCE_PORT, ipv4_types,
                                                            sizeof(ipv4_types))
                                         : diagram_range(all, VARIABLE_SOURCE_PORT, 0, 127));
}

packet_set packets_needing_tracking(struct evaluator *evaluator)
{
    struct diagrams *all = evaluator->matcher.all;
    bool helpers = evaluator->ruleset->assigns_helpers;
    set_list flows = {0}, errors = {0}, pairs = {0}, drops = {0};
    for (int reversed = 0; reversed < 2; reversed++) {
        struct view flow = {FIELDS_OF_FLOW, reversed};
        /* A helper has the connections that it expects translated like the one that it read. */
        struct view hosts = {FIELDS_OF_FLOW & ~FIELDS_OF_TRANSPORT, reversed};
        /* An error goes to the sender, but may come from any router on the way. */
        struct view error = {FIELD_INTERFACES | FIELD_DESTINATION, reversed, .is_icmp_error = true};
        add_found(evaluator, GOAL_TRACKING, flow, &flows);
        add_found(evaluator, GOAL_TRACKING, error, &errors);
        add_found(evaluator, GOAL_DROP_IF_UNTRACKED, flow, &drops);
        add_translated(evaluator, helpers ? hosts : flow, &flows);
        if (helpers)
            add_found(evaluator, GOAL_TRANSLATION, hosts, &flows);
        /* XDP does not read the packet within an error, which may be of any translated flow. */
        add_found(evaluator, GOAL_TRANSLATION, (struct view){FIELD_INTERFACES, reversed}, &pairs);
    }
    add_translated(evaluator, (struct view){0}, &pairs);

    packet_set translates = take_union(all, &pairs);
    int family = evaluator->matcher.family;
    evaluator->evidence->harmed_by_notrack[family == AF_INET6] =
        formula_or(all, translates, take_union(all, &drops));
    VEC_PUSH(&flows, take_union(all, &errors));
    VEC_PUSH(&flows, formula_and(all, icmp_errors(all, family), translates));
    return take_union(all, &flows);
}

packet_set packets_translated_earlier(struct evaluator *evaluator)
{
    struct diagrams *all = evaluator->matcher.all;
    int family = evaluator->matcher.family;
    const struct match *hosts = evaluator->ruleset->translated_earlier[family == AF_INET6];
    if (!hosts)
        return NO_PACKETS;
    packet_set packets =
        formula_or(all, may_match(evaluator, hosts, (struct view){ALL_FIELDS}, HOOK_PREROUTING),
                   icmp_errors(all, family));
    return formula_and(
        all, packets,
        evidence_label(evaluator->evidence, (struct obstacle){OBSTACLE_EARLIER_NAT, ""}));
}
