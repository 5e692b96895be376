#include "base/prefix_table.h"

#include "base/alloc.h"

#define NONE 0 /* index 0 is never used */

/* A node without a value only joins its two children. */
struct node {
    void *value;
    uint32_t child[2];
    uint8_t len;
    uint8_t key[];
};

/* A tree with its family's sizes at hand. */
struct view {
    struct prefix_tree *tree;
    int family;
    size_t stride;
};

static struct view view_of(const struct prefix_table *table, int family)
{
    size_t size = offsetof(struct node, key) + ip_size(family);
    return (struct view){(struct prefix_tree *)&table->trees[family == AF_INET6], family,
                         roundup(size, _Alignof(struct node))};
}

static struct node *node_at(const struct view *view, uint32_t index)
{
    return (struct node *)(view->tree->nodes + index * view->stride);
}

static struct prefix key_of(const struct view *view, const struct node *node)
{
    return (struct prefix){ip_from_bytes(view->family, node->key), node->len};
}

static unsigned bit_at(const uint8_t *key, unsigned position)
{
    return key[position / 8] >> (7 - position % 8) & 1;
}

/* How many leading bits the two share, up to the length of the shorter. */
static unsigned shared_bits(const struct node *node, const struct prefix *key)
{
    unsigned limit = MIN(node->len, key->len);
    for (unsigned i = 0; 8 * i < limit; i++) {
        unsigned difference = node->key[i] ^ key->addr.bytes[i];
        if (difference)
            return MIN(limit, 8 * i + __builtin_clz(difference) - 24);
    }
    return limit;
}

static bool covers(const struct node *node, const struct prefix *key)
{
    return shared_bits(node, key) == node->len;
}

/* Makes room for one insertion, so that the nodes do not move during it. */
static void reserve(const struct view *view)
{
    struct prefix_tree *tree = view->tree;
    if (tree->used + 3 <= tree->capacity)
        return;
    tree->capacity = MAX(16, 2 * tree->capacity);
    tree->nodes = xreallocarray(tree->nodes, tree->capacity, view->stride);
}

static uint32_t new_node(const struct view *view, const struct prefix *key)
{
    struct prefix_tree *tree = view->tree;
    uint32_t index = tree->free_list != NONE ? tree->free_list : ++tree->used;
    struct node *node = node_at(view, index);
    if (index == tree->free_list)
        tree->free_list = node->child[0];
    *node = (struct node){.len = key->len};
    memcpy(node->key, key->addr.bytes, ip_size(view->family));
    return index;
}

/* Takes out the node at `link` if it neither holds a value nor joins two children. */
static void prune(const struct view *view, uint32_t *link)
{
    uint32_t index = *link;
    struct node *node = node_at(view, index);
    if (node->value || (node->child[0] != NONE && node->child[1] != NONE))
        return;
    *link = node->child[0] | node->child[1];
    node->child[0] = view->tree->free_list;
    view->tree->free_list = index;
}

/* Finds the node for `key`, or makes it. */
static struct node *make_path(const struct view *view, const struct prefix *key)
{
    for (uint32_t *link = &view->tree->root;;) {
        if (*link == NONE)
            *link = new_node(view, key);
        struct node *node = node_at(view, *link);
        unsigned shared = shared_bits(node, key);
        if (shared < node->len) {
            struct prefix fork = prefix_make(&key->addr, shared);
            uint32_t above = new_node(view, &fork);
            node_at(view, above)->child[bit_at(node->key, shared)] = *link;
            *link = above;
            node = node_at(view, above);
        }
        if (node->len == key->len)
            return node;
        link = &node->child[bit_at(key->addr.bytes, node->len)];
    }
}

/* The link to the node for `key`, or NULL. `above` gets the link to its parent, if it has one. */
static uint32_t *find_link(const struct view *view, const struct prefix *key, uint32_t **above)
{
    for (uint32_t *link = &view->tree->root; *link != NONE;) {
        struct node *node = node_at(view, *link);
        if (node->len >= key->len)
            return covers(node, key) ? link : NULL;
        *above = link;
        link = &node->child[bit_at(key->addr.bytes, node->len)];
    }
    return NULL;
}

void *prefix_table_get(const struct prefix_table *table, const struct prefix *key)
{
    struct view view = view_of(table, key->addr.family);
    uint32_t *above;
    const uint32_t *link = find_link(&view, key, &above);
    return link ? node_at(&view, *link)->value : NULL;
}

void *prefix_table_set(struct prefix_table *table, const struct prefix *key, void *value)
{
    struct view view = view_of(table, key->addr.family);
    reserve(&view);
    struct node *node = make_path(&view, key);
    void *old = node->value;
    node->value = value;
    table->count += !old;
    return old;
}

void *prefix_table_remove(struct prefix_table *table, const struct prefix *key)
{
    struct view view = view_of(table, key->addr.family);
    uint32_t *above = NULL;
    uint32_t *link = find_link(&view, key, &above);
    void *old = link ? node_at(&view, *link)->value : NULL;
    if (!old)
        return NULL;
    node_at(&view, *link)->value = NULL;
    table->count--;
    prune(&view, link);
    if (above)
        prune(&view, above);
    return old;
}

static void *value_and_key(const struct view *view, const struct node *node, struct prefix *key)
{
    if (node && key)
        *key = key_of(view, node);
    return node ? node->value : NULL;
}

void *prefix_table_match(const struct prefix_table *table, const struct prefix *key,
                         struct prefix *found)
{
    struct view view = view_of(table, key->addr.family);
    const struct node *best = NULL;
    for (uint32_t index = view.tree->root; index != NONE;) {
        const struct node *node = node_at(&view, index);
        if (!covers(node, key))
            break;
        if (node->value)
            best = node;
        index = node->len < key->len ? node->child[bit_at(key->addr.bytes, node->len)] : NONE;
    }
    return value_and_key(&view, best, found);
}

static const struct node *first_under(const struct view *view, uint32_t index)
{
    if (index == NONE)
        return NULL;
    const struct node *node = node_at(view, index);
    return node->value ? node : first_under(view, node->child[0]);
}

static const struct node *first_after(const struct view *view, const struct prefix *key)
{
    uint32_t later = NONE; /* the nearest subtree that lies wholly after the key */
    for (uint32_t index = view->tree->root; index != NONE;) {
        const struct node *node = node_at(view, index);
        unsigned shared = shared_bits(node, key);
        if (shared < node->len)
            return first_under(view,
                               shared == key->len || bit_at(node->key, shared) ? index : later);
        unsigned side = node->len < key->len ? bit_at(key->addr.bytes, node->len) : 0;
        if (side == 0 && node->child[1] != NONE)
            later = node->child[1];
        index = node->child[side];
    }
    return first_under(view, later);
}

void *prefix_table_next(const struct prefix_table *table, struct prefix *cursor)
{
    int family = cursor->addr.family;
    struct view view = view_of(table, family == AF_INET6 ? AF_INET6 : AF_INET);
    const struct node *node =
        family == AF_UNSPEC ? first_under(&view, view.tree->root) : first_after(&view, cursor);
    if (!node && family != AF_INET6) {
        view = view_of(table, AF_INET6);
        node = first_under(&view, view.tree->root);
    }
    return value_and_key(&view, node, cursor);
}

void prefix_table_free(struct prefix_table *table, void (*free_value)(void *))
{
    struct prefix cursor = {0};
    for (void *value; free_value && (value = prefix_table_next(table, &cursor));)
        free_value(value);
    free(table->trees[0].nodes);
    free(table->trees[1].nodes);
    *table = (struct prefix_table){0};
}
