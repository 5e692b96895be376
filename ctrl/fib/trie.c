#include "fib/trie.h"

/* Makes room at `index`, and puts the value there. */
#define VEC_INSERT(vec, index, ...) \
    (VEC_PUSH(vec, __VA_ARGS__), \
     memmove((vec)->items + (index) + 1, (vec)->items + (index), \
             ((vec)->count - 1 - (index)) * sizeof(*(vec)->items)), \
     (vec)->items[index] = (__VA_ARGS__))

static void mark(struct trie *trie, struct trie_node *node)
{
    if (list_is_empty(&node->changed))
        list_append(&trie->changed[node->depth], &node->changed);
    trie->any_changed = true;
}

/* ---- Children */

static bool has_child(const struct trie_node *node, uint8_t byte)
{
    return node->child_bytes[byte / 64] >> byte % 64 & 1;
}

static size_t child_rank(const struct trie_node *node, uint8_t byte)
{
    size_t rank = __builtin_popcountll(node->child_bytes[byte / 64] & ((1ULL << byte % 64) - 1));
    for (int i = 0; i < byte / 64; i++)
        rank += __builtin_popcountll(node->child_bytes[i]);
    return rank;
}

static struct trie_node *child_at(const struct trie_node *node, uint8_t byte)
{
    return has_child(node, byte) ? node->children.items[child_rank(node, byte)].node : NULL;
}

struct trie_child *trie_link_to(const struct trie_node *node)
{
    const struct trie_node *parent = node->parent;
    return &parent->children.items[child_rank(parent, node->prefix.bytes[parent->depth])];
}

/* Takes the place of any child with the same byte. */
static void attach(struct trie *trie, struct trie_node *parent, struct trie_node *child)
{
    uint8_t byte = child->prefix.bytes[parent->depth];
    size_t rank = child_rank(parent, byte);
    struct trie_child link = {.node = child, .inherited = LEAF_UNKNOWN};
    if (has_child(parent, byte))
        parent->children.items[rank] = link;
    else
        VEC_INSERT(&parent->children, rank, link);
    parent->child_bytes[byte / 64] |= 1ULL << byte % 64;
    child->parent = parent;
    mark(trie, parent);
}

static void detach(struct trie *trie, const struct trie_node *child)
{
    struct trie_node *parent = child->parent;
    uint8_t byte = child->prefix.bytes[parent->depth];
    VEC_REMOVE(&parent->children, child_rank(parent, byte));
    parent->child_bytes[byte / 64] &= ~(1ULL << byte % 64);
    mark(trie, parent);
}

/* ---- Nodes */

static struct trie_node *node_new(bool ipv6, const uint8_t *bytes, unsigned depth)
{
    struct trie_node *node = NEW(struct trie_node);
    node->ipv6 = ipv6;
    node->depth = depth;
    memcpy(node->prefix.bytes, bytes, depth);
    list_init(&node->changed);
    return node;
}

static void node_free(struct trie_node *node)
{
    list_remove(&node->changed);
    VEC_FREE(&node->routes);
    VEC_FREE(&node->children);
    free(node);
}

static struct trie_node *add_child(struct trie *trie, struct trie_node *parent,
                                   const uint8_t *bytes, unsigned depth)
{
    struct trie_node *child = node_new(parent->ipv6, bytes, depth);
    attach(trie, parent, child);
    return child;
}

/* How many leading bytes the node shares with `bytes`, up to `limit`. */
static unsigned common_depth(const struct trie_node *node, const uint8_t *bytes, unsigned limit)
{
    unsigned depth = 0;
    while (depth < limit && depth < node->depth && node->prefix.bytes[depth] == bytes[depth])
        depth++;
    return depth;
}

/* The deepest node on the way to `depth` of `bytes`. */
static struct trie_node *descend(struct trie_node *node, const uint8_t *bytes, unsigned depth)
{
    while (node->depth < depth) {
        struct trie_node *child = child_at(node, bytes[node->depth]);
        if (!child || common_depth(child, bytes, depth) < child->depth)
            break;
        node = child;
    }
    return node;
}

/* Makes the node that descend() did not find, and a fork if a child is in the way. */
static struct trie_node *extend(struct trie *trie, struct trie_node *node, const uint8_t *bytes,
                                unsigned depth)
{
    struct trie_node *other = child_at(node, bytes[node->depth]);
    if (other) {
        node = add_child(trie, node, bytes, common_depth(other, bytes, depth));
        attach(trie, node, other);
    }
    return node->depth == depth ? node : add_child(trie, node, bytes, depth);
}

