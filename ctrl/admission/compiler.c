#include "admission/compiler.h"

#include "admission/emit.h"
#include "admission/tracking.h"

/* What one merge of diagrams may add is this, shared among the rules. */
#define GROWTH_BUDGET 400000000
#define MAX_GROWTH 1000000

struct compilation {
    struct classifier *classifier;
    struct evaluator evaluator;
    size_t growth;
};

struct known_row {
    struct hash_node node;
    uint32_t index;
};

uint32_t classifier_next(const struct classifier *classifier, uint32_t entry, uint32_t word)
{
    const struct classifier_step *step = &classifier->steps.items[classifier_index(entry)];
    if (!step->table)
        return classifier_test(step, word);
    return classifier->tables.items[classifier_index(step->table)]
        .entries[(uint8_t)(word >> step->shift)];
}

/* Takes the steps that look at the interfaces alone. An `egress` of 0 is not known. */
static uint32_t pass_interfaces(const struct classifier *classifier, uint32_t entry,
                                uint32_t ingress, uint32_t egress)
{
    while (entry & CLASSIFIER_STEP) {
        unsigned word = classifier->steps.items[classifier_index(entry)].word;
        if (word != WORD_INGRESS && (word != WORD_EGRESS || !egress))
            break;
        entry = classifier_next(classifier, entry, word == WORD_INGRESS ? ingress : egress);
    }
    return entry;
}

/* Takes over the row. */
static uint32_t share_row(struct classifier_roots *roots, struct hash_table *known_rows,
                          uint32_t *row, size_t size)
{
    uint32_t hash = hash_bytes(row, size);
    HASH_FOR_EACH_MATCH (known, known_rows, hash, struct known_row, node) {
        if (memcmp(roots->rows.items[known->index], row, size) == 0) {
            free(row);
            return known->index;
        }
    }
    struct known_row *known = NEW(struct known_row);
    known->index = roots->rows.count;
    hash_insert(known_rows, &known->node, hash);
    VEC_PUSH(&roots->rows, row);
    return known->index;
}

/* Works out each pair of ports ahead, so that most need no step at all. */
static void fill_rows(struct classifier *classifier, struct classifier_roots *roots, uint32_t root,
                      uint32_t truncated_root)
{
    const uint32_t *ifindexes = classifier->ifindexes.items;
    size_t count = classifier->ifindexes.count;
    struct hash_table known_rows = {0};
    roots->row_of_ingress = xcalloc(count, sizeof(uint32_t));
    bool has_steps = (root | truncated_root) & CLASSIFIER_STEP;
    for (size_t in = 0; in < count && (in == 0 || has_steps); in++) {
        uint32_t *row = xcalloc(count, sizeof(*row));
        uint32_t start = pass_interfaces(classifier, root, ifindexes[in], 0);
        uint32_t truncated = pass_interfaces(classifier, truncated_root, ifindexes[in], 0);
        for (size_t out = 0; out < count; out++) {
            row[out] = pass_interfaces(classifier, start, ifindexes[in], ifindexes[out]);
            if (row[out] == CLASSIFIER_FORWARD &&
                pass_interfaces(classifier, truncated, ifindexes[in], ifindexes[out]) != row[out])
                row[out] = classifier->whole_packets;
        }
        roots->row_of_ingress[in] = share_row(roots, &known_rows, row, count * sizeof(*row));
    }
    HASH_FOR_EACH (known, &known_rows, struct known_row, node)
        free(known);
    hash_free(&known_rows);
}

static uint32_t emit(struct compilation *compilation, packet_set formula, uint32_t inside,
                     uint32_t outside)
{
    const struct matcher *matcher = &compilation->evaluator.matcher;
    return emit_set(compilation->classifier, matcher->all, matcher->family,
                    diagram_simplify(matcher->all, formula, compilation->growth), inside, outside);
}

/* The packets that the kernel must get. */
static packet_set kernel_packets(struct evaluator *evaluator)
{
    struct diagrams *all = evaluator->matcher.all;
    struct outcome own = evaluate(evaluator, GOAL_KERNEL, (struct view){ALL_FIELDS}, HOOK_EGRESS);
    packet_set tracked = NO_PACKETS;
    bool exempts = false;
    VEC_FOR_EACH (exit, &own.exits) {
        exempts |= exit->state.untracked;
        if (!exit->state.untracked)
            tracked = formula_or(all, tracked, exit->packets);
    }
    VEC_FREE(&own.exits);
    if (!evaluator->tracks || tracked == NO_PACKETS)
        return own.found;
    packet_set needed = packets_needing_tracking(evaluator);
    /* Tracking comes first, so that it is named rather than the drop which it averts. */
    return formula_or(all, formula_and(all, exempts ? tracked : ALL_PACKETS, needed), own.found);
}

