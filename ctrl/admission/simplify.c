/*
 * Merges the diagrams of a formula. Rules on different fields multiply when they are merged, so
 * those on the same fields are merged first, and what would grow too much stays apart, behind a
 * gate (as in EffiCuts; Vamanan, Voskuilen and Vijaykumar 2010).
 *
 * Where thousands of rules accept and drop by turns, their order keeps too many apart. Then a bound
 * that ignores the order is tested first, and only the packets within it meet the exact formula.
 */
#include "admission/diagram.h"

/* Once merges have added this much, the rest must be cheap. */
#define GENEROUS_BYTES ((size_t)12 << 20)
#define SMALL_GROWTH 4096
/* With more diagrams left apart than this, a walk through them all is too long. */
#define MAX_APART 192
#define TINY_GROWTH 64

struct term {
    packet_set set;
    uint32_t group;
    uint32_t position;
};

typedef VEC(struct term) term_list;

struct simplifier {
    struct diagrams *all;
    size_t small_growth; /* is always allowed */
    size_t growth;
    size_t apart; /* merges that failed */
    size_t max_apart;
    size_t generous_until;
    packet_set *results;  /* by the formula's nodes: the simplified set plus one, or 0 */
    VEC(uint32_t) visits; /* by node */
    uint32_t visit;
};

static bool is_gate(const struct diagrams *all, packet_set set)
{
    return diagram_node(all, set)->variable == NODE_GATE;
}

static bool visit_once(struct simplifier *simplifier, packet_set set)
{
    while (simplifier->visits.count <= set >> 1)
        VEC_PUSH(&simplifier->visits, 0);
    bool first = simplifier->visits.items[set >> 1] != simplifier->visit;
    simplifier->visits.items[set >> 1] = simplifier->visit;
    return first;
}

static size_t count_edges(struct simplifier *simplifier, packet_set set)
{
    if (!visit_once(simplifier, set))
        return 0;
    unsigned own = diagram_node(simplifier->all, set)->edge_count;
    size_t count = own;
    for (unsigned edge = 0; edge < own; edge++)
        count += count_edges(simplifier, diagram_child(simplifier->all, set, edge));
    return count;
}

static bool merge_two(struct simplifier *simplifier, packet_set a, packet_set b, packet_set *merged)
{
    struct diagrams *all = simplifier->all;
    if (is_gate(all, a) || is_gate(all, b))
        return false;
    if (diagram_try_and(all, a, b, simplifier->small_growth, merged))
        return true;
    if (!simplifier->growth || diagrams_bytes(all) > simplifier->generous_until)
        return false;
    simplifier->visit++;
    size_t size = count_edges(simplifier, a) + count_edges(simplifier, b);
    return diagrams_spend(all, size) &&
           diagram_try_and(all, a, b, simplifier->growth + size + size / 2, merged);
}

/* The border between groups that is nearest to the middle, or else the middle. */
static size_t split_point(const struct term *terms, size_t count)
{
    size_t middle = count / 2;
    for (size_t distance = 0; terms[0].group != terms[count - 1].group; distance++) {
        if (distance < middle &&
            terms[middle - distance - 1].group != terms[middle - distance].group)
            return middle - distance;
        if (middle + distance < count &&
            terms[middle + distance - 1].group != terms[middle + distance].group)
            return middle + distance;
    }
    return middle;
}

/* Merges in a balanced tree. Returns how many terms are left, at the front. */
static size_t merge_terms(struct simplifier *simplifier, struct term *terms, size_t count)
{
    if (count < 2)
        return count;
    size_t split = split_point(terms, count);
    size_t left = merge_terms(simplifier, terms, split);
    size_t right = merge_terms(simplifier, terms + split, count - split);
    bool merged =
        merge_two(simplifier, terms[left - 1].set, terms[split].set, &terms[left - 1].set);
    simplifier->apart += !merged;
    memmove(terms + left, terms + split + merged, (right - merged) * sizeof(*terms));
    return left + right - merged;
}

static int compare_terms(const void *first, const void *second)
{
    const struct term *a = first, *b = second;
    return a->group != b->group ? COMPARE(a->group, b->group) : COMPARE(a->position, b->position);
}

/* The operands of a whole tree of intersections. */
static void collect_terms(struct simplifier *simplifier, packet_set set, term_list *terms)
{
    if (!is_gate(simplifier->all, set) || set & 1) {
        VEC_PUSH(terms, (struct term){.set = set, .position = terms->count});
    } else if (visit_once(simplifier, set)) {
        collect_terms(simplifier, formula_operand(simplifier->all, set, 0), terms);
        collect_terms(simplifier, formula_operand(simplifier->all, set, 1), terms);
    }
}

