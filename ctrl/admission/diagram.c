#include "admission/diagram.h"

#define FIRST_TABLE_SIZE 1024
#define MAX_CACHE_SIZE (1 << 18)
#define MAX_BYTES ((size_t)512 << 20)
#define MAX_WORK ((int64_t)1 << 30)

struct cached_intersection {
    packet_set a, b, result;
    uint32_t epoch;
};

/* A node that is being made. */
struct edges {
    unsigned count;
    packet_set children[BYTE_VALUES];
    uint8_t highest[BYTE_VALUES];
};

static uint32_t mix(uint64_t hash, uint64_t value)
{
    return ((hash << 32 ^ value) + hash) * 0x9e3779b97f4a7c15ULL >> 32;
}

static uint32_t *bucket_of(const struct diagrams *all, unsigned variable, unsigned count,
                           const packet_set *children, const uint8_t *highest)
{
    uint32_t hash = variable;
    for (unsigned i = 0; i < count; i++)
        hash = mix(hash, (uint64_t)children[i] << 8 | highest[i]);
    return &all->buckets[hash & (all->table_size - 1)];
}

static uint32_t *bucket_of_node(const struct diagrams *all, const struct diagram_node *node)
{
    return bucket_of(all, node->variable, node->edge_count, &all->children.items[node->first_edge],
                     &all->highest_value.items[node->first_edge]);
}

/* Newer nodes come first in their buckets, which diagrams_forget() relies on. */
static void resize_tables(struct diagrams *all, size_t size)
{
    all->table_size = size;
    free(all->buckets);
    all->buckets = xcalloc(size, sizeof(*all->buckets));
    if (size <= MAX_CACHE_SIZE) {
        free(all->cache);
        all->cache = xcalloc(size, sizeof(*all->cache));
    }
    for (uint32_t index = 1; index < all->nodes.count; index++) {
        uint32_t *bucket = bucket_of_node(all, &all->nodes.items[index]);
        all->nodes.items[index].next = *bucket;
        *bucket = index;
    }
}

void diagrams_init(struct diagrams *all)
{
    *all = (struct diagrams){.work_left = MAX_WORK};
    VEC_PUSH(&all->nodes, (struct diagram_node){.variable = NODE_CONSTANT});
    resize_tables(all, FIRST_TABLE_SIZE);
}

void diagrams_freeze(struct diagrams *all)
{
    free(all->buckets);
    free(all->cache);
    all->buckets = NULL;
    all->cache = NULL;
}

void diagrams_free(struct diagrams *all)
{
    VEC_FREE(&all->nodes);
    VEC_FREE(&all->children);
    VEC_FREE(&all->highest_value);
    diagrams_freeze(all);
    *all = (struct diagrams){0};
}

size_t diagrams_bytes(const struct diagrams *all)
{
    return all->nodes.count * sizeof(struct diagram_node) + all->table_size * sizeof(uint32_t) +
           all->children.count * (sizeof(packet_set) + 1);
}

bool diagrams_spend(struct diagrams *all, size_t work)
{
    all->work_left -= (int64_t)work;
    all->exhausted |= all->work_left < 0 || diagrams_bytes(all) > MAX_BYTES;
    return !all->exhausted;
}

static packet_set intern(struct diagrams *all, unsigned variable, unsigned count,
                         const packet_set *children, const uint8_t *highest)
{
    uint32_t *bucket = bucket_of(all, variable, count, children, highest);
    for (uint32_t index = *bucket; index; index = all->nodes.items[index].next) {
        const struct diagram_node *node = &all->nodes.items[index];
        if (node->variable == variable && node->edge_count == count &&
            !memcmp(&all->children.items[node->first_edge], children, count * sizeof(*children)) &&
            !memcmp(&all->highest_value.items[node->first_edge], highest, count))
            return index << 1;
    }
    struct diagram_node node = {all->children.count, *bucket, count, variable,
                                variable < VARIABLE_LIMIT ? 1 << variable / 16 : 0};
    for (unsigned i = 0; i < count; i++) {
        VEC_PUSH(&all->children, children[i]);
        VEC_PUSH(&all->highest_value, highest[i]);
        if (variable != NODE_LABEL)
            node.support |= diagram_node(all, children[i])->support;
    }
    uint32_t index = *bucket = all->nodes.count;
    VEC_PUSH(&all->nodes, node);
    if (all->nodes.count > all->table_size)
        resize_tables(all, 2 * all->table_size);
    return index << 1;
}

void diagrams_forget(struct diagrams *all, size_t kept)
{
    while (all->nodes.count > kept) {
        const struct diagram_node *node = &all->nodes.items[--all->nodes.count];
        *bucket_of_node(all, node) = node->next;
        all->children.count = all->highest_value.count = node->first_edge;
    }
    all->epoch++;
}

static void add_edge(struct edges *edges, unsigned highest, packet_set child)
{
    if (edges->count == 0 || edges->children[edges->count - 1] != child)
        edges->children[edges->count++] = child;
    edges->highest[edges->count - 1] = highest;
}

/* A stored node's first child is never a complement, so that each set has one form. */
static packet_set make_node(struct diagrams *all, unsigned variable, struct edges *edges)
{
    if (edges->count == 1)
        return edges->children[0];
    packet_set complement = edges->children[0] & 1;
    for (unsigned i = 0; i < edges->count; i++)
        edges->children[i] ^= complement;
    return intern(all, variable, edges->count, edges->children, edges->highest) ^ complement;
}

