/* Finds a packet that goes to the kernel, and follows it through the formula to a label. */
#include "admission/evidence.h"

#include <netinet/in.h>

#include "admission/variables.h"

#define UNSET (-1)
#define ORDINARY_ADDRESS_BYTE 0x2a
#define MAX_SEARCH_STEPS 20000

struct label {
    struct hash_node node;
    uint32_t number;
    char chain[];
};

struct witness {
    const struct diagrams *all;
    int16_t values[VARIABLE_LIMIT];
    int steps_left;
    uint8_t *truths; /* by node: 0 if not yet known, else 1 plus the value */
};

struct evidence *evidence_new(void)
{
    struct evidence *evidence = NEW(struct evidence);
    diagrams_init(&evidence->all);
    return evidence;
}

/* The labels lie scattered among what the compiler has freed, and each would keep a whole page. */
void evidence_compact(struct evidence *evidence)
{
    size_t size = 1;
    VEC_FOR_EACH (obstacle, &evidence->obstacles)
        size += strlen(obstacle->chain) + 1;
    char *end = evidence->chain_names = xmalloc(size);
    VEC_FOR_EACH (obstacle, &evidence->obstacles) {
        const char *name = end;
        end = stpcpy(end, obstacle->chain) + 1;
        obstacle->chain = name;
    }
    HASH_FOR_EACH (label, &evidence->labels, struct label, node)
        free(label);
    hash_free(&evidence->labels);
    diagrams_freeze(&evidence->all);
}

void evidence_free(struct evidence *evidence)
{
    free(evidence->chain_names);
    VEC_FREE(&evidence->obstacles);
    diagrams_free(&evidence->all);
    free(evidence);
}

packet_set evidence_label(struct evidence *evidence, struct obstacle obstacle)
{
    size_t size = strlen(obstacle.chain) + 1;
    uint32_t hash = hash_bytes(obstacle.chain, size) + (obstacle.handle * 8 + obstacle.kind);
    HASH_FOR_EACH_MATCH (label, &evidence->labels, hash, struct label, node) {
        const struct obstacle *known = &evidence->obstacles.items[label->number];
        if (known->kind == obstacle.kind && known->handle == obstacle.handle &&
            strcmp(known->chain, obstacle.chain) == 0)
            return formula_label(&evidence->all, label->number);
    }
    struct label *label = xmalloc(sizeof(*label) + size);
    label->number = evidence->obstacles.count;
    obstacle.chain = memcpy(label->chain, obstacle.chain, size);
    hash_insert(&evidence->labels, &label->node, hash);
    VEC_PUSH(&evidence->obstacles, obstacle);
    return formula_label(&evidence->all, label->number);
}

static packet_set child_for(const struct diagrams *all, packet_set set, unsigned value)
{
    unsigned edge = 0;
    while (diagram_highest(all, set, edge) < value)
        edge++;
    return diagram_child(all, set, edge);
}

/* Where there is a choice, addresses are ordinary ones: rules for bogons say little. */
static unsigned value_of(const struct witness *witness, unsigned variable)
{
    if (witness->values[variable] != UNSET)
        return witness->values[variable];
    return variable >= VARIABLE_SOURCE && variable < VARIABLE_SOURCE_PORT ? ORDINARY_ADDRESS_BYTE
                                                                          : 0;
}

/* Sets variables so that the packet is in the set. It is greedy, and so may fail needlessly. */
static bool satisfy(struct witness *witness, packet_set set)
{
    const struct diagrams *all = witness->all;
    const struct diagram_node *node = diagram_node(all, set);
    if (node->variable == NODE_CONSTANT || witness->steps_left-- <= 0)
        return set == ALL_PACKETS;
    if (node->variable == NODE_GATE) {
        struct witness before = *witness;
        packet_set a = formula_operand(all, set, 0), b = formula_operand(all, set, 1);
        if (set & 1 ? satisfy(witness, set_not(a)) || satisfy(witness, set_not(b))
                    : satisfy(witness, a) && satisfy(witness, b))
            return true;
        memcpy(witness->values, before.values, sizeof(before.values));
        return false;
    }
    int16_t *value = &witness->values[node->variable];
    bool was_set = *value != UNSET;
    *value = (int16_t)value_of(witness, node->variable);
    if (satisfy(witness, child_for(all, set, *value)))
        return true;
    if (was_set)
        return false;
    for (unsigned edge = 0; edge < node->edge_count; edge++) {
        *value = (int16_t)diagram_lowest(all, set, edge);
        if (satisfy(witness, diagram_child(all, set, edge)))
            return true;
    }
    *value = UNSET;
    return false;
}

