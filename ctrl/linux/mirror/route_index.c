#include "linux/mirror/route_index.h"

#include "linux/loop/loop.h"

#define MAX_ROUTES_IN_SET 4096
/* Past this many in all, only the smallest sets go on listing their routes. */
#define MANY_ROUTES 65536
#define FEW_ROUTES_IN_SET 16

static uint32_t hash_of_place(const struct prefix *prefix, uint32_t table, uint32_t metric)
{
    return hash_bytes(prefix, sizeof(*prefix)) + 31 * table + metric;
}

static bool is_at(const struct indexed_route *listed, const struct prefix *prefix, uint32_t table,
                  uint32_t metric)
{
    return prefix_equal(&listed->prefix, prefix) && listed->route.metric == metric &&
           listed->set->paths.table == table;
}

struct indexed_route *route_index_at(const struct route_index *index, const struct prefix *prefix,
                                     uint32_t table, uint32_t metric)
{
    uint32_t hash = hash_of_place(prefix, table, metric);
    HASH_FOR_EACH_MATCH (listed, &index->routes, hash, struct indexed_route, node)
        if (is_at(listed, prefix, table, metric))
            return listed;
    return NULL;
}

struct indexed_route *route_index_find(const struct route_index *index,
                                       const struct kernel_route *route)
{
    const struct route_paths *paths = &route->paths;
    if (!route_is_for_address(&route->route, paths))
        return route_index_at(index, &route->prefix, paths->table, route->route.metric);
    uint32_t hash = hash_of_place(&route->prefix, paths->table, route->route.metric);
    HASH_FOR_EACH_MATCH (listed, &index->routes, hash, struct indexed_route, node) {
        const struct route_paths *other = &listed->set->paths;
        if (is_at(listed, &route->prefix, paths->table, route->route.metric) &&
            route_is_for_address(&listed->route, other) && other->source == paths->source &&
            other->host_scope == paths->host_scope &&
            other->group->hops[0].ifindex == paths->group->hops[0].ifindex)
            return listed;
    }
    return NULL;
}

static struct path_set *set_for(struct route_index *index, const struct route_paths *paths)
{
    uint32_t hash = hash_bytes(paths, sizeof(*paths));
    HASH_FOR_EACH_MATCH (set, &index->sets_by_paths, hash, struct path_set, node)
        if (memcmp(&set->paths, paths, sizeof(*paths)) == 0)
            return set;
    struct path_set *set = NEW(struct path_set);
    set->paths = *paths;
    group_hold(paths->group);
    list_init(&set->routes);
    list_append(&index->sets, &set->in_index);
    hash_insert(&index->sets_by_paths, &set->node, hash);
    return set;
}

void route_index_unlist(struct route_index *index, struct indexed_route *route)
{
    route->set->route_count--;
    hash_remove(&index->routes, &route->node);
    list_remove(&route->in_set);
    list_remove(&route->in_timed);
    free(route);
}

static void list_route(struct route_index *index, struct path_set *set,
                       const struct kernel_route *route)
{
    struct indexed_route *listed = NEW(struct indexed_route);
    *listed = (struct indexed_route){
        .set = set,
        .prefix = route->prefix,
        .route = route->route,
        .expired = route->lifetime < 0,
        .expires_at = route->lifetime ? clock_monotonic() + route->lifetime : 0,
    };
    listed->route.group = NULL;
    set->route_count++;
    hash_insert(&index->routes, &listed->node,
                hash_of_place(&route->prefix, route->paths.table, route->route.metric));
    list_append(&set->routes, &listed->in_set);
    list_init(&listed->in_timed);
    if (kernel_route_is_timed(route))
        list_append(&index->timed, &listed->in_timed);
}

struct path_set *route_index_put(struct route_index *index, const struct kernel_route *route)
{
    route_index_remove(index, route_index_find(index, route));
    struct path_set *set = set_for(index, &route->paths);
    if (route->shared) {
        set->partial = set->shared = true;
        return set;
    }
    size_t limit = index->routes.count < MANY_ROUTES ? MAX_ROUTES_IN_SET : FEW_ROUTES_IN_SET;
    if (kernel_route_is_timed(route) || route_is_for_address(&route->route, &route->paths) ||
        (!set->partial && set->route_count < limit)) {
        list_route(index, set, route);
    } else if (!set->partial) {
        set->partial = true;
        LIST_FOR_EACH (listed, &set->routes, struct indexed_route, in_set)
            if (list_is_empty(&listed->in_timed) &&
                !route_is_for_address(&listed->route, &set->paths))
                route_index_unlist(index, listed);
    }
    return set;
}

void route_index_remove(struct route_index *index, struct indexed_route *route)
{
    if (route && route->set->route_count == 1 && !route->set->partial)
        path_set_remove(index, route->set);
    else if (route)
        route_index_unlist(index, route);
}

void path_set_change(struct route_index *index, struct path_set *set,
                     const struct nexthop_group *group)
{
    hash_remove(&index->sets_by_paths, &set->node);
    group_release(set->paths.group);
    set->paths.group = group;
    hash_insert(&index->sets_by_paths, &set->node, hash_bytes(&set->paths, sizeof(set->paths)));
}

void path_set_remove(struct route_index *index, struct path_set *set)
{
    LIST_FOR_EACH (listed, &set->routes, struct indexed_route, in_set)
        route_index_unlist(index, listed);
    hash_remove(&index->sets_by_paths, &set->node);
    list_remove(&set->in_index);
    group_release(set->paths.group);
    free(set);
}

/* Unlisted routes leave unnoticed, but where the ribs use the set's own group, its count tells. */
bool path_set_has_unlisted_routes(const struct route_index *index, const struct path_set *set)
{
    if (!set->partial)
        return false;
    const struct nexthop_group *group = set->paths.group, *live = group_of_live_hops(group);
    bool counted = live == group && !set->shared;
    group_release(live);
    uint32_t held_by_sets = 0;
    LIST_FOR_EACH (other, &index->sets, struct path_set, in_index)
        held_by_sets += other->paths.group == group;
    return !counted || group->references > held_by_sets;
}

void route_index_init(struct route_index *index)
{
    list_init(&index->sets);
    list_init(&index->timed);
}

void route_index_clear(struct route_index *index)
{
    LIST_FOR_EACH (set, &index->sets, struct path_set, in_index)
        path_set_remove(index, set);
    hash_free(&index->sets_by_paths);
    hash_free(&index->routes);
}