static packet_set simplify(struct simplifier *simplifier, packet_set set);

static packet_set simplify_gate(struct simplifier *simplifier, packet_set gate)
{
    struct diagrams *all = simplifier->all;
    term_list operands = {0}, terms = {0};
    simplifier->visit++;
    collect_terms(simplifier, gate, &operands);
    packet_set result = diagrams_spend(all, operands.count) ? ALL_PACKETS : NO_PACKETS;
    for (size_t i = 0; i < operands.count && result != NO_PACKETS; i++)
        if ((operands.items[i].set = simplify(simplifier, operands.items[i].set)) == NO_PACKETS)
            result = NO_PACKETS;
    simplifier->visit++;
    for (size_t i = 0; i < operands.count && result != NO_PACKETS; i++)
        if (operands.items[i].set != ALL_PACKETS)
            collect_terms(simplifier, operands.items[i].set, &terms);

    VEC_FOR_EACH (term, &terms)
        term->group = is_gate(all, term->set) ? UINT32_MAX : diagram_node(all, term->set)->support;
    VEC_SORT(&terms, compare_terms);
    for (size_t i = merge_terms(simplifier, terms.items, terms.count); i-- > 0;)
        result = formula_and(all, terms.items[i].set, result);
    VEC_FREE(&operands);
    VEC_FREE(&terms);
    return result;
}

static packet_set simplify(struct simplifier *simplifier, packet_set set)
{
    packet_set complement = set & 1;
    if (diagram_node(simplifier->all, set)->variable == NODE_LABEL)
        return ALL_PACKETS ^ complement;
    if (!is_gate(simplifier->all, set))
        return set;
    if (simplifier->apart > simplifier->max_apart)
        return NO_PACKETS;
    if (!simplifier->results[set >> 1])
        simplifier->results[set >> 1] = simplify_gate(simplifier, set ^ complement) + 1;
    return (simplifier->results[set >> 1] - 1) ^ complement;
}

/* False, leaving nothing behind, if too many diagrams stay apart. */
static bool try_simplify(struct simplifier simplifier, packet_set formula, packet_set *result)
{
    AUTO_FREE packet_set *results = xcalloc((formula >> 1) + 1, sizeof(*results));
    size_t node_count = simplifier.all->nodes.count;
    simplifier.results = results;
    simplifier.generous_until = diagrams_bytes(simplifier.all) + GENEROUS_BYTES;
    packet_set simplified = simplify(&simplifier, formula);
    VEC_FREE(&simplifier.visits);
    if (simplifier.apart > simplifier.max_apart) {
        diagrams_forget(simplifier.all, node_count);
        return false;
    }
    *result = simplified;
    return true;
}

struct bound {
    packet_set set;
    bool is_known;
    bool has_label;
};

/* A superset: what the labelled rules match, whether or not an earlier rule took the packet. */
static struct bound find_bound(struct diagrams *all, struct bound *bounds, packet_set set)
{
    if (!is_gate(all, set))
        return (struct bound){set, true, diagram_node(all, set)->variable == NODE_LABEL};
    if (bounds[set].is_known)
        return bounds[set];
    packet_set first = formula_operand(all, set, 0), second = formula_operand(all, set, 1);
    struct bound a = find_bound(all, bounds, first ^ (set & 1));
    struct bound b = find_bound(all, bounds, second ^ (set & 1));
    if (!(set & 1) && !a.has_label && b.has_label && is_gate(all, first) && is_gate(all, second))
        a.set = ALL_PACKETS;
    packet_set bound = set & 1 ? formula_or(all, a.set, b.set) : formula_and(all, a.set, b.set);
    return bounds[set] = (struct bound){bound, true, a.has_label || b.has_label};
}

packet_set diagram_simplify(struct diagrams *all, packet_set formula, size_t growth)
{
    struct simplifier thorough = {all, SMALL_GROWTH, growth, .max_apart = MAX_APART};
    packet_set exact = NO_PACKETS, bound = ALL_PACKETS;
    if (try_simplify(thorough, formula, &exact))
        return exact;
    AUTO_FREE struct bound *bounds = xcalloc((formula | 1) + 1, sizeof(*bounds));
    packet_set loose = find_bound(all, bounds, formula).set;
    if (loose != formula && try_simplify(thorough, loose, &bound) && bound != ALL_PACKETS)
        thorough = (struct simplifier){all, TINY_GROWTH};
    thorough.max_apart = SIZE_MAX;
    try_simplify(thorough, formula, &exact);
    return formula_and(all, bound, exact);
}
