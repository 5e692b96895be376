/* The routing tables besides main: tries in the same heap, without the large root. */
#include "fib/internal.h"

struct fib_table *fib_table_new(struct fib *fib)
{
    struct fib_table *table = NEW(struct fib_table);
    table->references = 1;
    trie_init_small(&table->trie, &fib->arena);
    list_append(&fib->tables, &table->node);
    return table;
}

typedef VEC(struct prefix) prefix_list;

static void collect_prefix(void *context, const struct prefix *prefix, uint32_t id)
{
    VEC_PUSH((prefix_list *)context, *prefix);
}

static void table_free(struct fib_table *table)
{
    list_remove(&table->node);
    trie_free(&table->trie);
    free(table);
}

/* Emptying the trie retires its blocks and writes none, so a packet under way finds them whole. */
void fib_table_release(struct fib *fib, struct fib_table *table)
{
    if (--table->references > 0)
        return;
    prefix_list prefixes = {0};
    trie_each(&table->trie, collect_prefix, &prefixes);
    VEC_FOR_EACH (prefix, &prefixes)
        fib_trie_set(fib, &table->trie, prefix, NULL);
    VEC_FREE(&prefixes);
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        trie_retire_table(&table->trie, table->trie.tops[ipv6]);
        trie_retire_guard(&table->trie, table->trie.tops[ipv6]);
    }
    arena_retire(&fib->arena, table->root, sizeof(struct fib_table_root));
    table_free(table);
}

void fib_table_set_route(struct fib *fib, struct fib_table *table, const struct prefix *prefix,
                         const struct nexthop_group *group)
{
    fib_trie_set(fib, &table->trie, prefix, group);
    table->changed = true;
}

size_t fib_table_route_count(const struct fib_table *table)
{
    return table->trie.route_counts[0] + table->trie.route_counts[1];
}

void fib_table_compile(struct fib *fib, struct fib_table *table)
{
    if (table->root && !table->trie.any_changed)
        return;
    trie_compile(&table->trie, fib->leaves.items);
    if (!table->root)
        table->root = arena_allocate(&fib->arena, sizeof(struct fib_table_root));
    struct fib_table_root *root = arena_at(&fib->arena, table->root);
    for (int ipv6 = 0; table->root && ipv6 < 2; ipv6++)
        PUBLISH(root->entries[ipv6], table->trie.entries[ipv6]);
}

void fib_tables_mark_all(struct fib *fib)
{
    trie_mark_all(&fib->trie);
    LIST_FOR_EACH (table, &fib->tables, struct fib_table, node)
        trie_mark_all(&table->trie);
}

void fib_tables_free(struct fib *fib)
{
    while (!list_is_empty(&fib->tables))
        table_free(CONTAINER_OF(fib->tables.next, struct fib_table, node));
}
