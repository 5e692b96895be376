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
    struct census stale[2];
    rib_yield_rule *yield_rule;
    void *yield_context;
    const struct timer_queue *clock;
    uint8_t distances[SOURCE_COUNT];
    bool metric_by_cost;
};

struct rib *rib_new(void)
{
    struct rib *rib = NEW(struct rib);
    rib->entries.item_size = sizeof(struct entry);
    rib->groups = group_set_new();
    list_init(&rib->listeners);
    for (enum route_source source = 0; source < SOURCE_COUNT; source++)
        rib->distances[source] = route_sources[source].distance;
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

void rib_set_clock(struct rib *rib, const struct timer_queue *clock)
{
    rib->clock = clock;
}

static uint32_t seconds_now(const struct rib *rib)
{
    return rib->clock ? (uint32_t)(rib->clock->now / SEC) : 0;
}

uint32_t rib_route_age(const struct rib *rib, const struct route *route)
{
    return (seconds_now(rib) - route->since) % (1U << ROUTE_SINCE_BITS);
}

void rib_set_distance(struct rib *rib, enum route_source source, uint8_t distance)
{
    rib->distances[source] = distance;
}

void rib_set_metric_by_cost(struct rib *rib, bool by_cost)
{
    rib->metric_by_cost = by_cost;
}

uint32_t route_kernel_metric(const struct route *route)
{
    if (!source_is_own(route->source))
        return route->metric;
    /* FRR takes the highest byte for a distance. */
    return route->by_cost ? MIN(RIB_KERNEL_METRIC + (uint64_t)route->metric, 0xffffff)
                          : RIB_KERNEL_METRIC;
}

void rib_listen(struct rib *rib, struct rib_listener *listener)
{
    list_append(&rib->listeners, &listener->node);
}

void rib_unlisten(struct rib_listener *listener)
{
    list_remove(&listener->node);
}

/* A prefix has one route from each source and, from the kernel, at each metric; and a stale one. */
static bool same_identity(const struct route *a, const struct route *b)
{
    if (a->stale || b->stale)
        return a->stale == b->stale;
    return a->source == b->source && (source_is_own(a->source) || a->metric == b->metric);
}

/*
 * Lower is better. At one distance a stale route comes after the fresh ones, unless its source
 * confirms slowly: the first offers may then be the predecessor's echoes.
 */
static uint64_t rank_of(const struct route *route)
{
    const struct source_info *source = &route_sources[route->source];
    uint64_t is_in_main_table = !(source->flags & SOURCE_LOCAL_TABLE);
    uint64_t kernel_metric = source_is_own(route->source) ? RIB_KERNEL_METRIC : route->metric;
    unsigned order = 2 * route->source;
    if (route->stale)
        order = source->flags & SOURCE_CONFIRMS_SLOWLY ? order - 1 : 2 * SOURCE_OSPF + 1;
    return is_in_main_table << 48 | kernel_metric << 16 | (unsigned)route->distance << 8 | order;
}

/* Another program's route at our metric does so too, since installing ours would replace it. */
static bool is_shut_out(const struct route *own, const struct route *routes)
{
    for (const struct route *route = routes; route; route = route_next(route)) {
        if (route_sources[route->source].flags & SOURCE_ATTACHED ||
            (!source_is_own(route->source) && route->metric == route_kernel_metric(own)))
            return true;
    }
    return false;
}

struct rib_choice rib_choose(const struct route *routes)
{
    const struct route *own = NULL, *foreign = NULL;
    for (const struct route *route = routes; route; route = route_next(route)) {
        if (route->yields)
            continue;
        if (source_is_own(route->source))
            own = own ?: route;
        else
            foreign = foreign ?: route;
    }
    if (!own || (foreign && is_shut_out(own, routes)))
        return (struct rib_choice){foreign, NULL};
    return (struct rib_choice){
        foreign && foreign->metric < route_kernel_metric(own) ? foreign : own, own};
}

static const struct route *route_of(const struct entry *entry)
{
    return entry ? &entry->route : NULL;
}

/* After a change to the prefix's routes, or to the yield rule's answers. */
static void choose_again(struct rib *rib, const struct prefix *prefix, struct entry *first,
                         const struct rib_choice *before)
{
    for (struct entry *entry = first; entry; entry = entry->next)
        entry->route.yields = entry->next && rib->yield_rule &&
                              rib->yield_rule(rib->yield_context, prefix, &entry->route);
    struct rib_choice after = rib_choose(route_of(first));
    bool behind_summary = after.own && after.own->source == SOURCE_SUMMARY;
    if (before->best == after.best && before->own == after.own && !behind_summary)
        return;
    LIST_FOR_EACH (listener, &rib->listeners, struct rib_listener, node)
        listener->changed(listener->context, prefix, before, &after);
}

void rib_set_yield_rule(struct rib *rib, rib_yield_rule *rule, void *context)
{
    rib->yield_rule = rule;
    rib->yield_context = context;
}

void rib_review_prefix(struct rib *rib, const struct prefix *prefix)
{
    struct entry *first = prefix_table_get(&rib->table, prefix);
    struct rib_choice before = rib_choose(route_of(first));
    choose_again(rib, prefix, first, &before);
}

void rib_review(struct rib *rib)
{
    size_t learnt = 0;
    for (enum route_source source = 0; source < SOURCE_COUNT; source++) {
        if (route_sources[source].flags & SOURCE_LEARNT)
            learnt += rib->census[0][source].count + rib->census[1][source].count;
    }
    struct entry *first;
    for (struct prefix prefix = {0};
         learnt > 0 && (first = prefix_table_next(&rib->table, &prefix));) {
        if (first->next)
            rib_review_prefix(rib, &prefix);
    }
}

static bool same_route(const struct route *a, const struct route *b)
{
    return a->group == b->group && a->metric == b->metric && a->tag == b->tag &&
           a->source == b->source && a->kind == b->kind && a->protocol == b->protocol &&
           a->distance == b->distance && a->by_cost == b->by_cost;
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

static struct entry *new_entry(struct rib *rib, struct census *census, const struct route *route)
{
    struct entry *entry = pool_take(&rib->entries);
    entry->route = *route;
    entry->route.since = seconds_now(rib);
    entry->route.epoch = census->epoch;
    group_hold(route->group);
    census->count++;
    return entry;
}

static void insert(struct entry **link, struct entry *entry)
{
    while (*link && rank_of(&(*link)->route) < rank_of(&entry->route))
        link = &(*link)->next;
    entry->next = *link;
    *link = entry;
}

/* Puts `route`, or nothing, in the place of the route with the same identity as `key`. */
static void replace(struct rib *rib, const struct prefix *prefix, const struct route *key,
                    const struct route *route)
{
    int family = prefix->addr.family;
    struct census *census =
        key->stale ? &rib->stale[family == AF_INET6] : census_of(rib, family, key->source);
    struct entry *first = prefix_table_get(&rib->table, prefix), *old_first = first;
    struct entry **link = &first;
    while (*link && !same_identity(&(*link)->route, key))
        link = &(*link)->next;
    struct entry *old = *link;
    if (old)
        unmark(census, &old->route);
    if (old && route ? same_route(&old->route, route) : !old && !route)
        return;

    struct rib_choice before = rib_choose(route_of(first));
    if (old)
        *link = old->next;
    if (route)
        insert(&first, new_entry(rib, census, route));
    if (!first)
        prefix_table_remove(&rib->table, prefix);
    else if (first != old_first)
        prefix_table_set(&rib->table, prefix, first);
    census->count -= old != NULL;

    choose_again(rib, prefix, first, &before);
    if (old) {
        group_release(old->route.group);
        pool_give(&rib->entries, old);
    }
}

void rib_offer(struct rib *rib, const struct prefix *prefix, const struct route *route)
{
    /* A stale static route may have been a floating one, so any of OSPF's displaces it. */
    bool ranks_as_ospf = route->stale && !(route_sources[route->source].flags & SOURCE_LEARNT);
    struct route ranked = *route;
    if (route->stale || route->distance == 0)
        ranked.distance = rib->distances[ranks_as_ospf ? SOURCE_OSPF : route->source];
    if (!route->stale)
        ranked.by_cost = rib->metric_by_cost && route_sources[route->source].flags & SOURCE_LEARNT;
    replace(rib, prefix, &ranked, &ranked);
}

void rib_withdraw(struct rib *rib, const struct prefix *prefix, enum route_source source,
                  uint32_t metric)
{
    replace(rib, prefix, &(struct route){.source = source, .metric = metric}, NULL);
}

void rib_withdraw_stale(struct rib *rib, const struct prefix *prefix)
{
    const struct route *stale = rib_find_stale(rib, prefix);
    if (stale)
        replace(rib, prefix, stale, NULL);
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
    census->epoch = (census->epoch + 1) % (1U << ROUTE_EPOCH_BITS);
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
            if (entry->route.source == source && !entry->route.stale &&
                entry->route.epoch != census->epoch)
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
    const struct route key = {.source = source, .metric = metric};
    const struct route *route = rib_routes(rib, prefix);
    while (route && !same_identity(route, &key))
        route = route_next(route);
    return route;
}

const struct route *rib_find_stale(const struct rib *rib, const struct prefix *prefix)
{
    const struct route *route = rib_routes(rib, prefix);
    while (route && !route->stale)
        route = route_next(route);
    return route;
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

size_t rib_stale_count(const struct rib *rib, int family)
{
    return rib->stale[family == AF_INET6].count;
}

const char *route_source_name(const struct route *route)
{
    return route->stale ? "stale" : route_sources[route->source].name;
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
