#include "admission/emit.h"

#include "admission/variables.h"

#define MAX_BYTES ((size_t)64 << 20)
#define STEP_BLOCK_SIZE 32
/* A table is one step, but 1 KiB. So only as many are made as fit in this, */
#define TABLE_BUDGET ((size_t)16 << 20)
/* unless the tests that one replaces would be larger still. */
#define MAX_TESTS (sizeof(struct classifier_table) / STEP_BLOCK_SIZE)

struct emitted {
    uint32_t pass;
    uint32_t entry;
};

struct emitter {
    struct classifier *classifier;
    struct diagrams *all;
    int family;
    struct emitted *emitted; /* by reference; valid within one diagram's pass */
    uint32_t pass;
    uint32_t inside, outside;
    unsigned most_tests; /* for a node without a table */
};

/* A node's child for most values, and how many of its edges lead elsewhere. */
struct node_shape {
    packet_set usual;
    unsigned exceptions;
    unsigned last_exception;
};

static uint32_t emit_node(struct emitter *emitter, packet_set set);

uint32_t emit_step(struct classifier *classifier, struct classifier_step step)
{
    VEC_PUSH(&classifier->steps, step);
    return classifier->steps.count * CLASSIFIER_UNIT | CLASSIFIER_STEP;
}

static struct node_shape shape_around(const struct diagrams *all, packet_set set, packet_set usual)
{
    struct node_shape shape = {usual};
    for (unsigned edge = 0; edge < diagram_node(all, set)->edge_count; edge++) {
        if (diagram_child(all, set, edge) != usual) {
            shape.exceptions++;
            shape.last_exception = edge;
        }
    }
    return shape;
}

static struct node_shape shape_of(const struct diagrams *all, packet_set set)
{
    unsigned widest = 0;
    for (unsigned edge = 1; edge < diagram_node(all, set)->edge_count; edge++)
        if (diagram_highest(all, set, edge) - diagram_lowest(all, set, edge) >
            diagram_highest(all, set, widest) - diagram_lowest(all, set, widest))
            widest = edge;
    return shape_around(all, set, diagram_child(all, set, widest));
}

/* Tests for one edge, and for as many bytes of the same word as just continue it: for a prefix. */
static uint32_t emit_edge(struct emitter *emitter, packet_set set, unsigned edge, packet_set usual,
                          uint32_t outside)
{
    const struct diagrams *all = emitter->all;
    struct word_place place = variable_place(emitter->family, diagram_node(all, set)->variable);
    struct classifier_step step = {.word = place.word, .outside = outside};
    for (;;) {
        unsigned low = diagram_lowest(all, set, edge), high = diagram_highest(all, set, edge);
        step.mask |= 0xffU << place.shift;
        step.low |= low << place.shift;
        step.span = (high - low) << place.shift;
        set = diagram_child(all, set, edge);
        if (low != high || diagram_node(all, set)->variable >= VARIABLE_LIMIT)
            break;
        struct word_place next = variable_place(emitter->family, diagram_node(all, set)->variable);
        struct node_shape shape = shape_around(all, set, usual);
        if (next.word != place.word || next.shift >= place.shift || shape.exceptions != 1)
            break;
        place = next;
        edge = shape.last_exception;
    }
    step.inside = emit_node(emitter, set);
    return emit_step(emitter->classifier, step);
}

/* A binary search among the edges `first` to `last`. */
static uint32_t emit_search(struct emitter *emitter, packet_set set, packet_set usual,
                            unsigned first, unsigned last)
{
    const struct diagrams *all = emitter->all;
    unsigned exceptions = 0;
    for (unsigned edge = first; edge <= last; edge++)
        exceptions += diagram_child(all, set, edge) != usual;
    if (first == last)
        return emit_node(emitter, diagram_child(all, set, first));
    if (exceptions <= 2) {
        uint32_t entry = emit_node(emitter, usual);
        for (unsigned edge = first; edge <= last; edge++)
            if (diagram_child(all, set, edge) != usual)
                entry = emit_edge(emitter, set, edge, usual, entry);
        return entry;
    }
    unsigned middle = (first + last) / 2;
    struct word_place place = variable_place(emitter->family, diagram_node(all, set)->variable);
    struct classifier_step step = {.word = place.word,
                                   .mask = 0xffU << place.shift,
                                   .span = diagram_highest(all, set, middle) << place.shift};
    step.inside = emit_search(emitter, set, usual, first, middle);
    step.outside = emit_search(emitter, set, usual, middle + 1, last);
    return emit_step(emitter->classifier, step);
}

