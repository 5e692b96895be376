#include "linux/mirror/route_check.h"

#include <errno.h>

#include "linux/mirror/kernel_state.h"
#include "linux/mirror/route_message.h"

#define PREFIXES_PER_STEP 256

struct table_counts {
    struct hash_node node; /* its hash is the table's id */
    struct prefix_table prefixes;
};

struct route_check {
    struct kernel *kernel;
    route_difference_visitor *visit;
    void *context;

    struct netlink socket; /* open until the dump ends */
    struct route_parser parser;
    struct route_dump dump;
    bool failed;
    size_t table; /* being walked: an index into the kernel's tables */
    struct prefix cursor;

    /* What the dump has shown. The values point into `counts`, which saves an allocation each. */
    struct hash_table foreign; /* of struct table_counts */
    struct prefix_table own;
    char counts[256];
};

static size_t count_in(const struct route_check *check, const struct prefix_table *table,
                       const struct prefix *prefix)
{
    const char *count = prefix_table_get(table, prefix);
    return count ? count - check->counts : 0;
}

static struct prefix_table *foreign_in(struct route_check *check, uint32_t table)
{
    uint32_t id = table == RT_TABLE_LOCAL ? RT_TABLE_MAIN : table;
    HASH_FOR_EACH_MATCH (counts, &check->foreign, id, struct table_counts, node)
        return &counts->prefixes;
    struct table_counts *counts = NEW(struct table_counts);
    hash_insert(&check->foreign, &counts->node, id);
    return &counts->prefixes;
}

static void differ(const struct route_check *check, uint32_t table, const struct prefix *prefix,
                   const char *difference)
{
    AUTO_FREE char *subject = table == RT_TABLE_MAIN || table == RT_TABLE_LOCAL
                                  ? xstrdup(prefix_text(prefix).s)
                                  : xasprintf("%s table %u", prefix_text(prefix).s, table);
    check->visit(check->context, subject, difference);
}

static const char *own_difference(const struct route_check *check, const struct kernel_route *route)
{
    struct route wanted = route_wanted(check->kernel, &route->prefix);
    bool exists = wanted.group, same = route_same(&wanted, &route->route);
    group_release(wanted.group);
    if (!exists)
        return "the kernel has a route of Spry's that the routing table lacks";
    return same || route->dead ? NULL : "Spry's route in the kernel has other next hops";
}

static const char *foreign_difference(const struct route_check *check,
                                      const struct kernel_route *route)
{
    const struct route *known = route_in_rib(check->kernel, route);
    if (!known)
        return "the kernel has a route that the routing table lacks";
    return route_same(known, &route->route) ? NULL : "the kernel's route has other next hops";
}

static void check_found(void *context, const struct kernel_route *route)
{
    struct route_check *check = context;
    bool own = source_is_own(route->route.source);
    if (!kernel_route_is_usable(route) && !own)
        return;
    struct prefix_table *table = own ? &check->own : foreign_in(check, route->paths.table);
    size_t count = MIN(count_in(check, table, &route->prefix) + 1, sizeof(check->counts) - 1);
    prefix_table_set(table, &route->prefix, &check->counts[count]);
    const char *difference = own ? own_difference(check, route) : foreign_difference(check, route);
    if (difference)
        differ(check, route->paths.table, &route->prefix, difference);
}

static const char *missing_route(struct route_check *check, uint32_t table,
                                 const struct prefix *prefix, const struct route *routes)
{
    size_t foreign = 0;
    for (const struct route *route = routes; route; route = route_next(route))
        foreign += !source_is_own(route->source);
    if (MIN(foreign, sizeof(check->counts) - 1) > count_in(check, foreign_in(check, table), prefix))
        return "the routing table has a kernel route that the kernel lacks";
    if (!rib_choose(routes).own || count_in(check, &check->own, prefix) > 0)
        return NULL;
    const struct nexthop_group *wanted = route_wanted(check->kernel, prefix).group;
    const char *difference = kernel_refuses(check->kernel, prefix)
                                 ? "the kernel refuses Spry's route"
                                 : "the kernel lacks Spry's route";
    group_release(wanted);
    return wanted ? difference : NULL;
}

static void end_dump(struct route_check *check, int result)
{
    route_dump_end(&check->dump);
    check->failed = result < 0;
    if (check->failed)
        check->visit(check->context, "kernel", netlink_explain(&check->socket, result));
    netlink_close(&check->socket);
}

bool route_check_step(struct route_check *check)
{
    if (check->socket.socket) {
        int result = netlink_continue(&check->socket, route_dump_feed, &check->dump);
        if (result != -EINPROGRESS)
            end_dump(check, result);
        return false;
    }
    for (int i = 0; i < PREFIXES_PER_STEP; i++) {
        if (check->table == check->kernel->tables.count || check->failed)
            return true;
        const struct kernel_table *table = check->kernel->tables.items[check->table];
        const struct route *routes = rib_next(table->rib, &check->cursor);
        if (!routes) {
            check->table++;
            check->cursor = (struct prefix){0};
            continue;
        }
        const char *difference = missing_route(check, table->id, &check->cursor, routes);
        if (difference)
            differ(check, table->id, &check->cursor, difference);
    }
    return false;
}

struct route_check *route_check_new(struct kernel *kernel, route_difference_visitor *visit,
                                    void *context)
{
    struct route_check *check = NEW(struct route_check);
    *check = (struct route_check){
        .kernel = kernel,
        .visit = visit,
        .context = context,
        .parser = {.kernel = kernel,
                   .groups = rib_groups(kernel->rib),
                   .objects.requests = &kernel->requests},
        .dump = {.parser = &check->parser, .found = check_found, .context = check},
    };
    struct error error;
    if (!netlink_open(&check->socket, NETLINK_ROUTE, &error)) {
        visit(context, "kernel", error.text);
        check->failed = true;
        return check;
    }
    int result = netlink_send(&check->socket, route_dump_request(AF_UNSPEC));
    if (result < 0)
        end_dump(check, result);
    return check;
}

void route_check_free(struct route_check *check)
{
    if (!check)
        return;
    kernel_route_release(&check->dump.held);
    netlink_close(&check->socket);
    nexthop_objects_clear(&check->parser.objects);
    HASH_FOR_EACH (counts, &check->foreign, struct table_counts, node) {
        prefix_table_free(&counts->prefixes, NULL);
        free(counts);
    }
    hash_free(&check->foreign);
    prefix_table_free(&check->own, NULL);
    free(check);
}