/* Leads to the mark if the packet can have only one when it is routed, or else to the kernel. */
static uint32_t emit_marks(struct compilation *compilation)
{
    struct evaluator *evaluator = &compilation->evaluator;
    struct diagrams *all = evaluator->matcher.all;
    struct outcome routed =
        evaluate(evaluator, GOAL_KERNEL, (struct view){ALL_FIELDS}, HOOK_PREROUTING);
    uint32_t entry = CLASSIFIER_KERNEL;
    VEC_FOR_EACH (exit, &routed.exits) {
        packet_set others = NO_PACKETS;
        bool is_first = true;
        VEC_FOR_EACH (other, &routed.exits) {
            if (other->state.mark != exit->state.mark || other->state.unknown_mark_bits)
                others = formula_or(all, others, other->packets);
            else
                is_first &= other >= exit;
        }
        if (exit->state.unknown_mark_bits || !is_first)
            continue;
        struct classifier_step mark = {.low = exit->state.mark};
        uint32_t result =
            mark.low ? emit_step(compilation->classifier, mark) & ~CLASSIFIER_STEP : 0;
        entry = emit(compilation, others, entry, result);
    }
    VEC_FREE(&routed.exits);
    return entry;
}

static void compile_family(struct compilation *compilation, bool ipv6)
{
    struct classifier *classifier = compilation->classifier;
    struct evaluator *evaluator = &compilation->evaluator;
    struct evidence *evidence = classifier->evidence;
    struct classifier_roots *roots = &classifier->families[ipv6];
    int family = evaluator->matcher.family = ipv6 ? AF_INET6 : AF_INET;
    evaluator->tracks = ruleset_uses_tracking(evaluator->ruleset, family);

    packet_set by_rules = kernel_packets(evaluator);
    evidence->labelled[ipv6] =
        formula_or(&evidence->all, by_rules, packets_translated_earlier(evaluator));
    evidence->simplified[ipv6] =
        diagram_simplify(&evidence->all, evidence->labelled[ipv6], compilation->growth);
    uint32_t root = emit_set(classifier, &evidence->all, family, evidence->simplified[ipv6],
                             CLASSIFIER_KERNEL, CLASSIFIER_FORWARD);
    struct outcome truncated = evaluate(
        evaluator, GOAL_KERNEL, (struct view){FIELD_INTERFACES, .is_truncated = true}, HOOK_EGRESS);
    VEC_FREE(&truncated.exits);
    fill_rows(classifier, roots, root,
              emit(compilation, truncated.found, CLASSIFIER_KERNEL, CLASSIFIER_FORWARD));

    uint32_t marks = emit_marks(compilation);
    roots->mark_of_ingress = xcalloc(classifier->ifindexes.count, sizeof(uint32_t));
    for (size_t in = 0; in < classifier->ifindexes.count; in++)
        roots->mark_of_ingress[in] =
            pass_interfaces(classifier, marks, classifier->ifindexes.items[in], 0);
    matcher_free(&evaluator->matcher);
}

struct classifier *classifier_compile(const struct ruleset *ruleset,
                                      const struct rule_environment *environment,
                                      struct error *error)
{
    struct classifier *classifier = NEW(struct classifier);
    struct evidence *evidence = classifier->evidence = evidence_new();
    for (size_t i = 0; i < environment->port_count; i++)
        VEC_PUSH(&classifier->ifindexes, environment->ports[i].ifindex);
    classifier->whole_packets = emit_step(classifier, (struct classifier_step){0});

    size_t rule_count = 1;
    VEC_FOR_EACH (chain, &ruleset->chains)
        rule_count += (*chain)->rules.count;
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        compile_family(&(struct compilation){classifier,
                                             {{&evidence->all, environment}, ruleset, evidence},
                                             MIN(GROWTH_BUDGET / rule_count, MAX_GROWTH)},
                       ipv6);
    evidence_compact(evidence);
    if (!evidence->all.exhausted)
        return classifier;
    classifier_free(classifier);
    fail(error, "the nftables rules are too intricate to compile");
    return NULL;
}

void classifier_free(struct classifier *classifier)
{
    if (!classifier)
        return;
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct classifier_roots *roots = &classifier->families[ipv6];
        VEC_FOR_EACH (row, &roots->rows)
            free(*row);
        VEC_FREE(&roots->rows);
        free(roots->row_of_ingress);
        free(roots->mark_of_ingress);
    }
    VEC_FREE(&classifier->ifindexes);
    VEC_FREE(&classifier->steps);
    VEC_FREE(&classifier->tables);
    evidence_free(classifier->evidence);
    free(classifier);
}

enum share classifier_share(const struct classifier *classifier, bool ipv6, size_t ingress,
                            size_t egress)
{
    uint32_t entry = classifier_entry(classifier, ipv6, ingress, egress);
    if (entry == CLASSIFIER_FORWARD || entry == classifier->whole_packets)
        return SHARE_ALL;
    return entry == CLASSIFIER_KERNEL ? SHARE_NONE : SHARE_SOME;
}
