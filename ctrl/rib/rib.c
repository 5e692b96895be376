#include "rib/rib.h"

#include "base/pool.h"
#include "base/prefix_table.h"

struct entry {
    struct route route;
    struct entry *next;
};

/* One source's routes of one family. Those from an earlier epoch are the marked ones. */
struct census {
    size_t count;
    size_t marked;
    uint32_t epoch;
};

struct rib {
    struct prefix_table table; /* to the first entry of each prefix */
    struct pool entries;
    struct group_set *groups;
    struct list listeners;
    struct census census[2][SOURCE_COUNT]; /* IPv4, IPv6 */
};

struct rib *rib_new(void)
{
    struct rib *rib = NEW(struct rib);
    rib->entries.item_size = sizeof(struct entry);
    rib->groups = group_set_new();
    list_init(&rib->listeners);
    return rib;
}

static void release_groups(void *first)
{
    for (const struct entry *entry = first; entry; entry = entry->next)
        group_release(entry->route.group);
}

void rib_free(struct rib *rib)
{
    prefix_table_free(&rib->table, release_groups);
    pool_free(&rib->entries);
    group_set_free(rib->groups);
    free(rib);
}

struct group_set *rib_groups(struct rib *rib)
{
    return rib->groups;
}

void rib_listen(struct rib *rib, struct rib_listener *listener)
{
    list_append(&rib->listeners, &listener->node);
}

void rib_unlisten(struct rib_listener *listener)
{
    list_remove(&listener->node);
}

/* Lower is better. Local routes come first, because the kernel looks in their table first. */
static uint64_t rank_of(enum route_source source, uint32_t metric)
{
    uint64_t kernel_metric = source_is_own(source) ? RIB_KERNEL_METRIC : metric;
    return (uint64_t)(source != SOURCE_LOCAL) << 40 | kernel_metric << 8 | source;
}

static uint64_t entry_rank(const struct entry *entry)
{
    return rank_of(entry->route.source, entry->route.metric);
}

/* Another program's route at our metric does so too, since installing ours would replace it. */
static bool shuts_out_own(const struct route *route)
{
    return route->source == SOURCE_LOCAL || route->source == SOURCE_CONNECTED ||
           (route->source == SOURCE_KERNEL && route->metric == RIB_KERNEL_METRIC);
}

struct rib_choice rib_choose(const struct route *routes)
{
    const struct route *own = NULL;
    const struct route *foreign = NULL;
    bool shut_out = false;
    for (const struct route *route = routes; route; route = route_next(route)) {
        if (source_is_own(route->source))
            own = own ? own : route;
        else
            foreign = foreign ? foreign : route;
        shut_out |= shuts_out_own(route);
    }
    return shut_out ? (struct rib_choice){foreign, NULL} : (struct rib_choice){routes, own};
}

static const struct route *route_of(const struct entry *entry)
{
    return entry ? &entry->route : NULL;
}

static void tell_listeners(struct rib *rib, const struct prefix *prefix,
                           const struct rib_choice *before, const struct rib_choice *after)
{
    bool behind_summary = after->own && after->own->source == SOURCE_SUMMARY;
    if (before->best == after->best && before->own == after->own && !behind_summary)
        return;
    LIST_FOR_EACH (listener, &rib->listeners, struct rib_listener, node)
        listener->changed(listener->context, prefix, before, after);
}

static bool same_route(const struct route *a, const struct route *b)
{
    return a->group == b->group && a->metric == b->metric && a->tag == b->tag &&
           a->kind == b->kind && a->protocol == b->protocol;
}

static struct census *census_of(struct rib *rib, int family, enum route_source source)
{
    return &rib->census[family == AF_INET6][source];
}

static void unmark(struct census *census, struct route *route)
{
    census->marked -= route->epoch != census->epoch;
    route->epoch = census->epoch;
}

static struct entry *new_entry(struct rib *rib, struct census *census, const struct route *route,
                               struct entry *next)
{
    struct entry *entry = pool_take(&rib->entries);
    *entry = (struct entry){*route, next};
    entry->route.epoch = census->epoch;
    group_hold(route->group);
    census->count++;
    return entry;
}

/* Puts `route`, or nothing, in the place that the source and metric name. */
static void replace(struct rib *rib, const struct prefix *prefix, enum route_source source,
                    uint32_t metric, const struct route *route)
{
    struct census *census = census_of(rib, prefix->addr.family, source);
    uint64_t rank = rank_of(source, metric);
    struct entry *first = prefix_table_get(&rib->table, prefix);
    struct entry **link = &first;
    while (*link && entry_rank(*link) < rank)
        link = &(*link)->next;
    struct entry *old = *link && entry_rank(*link) == rank ? *link : NULL;
    if (old)
        unmark(census, &old->route);
    if (old && route ? same_route(&old->route, route) : !old && !route)
        return;

    struct rib_choice before = rib_choose(route_of(first));
    struct entry *rest = old ? old->next : *link;
    *link = route ? new_entry(rib, census, route, rest) : rest;
    if (!first)
        prefix_table_remove(&rib->table, prefix);
    else if (link == &first)
        prefix_table_set(&rib->table, prefix, first);
    census->count -= old != NULL;

    struct rib_choice after = rib_choose(route_of(first));
    tell_listeners(rib, prefix, &before, &after);
    if (old) {
        group_release(old->route.group);
        pool_give(&rib->entries, old);
    }
}

