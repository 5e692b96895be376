/* The kernel's routing tables. Main and local share the daemon's rib; each other has its own. */
#include "linux/mirror/kernel_state.h"

static struct kernel_table *find(const struct kernel *kernel, uint32_t id)
{
    HASH_FOR_EACH_MATCH (table, &kernel->tables_by_id, id, struct kernel_table, node)
        return table;
    return NULL;
}

static struct kernel_table *add(struct kernel *kernel, uint32_t id, struct rib *rib)
{
    struct kernel_table *table = NEW(struct kernel_table);
    *table = (struct kernel_table){.id = id, .rib = rib};
    hash_insert(&kernel->tables_by_id, &table->node, id);
    VEC_PUSH(&kernel->tables, table);
    return table;
}

void tables_init(struct kernel *kernel)
{
    add(kernel, RT_TABLE_MAIN, kernel->rib);
}

struct rib *kernel_table(struct kernel *kernel, uint32_t id)
{
    if (id == RT_TABLE_MAIN || id == RT_TABLE_LOCAL)
        return kernel->rib;
    const struct kernel_table *table = find(kernel, id);
    return (table ? table : add(kernel, id, rib_new()))->rib;
}

void tables_free(struct kernel *kernel)
{
    VEC_FOR_EACH (table, &kernel->tables) {
        if ((*table)->rib != kernel->rib)
            rib_free((*table)->rib);
        free(*table);
    }
    VEC_FREE(&kernel->tables);
    hash_free(&kernel->tables_by_id);
}