static bool holds(struct witness *witness, packet_set set)
{
    const struct diagrams *all = witness->all;
    unsigned variable;
    while ((variable = diagram_node(all, set)->variable) < VARIABLE_LIMIT)
        set = child_for(all, set, value_of(witness, variable));
    if (variable != NODE_GATE)
        return (variable == NODE_LABEL) != (set & 1);
    uint8_t *truth = &witness->truths[set >> 1];
    if (!*truth)
        *truth = 1 + (holds(witness, formula_operand(all, set, 0)) &&
                      holds(witness, formula_operand(all, set, 1)));
    return (*truth == 2) != (set & 1);
}

/* The first label that makes the formula hold for the witness, plus one; or 0. */
static uint32_t find_label(struct witness *witness, packet_set set)
{
    const struct diagrams *all = witness->all;
    unsigned variable = diagram_node(all, set)->variable;
    if (variable < NODE_GATE || witness->steps_left-- <= 0 || !holds(witness, set))
        return 0;
    if (variable != NODE_GATE)
        return variable == NODE_LABEL ? formula_operand(all, set, 0) + 1 : 0;
    uint32_t label = find_label(witness, formula_operand(all, set, 0) ^ (set & 1));
    return label ? label : find_label(witness, formula_operand(all, set, 1) ^ (set & 1));
}

static void set_ifindex(struct witness *witness, enum variable first, uint32_t ifindex)
{
    for (int byte = 0; byte < 4; byte++)
        witness->values[first + byte] = (uint8_t)(ifindex >> (24 - 8 * byte));
}

struct obstacle classifier_obstacle(const struct classifier *classifier, bool ipv6, size_t ingress,
                                    size_t egress)
{
    const struct evidence *evidence = classifier->evidence;
    /* The most ordinary packet names the rule that matters most. */
    static const struct {
        int16_t protocol, route;
    } tries[] = {{IPPROTO_TCP, ROUTE_ONLY_HERE}, {IPPROTO_UDP, ROUTE_ONLY_HERE}, {UNSET, UNSET}};
    for (size_t i = 0; i < ARRAY_SIZE(tries); i++) {
        struct witness witness = {&evidence->all, .steps_left = MAX_SEARCH_STEPS};
        for (int variable = 0; variable < VARIABLE_LIMIT; variable++)
            witness.values[variable] = UNSET;
        set_ifindex(&witness, VARIABLE_INGRESS, classifier->ifindexes.items[ingress]);
        set_ifindex(&witness, VARIABLE_EGRESS, classifier->ifindexes.items[egress]);
        witness.values[VARIABLE_PROTOCOL] = tries[i].protocol;
        witness.values[VARIABLE_SOURCE_ROUTE] = tries[i].route;
        witness.values[VARIABLE_DESTINATION_ROUTE] = tries[i].route;
        if (!satisfy(&witness, evidence->simplified[ipv6]))
            continue;
        packet_set harmed = evidence->harmed_by_notrack[ipv6];
        AUTO_FREE uint8_t *truths = xcalloc((MAX(evidence->labelled[ipv6], harmed) >> 1) + 1, 1);
        witness.truths = truths;
        witness.steps_left = MAX_SEARCH_STEPS;
        uint32_t label = find_label(&witness, evidence->labelled[ipv6]);
        if (!label)
            continue;
        struct obstacle obstacle = evidence->obstacles.items[label - 1];
        obstacle.notrack_helps = obstacle.kind == OBSTACLE_TRACKING && !holds(&witness, harmed);
        return obstacle;
    }
    return (struct obstacle){0};
}