static bool is_trivial_intersection(packet_set a, packet_set b, packet_set *result)
{
    if (a == NO_PACKETS || b == NO_PACKETS || a == set_not(b))
        *result = NO_PACKETS;
    else if (a == ALL_PACKETS || b == ALL_PACKETS || a == b)
        *result = a == ALL_PACKETS ? b : a;
    else
        return false;
    return true;
}

static struct cached_intersection *cache_slot(struct diagrams *all, packet_set a, packet_set b)
{
    return &all->cache[mix(a, b) & (MIN(all->table_size, MAX_CACHE_SIZE) - 1)];
}

static packet_set intersect(struct diagrams *all, packet_set a, packet_set b);

/* Walks both nodes' edges in step. A node of a later variable is like one with a single edge. */
static packet_set intersect_nodes(struct diagrams *all, packet_set a, packet_set b)
{
    unsigned variable = MIN(diagram_node(all, a)->variable, diagram_node(all, b)->variable);
    bool splits_a = diagram_node(all, a)->variable == variable;
    bool splits_b = diagram_node(all, b)->variable == variable;
    struct edges edges;
    edges.count = 0;
    for (unsigned i = 0, j = 0, highest = 0; highest < UINT8_MAX; all->allowance--) {
        unsigned end_a = splits_a ? diagram_highest(all, a, i) : UINT8_MAX;
        unsigned end_b = splits_b ? diagram_highest(all, b, j) : UINT8_MAX;
        highest = MIN(end_a, end_b);
        add_edge(&edges, highest,
                 intersect(all, splits_a ? diagram_child(all, a, i) : a,
                           splits_b ? diagram_child(all, b, j) : b));
        i += end_a == highest;
        j += end_b == highest;
    }
    return make_node(all, variable, &edges);
}

static packet_set intersect(struct diagrams *all, packet_set a, packet_set b)
{
    packet_set result = NO_PACKETS;
    if (is_trivial_intersection(a, b, &result) || all->allowance < 0)
        return result;
    if (a > b)
        return intersect(all, b, a);
    const struct cached_intersection *known = cache_slot(all, a, b);
    if (known->a == a && known->b == b && known->epoch == all->epoch)
        return known->result;
    result = intersect_nodes(all, a, b);
    *cache_slot(all, a, b) = (struct cached_intersection){a, b, result, all->epoch};
    return result;
}

bool diagram_try_and(struct diagrams *all, packet_set a, packet_set b, size_t allowance,
                     packet_set *result)
{
    size_t node_count = all->nodes.count;
    int64_t granted = all->allowance = all->exhausted ? 0 : (int64_t)allowance;
    packet_set made = intersect(all, a, b);
    bool fits = all->allowance >= 0;
    if (fits)
        *result = made;
    else
        diagrams_forget(all, node_count);
    diagrams_spend(all, granted - all->allowance);
    return fits;
}

packet_set diagram_and(struct diagrams *all, packet_set a, packet_set b)
{
    packet_set result = NO_PACKETS;
    all->exhausted |= !diagram_try_and(all, a, b, MAX_BYTES / 16, &result);
    return result;
}

packet_set diagram_or(struct diagrams *all, packet_set a, packet_set b)
{
    return set_not(diagram_and(all, set_not(a), set_not(b)));
}

packet_set diagram_choose(struct diagrams *all, packet_set condition, packet_set then,
                          packet_set otherwise)
{
    if (then == otherwise)
        return then;
    return diagram_or(all, diagram_and(all, condition, then),
                      diagram_and(all, set_not(condition), otherwise));
}

packet_set diagram_range(struct diagrams *all, unsigned variable, unsigned low, unsigned high)
{
    struct edges edges;
    edges.count = 0;
    if (low > 0)
        add_edge(&edges, low - 1, NO_PACKETS);
    add_edge(&edges, high, ALL_PACKETS);
    if (high < UINT8_MAX)
        add_edge(&edges, UINT8_MAX, NO_PACKETS);
    return make_node(all, variable, &edges);
}

/* For children that test earlier variables: a tree of choices among the edges `first` to `last`. */
static packet_set choose_edge(struct diagrams *all, unsigned variable, const struct edges *edges,
                              unsigned first, unsigned last)
{
    if (first == last)
        return edges->children[first];
    unsigned middle = (first + last) / 2;
    packet_set lower = choose_edge(all, variable, edges, first, middle);
    packet_set upper = choose_edge(all, variable, edges, middle + 1, last);
    return diagram_choose(all, diagram_range(all, variable, 0, edges->highest[middle]), lower,
                          upper);
}

packet_set diagram_switch(struct diagrams *all, unsigned variable,
                          const packet_set by_value[BYTE_VALUES])
{
    struct edges edges;
    edges.count = 0;
    for (unsigned value = 0; value < BYTE_VALUES; value++)
        if (value == UINT8_MAX || by_value[value] != by_value[value + 1])
            add_edge(&edges, value, by_value[value]);
    for (unsigned i = 0; i < edges.count; i++)
        if (diagram_node(all, edges.children[i])->variable <= variable)
            return choose_edge(all, variable, &edges, 0, edges.count - 1);
    return make_node(all, variable, &edges);
}

packet_set formula_and(struct diagrams *all, packet_set a, packet_set b)
{
    packet_set result;
    if (is_trivial_intersection(a, b, &result))
        return result;
    return intern(all, NODE_GATE, 2, (packet_set[]){a, b}, (uint8_t[2]){0});
}

packet_set formula_or(struct diagrams *all, packet_set a, packet_set b)
{
    return set_not(formula_and(all, set_not(a), set_not(b)));
}

packet_set formula_label(struct diagrams *all, uint32_t number)
{
    return intern(all, NODE_LABEL, 1, &number, (uint8_t[1]){0});
}
