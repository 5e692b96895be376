/*
 * Sets of packets, as ordered decision diagrams whose variables are bytes (Bryant 1986, with
 * intervals for edges, and complemented references).
 *
 * Some rule sets have no small diagram. So a set may also be a formula: gates over diagrams, which
 * cost nothing to make. diagram_simplify() merges as much of a formula as stays small.
 */
#pragma once

#include "base/vec.h"

/* A node's index, doubled, plus one for the complement. Equal diagrams have equal references. */
typedef uint32_t packet_set;

#define NO_PACKETS ((packet_set)0)
#define ALL_PACKETS ((packet_set)1)
#define BYTE_VALUES 256

/* Lower variables are tested first. */
enum {
    VARIABLE_LIMIT = 128,
    NODE_GATE = 253, /* the intersection of its two children */
    NODE_LABEL,      /* all packets, but told apart by a number */
    NODE_CONSTANT,
};

struct diagram_node {
    uint32_t first_edge;
    uint32_t next; /* in its hash bucket */
    uint16_t edge_count;
    uint8_t variable;
    uint8_t support; /* a bit for each 16 variables that it depends on */
};

struct diagrams {
    VEC(struct diagram_node) nodes;
    VEC(packet_set) children;   /* by edge */
    VEC(uint8_t) highest_value; /* by edge; its lowest follows that of the edge before */
    uint32_t *buckets;
    struct cached_intersection *cache;
    size_t table_size; /* of those two */
    uint32_t epoch;    /* of the cache */
    int64_t allowance; /* of edges, for the intersection that is under way */
    int64_t work_left;
    bool exhausted; /* a limit was passed, and all results since are meaningless */
};

void diagrams_init(struct diagrams *all);
void diagrams_free(struct diagrams *all);
/* Frees what only the making of nodes needs. */
void diagrams_freeze(struct diagrams *all);
size_t diagrams_bytes(const struct diagrams *all);
/* Takes back all but the first `kept` nodes. */
void diagrams_forget(struct diagrams *all, size_t kept);
/* Counts work against the limit. False once that is passed. */
bool diagrams_spend(struct diagrams *all, size_t work);

static inline packet_set set_not(packet_set set)
{
    return set ^ 1;
}

static inline const struct diagram_node *diagram_node(const struct diagrams *all, packet_set set)
{
    return &all->nodes.items[set >> 1];
}

/* Of a node that tests a variable. */
static inline packet_set diagram_child(const struct diagrams *all, packet_set set, unsigned edge)
{
    return all->children.items[diagram_node(all, set)->first_edge + edge] ^ (set & 1);
}

static inline unsigned diagram_highest(const struct diagrams *all, packet_set set, unsigned edge)
{
    return all->highest_value.items[diagram_node(all, set)->first_edge + edge];
}

static inline unsigned diagram_lowest(const struct diagrams *all, packet_set set, unsigned edge)
{
    return edge == 0 ? 0 : diagram_highest(all, set, edge - 1) + 1;
}

/* One of a gate's two operands, or a label's number. */
static inline uint32_t formula_operand(const struct diagrams *all, packet_set set, unsigned index)
{
    return all->children.items[diagram_node(all, set)->first_edge + index];
}

/* ---- Diagrams. These take no formulas. */

/* The set `by_value[v]` where the variable is v. */
packet_set diagram_switch(struct diagrams *all, unsigned variable,
                          const packet_set by_value[BYTE_VALUES]);
packet_set diagram_range(struct diagrams *all, unsigned variable, unsigned low, unsigned high);
packet_set diagram_and(struct diagrams *all, packet_set a, packet_set b);
packet_set diagram_or(struct diagrams *all, packet_set a, packet_set b);
packet_set diagram_choose(struct diagrams *all, packet_set condition, packet_set then,
                          packet_set otherwise);
/* False, leaving nothing behind, if the intersection takes more than `allowance` edges of work. */
bool diagram_try_and(struct diagrams *all, packet_set a, packet_set b, size_t allowance,
                     packet_set *result);

/* ---- Formulas */

packet_set formula_and(struct diagrams *all, packet_set a, packet_set b);
packet_set formula_or(struct diagrams *all, packet_set a, packet_set b);
packet_set formula_label(struct diagrams *all, uint32_t number);

/* The same set without labels. No merge may add much more than `growth` edges. */
packet_set diagram_simplify(struct diagrams *all, packet_set formula, size_t growth);