static uint32_t emit_table(struct emitter *emitter, packet_set set)
{
    const struct diagrams *all = emitter->all;
    struct classifier *classifier = emitter->classifier;
    size_t index = classifier->tables.count;
    VEC_PUSH(&classifier->tables, (struct classifier_table){0});
    for (unsigned edge = 0, value = 0; value < BYTE_VALUES; edge++) {
        uint32_t entry = emit_node(emitter, diagram_child(all, set, edge));
        while (value <= diagram_highest(all, set, edge))
            classifier->tables.items[index].entries[value++] = entry;
    }
    struct word_place place = variable_place(emitter->family, diagram_node(all, set)->variable);
    return emit_step(classifier, (struct classifier_step){place.word, place.shift,
                                                          (index + 1) * CLASSIFIER_UNIT});
}

static size_t emitted_bytes(const struct classifier *classifier)
{
    return classifier->steps.count * STEP_BLOCK_SIZE +
           classifier->tables.count * sizeof(struct classifier_table);
}

static uint32_t emit_node(struct emitter *emitter, packet_set set)
{
    size_t bytes = emitted_bytes(emitter->classifier);
    emitter->all->exhausted |= bytes > MAX_BYTES;
    if (set == NO_PACKETS || set == ALL_PACKETS || emitter->all->exhausted)
        return set == ALL_PACKETS ? emitter->inside : emitter->outside;
    struct emitted *known = &emitter->emitted[set];
    if (known->pass == emitter->pass)
        return known->entry;
    struct node_shape shape = shape_of(emitter->all, set);
    unsigned last_edge = diagram_node(emitter->all, set)->edge_count - 1;
    uint32_t entry = shape.exceptions > (bytes < TABLE_BUDGET ? emitter->most_tests : MAX_TESTS)
                         ? emit_table(emitter, set)
                         : emit_search(emitter, set, shape.usual, 0, last_edge);
    *known = (struct emitted){emitter->pass, entry};
    return entry;
}

static uint32_t emit_formula(struct emitter *emitter, packet_set set, uint32_t inside,
                             uint32_t outside)
{
    struct diagrams *all = emitter->all;
    if (inside == outside || !diagrams_spend(all, 1))
        return inside;
    if (diagram_node(all, set)->variable != NODE_GATE) {
        emitter->pass++;
        emitter->inside = inside;
        emitter->outside = outside;
        return emit_node(emitter, set);
    }
    if (set & 1)
        return emit_formula(emitter, set_not(set), outside, inside);
    uint32_t second = emit_formula(emitter, formula_operand(all, set, 1), inside, outside);
    return emit_formula(emitter, formula_operand(all, set, 0), second, outside);
}

/* Counts the nodes by the number of tests that each would take. */
static void count_nodes(struct emitter *emitter, packet_set set, size_t counts[MAX_TESTS + 2])
{
    const struct diagrams *all = emitter->all;
    const struct diagram_node *node = diagram_node(all, set);
    if (node->variable == NODE_CONSTANT || emitter->emitted[set].pass == emitter->pass)
        return;
    emitter->emitted[set].pass = emitter->pass;
    if (node->variable != NODE_GATE)
        counts[MIN(shape_of(all, set).exceptions, MAX_TESTS + 1)]++;
    for (unsigned edge = 0; edge < node->edge_count; edge++)
        count_nodes(emitter, diagram_child(all, set, edge), counts);
}

/* Tables go to the nodes where they replace the most tests. */
static unsigned choose_most_tests(struct emitter *emitter, packet_set set)
{
    size_t counts[MAX_TESTS + 2] = {0}, bytes = emitted_bytes(emitter->classifier);
    emitter->pass++;
    count_nodes(emitter, set, counts);
    for (unsigned tests = 1; tests <= MAX_TESTS + 1; tests++)
        bytes += counts[tests] * tests * STEP_BLOCK_SIZE;
    unsigned most_tests = MAX_TESTS;
    for (; most_tests > 1; most_tests--) {
        bytes += counts[most_tests] * (MAX_TESTS - most_tests) * STEP_BLOCK_SIZE;
        if (bytes > TABLE_BUDGET)
            break;
    }
    return most_tests;
}

uint32_t emit_set(struct classifier *classifier, struct diagrams *all, int family, packet_set set,
                  uint32_t inside, uint32_t outside)
{
    AUTO_FREE struct emitted *emitted = xcalloc((set | 1) + 1, sizeof(*emitted));
    struct emitter emitter = {classifier, all, family, emitted};
    emitter.most_tests = choose_most_tests(&emitter, set);
    return emit_formula(&emitter, set, inside, outside);
}
