/*
 * From the daemon's trie to the one in the maps.
 *
 * A table that keeps its kind is changed in place, since each of its slots answers for its own
 * addresses alone. Anything else is built aside, and published by one store into its parent.
 */
#include "fib/trie.h"

struct compiler {
    struct trie *trie;
    struct arena *arena;
    const uint32_t *leaves;
};

#define COARSE_SLOTS 16

static size_t table_size(enum fib_entry_kind kind)
{
    if (kind == ENTRY_COARSE)
        return COARSE_SLOTS * sizeof(uint16_t);
    return FIB_FANOUT * (kind == ENTRY_WIDE     ? sizeof(uint32_t)
                         : kind == ENTRY_MEDIUM ? sizeof(uint16_t)
                                                : sizeof(uint8_t));
}

void trie_retire_table(struct trie *trie, struct trie_node *node)
{
    arena_retire(trie->arena, node->table & ENTRY_OFFSET_MASK,
                 table_size(node->table & ENTRY_KIND_MASK));
    node->table = 0;
}

void trie_retire_guard(struct trie *trie, struct trie_node *node)
{
    arena_retire(trie->arena, node->guard, sizeof(struct fib_guard));
    node->guard = 0;
}

/* ---- Tables */

/* Slots that stay the same are not written, so the cores that forward keep them cached. */
static void write_wide(uint32_t *table, const uint32_t *slots)
{
    for (int i = 0; i < FIB_FANOUT; i++)
        if (table[i] != slots[i])
            PUBLISH(table[i], slots[i]);
}

static void write_leaves(uint64_t *table, enum fib_entry_kind kind, const uint32_t *slots)
{
    union {
        uint8_t narrow[FIB_FANOUT];
        uint16_t medium[FIB_FANOUT];
        uint64_t words[FIB_FANOUT / 4];
    } packed = {0};
    for (int i = 0; kind == ENTRY_NARROW && i < FIB_FANOUT; i++)
        packed.narrow[i] = slots[i] / sizeof(struct fib_group);
    for (int i = 0; kind == ENTRY_MEDIUM && i < FIB_FANOUT; i++)
        packed.medium[i] = slots[i] / sizeof(struct fib_group);
    for (size_t i = 0; kind == ENTRY_COARSE && i < COARSE_SLOTS; i++)
        packed.medium[i] = slots[i * FIB_FANOUT / COARSE_SLOTS] / sizeof(struct fib_group);
    for (size_t i = 0; i < table_size(kind) / sizeof(*table); i++)
        if (table[i] != packed.words[i])
            PUBLISH(table[i], packed.words[i]);
}

static bool same_in_runs_of(const uint32_t *slots, int length)
{
    for (int i = 1; i < FIB_FANOUT; i++)
        if (slots[i] != slots[i & -length])
            return false;
    return true;
}

/* ENTRY_LEAF if the slots all say the same. */
static enum fib_entry_kind kind_for(const struct compiler *compiler, const uint32_t *slots)
{
    if (same_in_runs_of(slots, FIB_FANOUT))
        return ENTRY_LEAF;
    uint32_t bits = 0;
    for (int i = 0; i < FIB_FANOUT; i++)
        bits |= slots[i];
    if (bits >= MEDIUM_LEAVES_END || bits & ENTRY_KIND_MASK)
        return ENTRY_WIDE;
    if (bits < NARROW_LEAVES_END && !compiler->trie->avoids_narrow)
        return ENTRY_NARROW;
    return same_in_runs_of(slots, FIB_FANOUT / COARSE_SLOTS) ? ENTRY_COARSE : ENTRY_MEDIUM;
}

/* The wide table that holds a node's slots, or NULL if it has none. */
static uint32_t *wide_table(const struct compiler *compiler, const struct trie_node *node)
{
    if (node->depth + 1 == compiler->trie->root_bytes)
        return &compiler->arena->tables->roots[node->ipv6][node->prefix.bytes[0] * FIB_FANOUT];
    bool wide = (node->table & ENTRY_KIND_MASK) == ENTRY_WIDE;
    return wide ? arena_at(compiler->arena, node->table) : NULL;
}

static uint32_t store_table(const struct compiler *compiler, struct trie_node *node,
                            const uint32_t *slots)
{
    enum fib_entry_kind kind = kind_for(compiler, slots);
    if ((node->table & ENTRY_KIND_MASK) != kind)
        trie_retire_table(compiler->trie, node);
    if (kind == ENTRY_LEAF)
        return slots[0];
    if (!node->table) {
        uint32_t offset = arena_allocate(compiler->arena, table_size(kind));
        if (!offset)
            return LEAF_TABLE_FULL;
        node->table = (uint32_t)node->depth << ENTRY_POSITION_SHIFT | offset | kind;
    }
    if (kind == ENTRY_WIDE)
        write_wide(arena_at(compiler->arena, node->table), slots);
    else
        write_leaves(arena_at(compiler->arena, node->table), kind, slots);
    return node->table;
}

/* ---- Guards */

static struct fib_guard guard_for(const struct trie_node *node, uint32_t inside, uint32_t outside)
{
    struct fib_guard guard = {.prefix = node->prefix, .inside = inside, .outside = outside};
    memset(guard.mask.bytes, 0xff, node->depth);
    return guard;
}