void rib_offer(struct rib *rib, const struct prefix *prefix, const struct route *route)
{
    replace(rib, prefix, route->source, route->metric, route);
}

void rib_withdraw(struct rib *rib, const struct prefix *prefix, enum route_source source,
                  uint32_t metric)
{
    replace(rib, prefix, source, metric, NULL);
}

/* As prefix_table_next(), over the prefixes of one family. */
static struct entry *next_in_family(struct rib *rib, int family, struct prefix *cursor)
{
    static const struct prefix last_ipv4 = {{AF_INET, {255, 255, 255, 255}}, 32};
    if (family == AF_INET6 && cursor->addr.family == AF_UNSPEC)
        *cursor = last_ipv4;
    struct entry *first = prefix_table_next(&rib->table, cursor);
    return cursor->addr.family == family ? first : NULL;
}

void rib_mark(struct rib *rib, int family, enum route_source source)
{
    struct census *census = census_of(rib, family, source);
    census->epoch++;
    census->marked = census->count;
}

bool rib_sweep_some(struct rib *rib, int family, enum route_source source, struct prefix *cursor,
                    size_t limit)
{
    const struct census *census = census_of(rib, family, source);
    for (; census->marked > 0 && limit > 0; limit--) {
        struct entry *entry = next_in_family(rib, family, cursor);
        if (!entry)
            return true;
        for (struct entry *next; entry; entry = next) {
            next = entry->next;
            if (entry->route.source == source && entry->route.epoch != census->epoch)
                rib_withdraw(rib, cursor, source, entry->route.metric);
        }
    }
    return census->marked == 0;
}

void rib_sweep(struct rib *rib, int family, enum route_source source)
{
    rib_sweep_some(rib, family, source, &(struct prefix){0}, SIZE_MAX);
}

void rib_withdraw_all(struct rib *rib, int family, enum route_source source)
{
    rib_mark(rib, family, source);
    rib_sweep(rib, family, source);
}

const struct route *rib_routes(const struct rib *rib, const struct prefix *prefix)
{
    return route_of(prefix_table_get(&rib->table, prefix));
}

const struct route *route_next(const struct route *route)
{
    return route_of(CONTAINER_OF(route, struct entry, route)->next);
}

const struct route *rib_find(const struct rib *rib, const struct prefix *prefix,
                             enum route_source source, uint32_t metric)
{
    const struct entry *entry = prefix_table_get(&rib->table, prefix);
    while (entry && entry_rank(entry) != rank_of(source, metric))
        entry = entry->next;
    return route_of(entry);
}

const struct route *rib_match(const struct rib *rib, const struct ip_addr *addr,
                              struct prefix *found)
{
    struct prefix host = prefix_of_host(addr);
    return rib_cover(rib, &host, found);
}

const struct route *rib_cover(const struct rib *rib, const struct prefix *prefix,
                              struct prefix *found)
{
    return route_of(prefix_table_match(&rib->table, prefix, found));
}

const struct route *rib_next(const struct rib *rib, struct prefix *cursor)
{
    return route_of(prefix_table_next(&rib->table, cursor));
}

size_t rib_prefix_count(const struct rib *rib)
{
    return rib->table.count;
}

size_t rib_route_count(const struct rib *rib, int family, enum route_source source)
{
    return rib->census[family == AF_INET6][source].count;
}

const char *route_source_name(enum route_source source)
{
    static const char *const names[SOURCE_COUNT] = {
        [SOURCE_LOCAL] = "local",     [SOURCE_CONNECTED] = "connected", [SOURCE_KERNEL] = "kernel",
        [SOURCE_STATIC] = "static",   [SOURCE_OSPF] = "ospf",           [SOURCE_RIP] = "rip",
        [SOURCE_SUMMARY] = "summary", [SOURCE_STALE] = "stale",
    };
    return names[source];
}

const char *route_kind_name(enum route_kind kind)
{
    static const char *const names[] = {
        [KIND_INTRA_AREA] = "intra-area", [KIND_INTER_AREA] = "inter-area",
        [KIND_EXTERNAL_1] = "external-1", [KIND_EXTERNAL_2] = "external-2",
        [KIND_DISCARD] = "discard",
    };
    return names[kind];
}