static void prune(struct trie *trie, struct trie_node *node)
{
    while (node->parent && node->depth >= trie->root_bytes && node->routes.count == 0 &&
           node->children.count < 2) {
        struct trie_node *parent = node->parent;
        if (node->children.count == 1)
            attach(trie, parent, node->children.items[0].node);
        else
            detach(trie, node);
        trie_retire_table(trie, node);
        trie_retire_guard(trie, node);
        node_free(node);
        node = parent;
    }
}

/* ---- Routes */

static size_t route_rank(const struct trie_node *node, uint16_t key)
{
    size_t low = 0;
    size_t high = node->routes.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (node->routes.items[middle].key < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static uint32_t set_in_node(struct trie_node *node, struct trie_route route)
{
    size_t rank = route_rank(node, route.key);
    bool exists = rank < node->routes.count && node->routes.items[rank].key == route.key;
    uint32_t old = exists ? node->routes.items[rank].value : 0;
    if (exists && route.value)
        node->routes.items[rank] = route;
    else if (exists)
        VEC_REMOVE(&node->routes, rank);
    else if (route.value)
        VEC_INSERT(&node->routes, rank, route);
    return old;
}

uint32_t trie_set(struct trie *trie, const struct prefix *prefix, uint32_t value)
{
    const uint8_t *bytes = prefix->addr.bytes;
    bool ipv6 = prefix->addr.family == AF_INET6;
    unsigned depth = prefix->len > 0 ? (prefix->len - 1) / 8 : 0;
    unsigned bits = prefix->len - 8 * depth;

    struct trie_node *node = descend(trie->tops[ipv6], bytes, depth);
    if (node->depth != depth && !value)
        return 0;
    if (node->depth != depth)
        node = extend(trie, node, bytes, depth);

    unsigned byte = bytes[depth] & (0xff00 >> bits);
    uint32_t old = set_in_node(node, (struct trie_route){byte * 16 + bits, value});
    if (old != value) {
        trie->route_counts[ipv6] += (value != 0) - (old != 0);
        mark(trie, node);
        prune(trie, node);
    }
    return old;
}

/* ---- The whole trie */

static void visit_subtree(const struct trie_node *node, trie_visitor *visit, void *context)
{
    struct prefix prefix = {ip_from_bytes(node->ipv6 ? AF_INET6 : AF_INET, node->prefix.bytes), 0};
    VEC_FOR_EACH (route, &node->routes) {
        prefix.addr.bytes[node->depth] = trie_route_byte(route);
        prefix.len = 8 * node->depth + trie_route_bits(route);
        visit(context, &prefix, route->value);
    }
    VEC_FOR_EACH (child, &node->children)
        visit_subtree(child->node, visit, context);
}

void trie_each(const struct trie *trie, trie_visitor *visit, void *context)
{
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        visit_subtree(trie->tops[ipv6], visit, context);
}

static void mark_subtree(struct trie *trie, struct trie_node *node)
{
    mark(trie, node);
    VEC_FOR_EACH (child, &node->children)
        mark_subtree(trie, child->node);
}

static void vacate_subtree(struct trie *trie, struct trie_node *node, uint32_t limit)
{
    if ((node->table & ENTRY_OFFSET_MASK) >= limit || node->guard >= limit) {
        trie_retire_table(trie, node);
        trie_retire_guard(trie, node);
        mark(trie, node);
    }
    VEC_FOR_EACH (child, &node->children)
        vacate_subtree(trie, child->node, limit);
}

void trie_vacate(struct trie *trie, uint32_t limit)
{
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        vacate_subtree(trie, trie->tops[ipv6], limit);
}

void trie_mark_all(struct trie *trie)
{
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        mark_subtree(trie, trie->tops[ipv6]);
}

void trie_init_small(struct trie *trie, struct arena *arena)
{
    *trie = (struct trie){.arena = arena};
    for (int depth = 0; depth < TRIE_DEPTHS; depth++)
        list_init(&trie->changed[depth]);
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        trie->tops[ipv6] = node_new(ipv6, (uint8_t[]){0}, 0);
}

void trie_init(struct trie *trie, struct arena *arena)
{
    trie_init_small(trie, arena);
    trie->root_bytes = FIB_ROOT_BYTES;
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        for (int byte = 0; byte < FIB_FANOUT; byte++)
            add_child(trie, trie->tops[ipv6], (uint8_t[]){byte}, 1);
}

static void free_subtree(struct trie_node *node)
{
    VEC_FOR_EACH (child, &node->children)
        free_subtree(child->node);
    node_free(node);
}

void trie_free(struct trie *trie)
{
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        free_subtree(trie->tops[ipv6]);
}