static uint32_t store_guard(const struct compiler *compiler, struct trie_node *node,
                            const struct fib_guard *guard)
{
    if (!node->guard ||
        memcmp(arena_at(compiler->arena, node->guard), guard, sizeof(*guard)) != 0) {
        trie_retire_guard(compiler->trie, node);
        node->guard = arena_allocate(compiler->arena, sizeof(*guard));
        if (!node->guard)
            return LEAF_TABLE_FULL;
        memcpy(arena_at(compiler->arena, node->guard), guard, sizeof(*guard));
    }
    return node->guard | ENTRY_GUARD;
}

static bool skips_bytes(const struct trie_node *node)
{
    return node->parent && node->depth > node->parent->depth + 1;
}

/* Right below the IPv4 root a table is the quicker, since the program expects one there. */
static bool needs_only_a_guard(const struct trie_node *node)
{
    return node->routes.count == 1 && node->children.count == 0 &&
           (node->ipv6 || node->depth > FIB_ROOT_BYTES);
}

static uint32_t compile_lone_route(const struct compiler *compiler, struct trie_node *node,
                                   uint32_t inherited)
{
    const struct trie_route *route = &node->routes.items[0];
    struct fib_guard guard = guard_for(node, compiler->leaves[route->value], inherited);
    guard.prefix.bytes[node->depth] = trie_route_byte(route);
    guard.mask.bytes[node->depth] = 0xff00 >> trie_route_bits(route);
    trie_retire_table(compiler->trie, node);
    return store_guard(compiler, node, &guard);
}

/* ---- Nodes */

static uint32_t compile_node(const struct compiler *compiler, struct trie_node *node,
                             uint32_t inherited);

/* A prefix sorts before those within it, which therefore paint over it. */
static void paint_routes(const struct compiler *compiler, const struct trie_node *node,
                         uint32_t inherited, uint32_t *slots)
{
    for (int i = 0; i < FIB_FANOUT; i++)
        slots[i] = inherited;
    VEC_FOR_EACH (route, &node->routes) {
        uint32_t leaf = compiler->leaves[route->value];
        uint32_t *slot = slots + trie_route_byte(route);
        for (int left = FIB_FANOUT >> trie_route_bits(route); left > 0; left--)
            *slot++ = leaf;
    }
}

/* Pushes each slot's leaf down into its child, and puts the child's entry in its place. */
static void paint_children(const struct compiler *compiler, const struct trie_node *node,
                           uint32_t *slots)
{
    struct trie_child *child = node->children.items;
    for (size_t word = 0; word < ARRAY_SIZE(node->child_bytes); word++) {
        for (uint64_t bits = node->child_bytes[word]; bits; bits &= bits - 1, child++) {
            uint32_t *slot = &slots[64 * word + __builtin_ctzll(bits)];
            if (child->inherited != *slot) {
                child->inherited = *slot;
                child->entry = compile_node(compiler, child->node, *slot);
            }
            *slot = child->entry;
        }
    }
}

/* Returns the entry for the parent's slot, which means nothing within the root. */
static uint32_t compile_node(const struct compiler *compiler, struct trie_node *node,
                             uint32_t inherited)
{
    list_remove(&node->changed);
    unsigned root_bytes = compiler->trie->root_bytes;
    if (node->depth >= root_bytes && node->routes.count + node->children.count == 0) {
        trie_retire_table(compiler->trie, node);
        trie_retire_guard(compiler->trie, node);
        return inherited;
    }
    if (node->depth >= root_bytes && needs_only_a_guard(node))
        return compile_lone_route(compiler, node, inherited);

    uint32_t slots[FIB_FANOUT];
    paint_routes(compiler, node, inherited, slots);
    paint_children(compiler, node, slots);
    if (node->depth + 1U == root_bytes)
        write_wide(wide_table(compiler, node), slots);
    if (node->depth < root_bytes)
        return 0;

    uint32_t table = store_table(compiler, node, slots);
    if (skips_bytes(node)) {
        struct fib_guard guard = guard_for(node, table, inherited);
        return store_guard(compiler, node, &guard);
    }
    trie_retire_guard(compiler->trie, node);
    return table;
}

static void compile_changed(const struct compiler *compiler, struct trie_node *node)
{
    struct trie_node *parent = node->parent;
    if (!parent) {
        compiler->trie->entries[node->ipv6] = compile_node(compiler, node, LEAF_NO_ROUTE);
        return;
    }
    struct trie_child *link = trie_link_to(node);
    uint32_t entry = compile_node(compiler, node, link->inherited);
    if (entry == link->entry)
        return;
    link->entry = entry;
    uint32_t *table = wide_table(compiler, parent);
    if (table)
        PUBLISH(table[node->prefix.bytes[parent->depth]], entry);
    else /* It did with less, or had no room for one. */
        compile_changed(compiler, parent);
}

/* From the top down, so that a node inherits its final leaf before it is compiled. */
void trie_compile(struct trie *trie, const uint32_t *leaves)
{
    struct compiler compiler = {trie, trie->arena, leaves};
    for (int depth = 0; trie->any_changed && depth < TRIE_DEPTHS; depth++) {
        struct list *changed = &trie->changed[depth];
        while (!list_is_empty(changed))
            compile_changed(&compiler, CONTAINER_OF(changed->next, struct trie_node, changed));
    }
    trie->any_changed = false;
}
