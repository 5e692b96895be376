#include "router/exporter.h"

#include "base/prefix_table.h"
#include "router/contest.h"
#include "router/policy.h"

#define PREFIXES_PER_SLICE 1000

/* A route that a summary stands for is not advertised itself. */
struct summary {
    struct ospf_range range;
    size_t member_count;
};

struct exporter {
    const struct engine_host *host;
    enum protocol protocol;
    struct engine *engine;
    struct exporter *const *peers;
    const struct export_config *policy;
    struct rib_listener listener;

    struct prefix_table connected;  /* to an unsigned: the sources that it counts as */
    struct prefix_table summaries;  /* to struct summary */
    struct prefix_table members;    /* to the summary that each belongs to */
    struct prefix_table advertised; /* to struct exported_route */
    struct prefix_table discards;   /* the summaries that this exporter wants a discard route for */
    struct prefix_table pending;    /* to be looked at again */
    struct prefix_table inherited;  /* to the uint32_t tag that our predecessor advertised */
    struct timer work;
    struct contest contest;
};

static int family_of(const struct exporter *exporter)
{
    return protocols[exporter->protocol].family;
}

static void look_again(void *context, const struct prefix *prefix)
{
    struct exporter *exporter = context;
    prefix_table_set(&exporter->pending, prefix, exporter);
    timer_start_within(&exporter->work, 0);
}

static void look_again_at_all(struct exporter *exporter, const struct prefix_table *table)
{
    for (struct prefix prefix = {0}; prefix_table_next(table, &prefix);)
        look_again(exporter, &prefix);
}

/* The route that packets would follow but for discard routes. */
static const struct route *route_in_use(const struct rib *rib, const struct prefix *prefix)
{
    const struct route *route = rib_choose(rib_routes(rib, prefix)).best;
    while (route && route->source == SOURCE_SUMMARY)
        route = route_next(route);
    return route;
}

/*
 * RIP can take long to confirm a route that was kept through a restart. Meanwhile it counts as
 * RIP's if our predecessor advertised it, which also tells the tag that the kernel did not keep.
 */
static const struct route *revive(const struct exporter *exporter, const struct prefix *prefix,
                                  const struct route *stale, struct route *revived)
{
    const struct summary *around = prefix_table_match(&exporter->summaries, prefix, NULL);
    const uint32_t *tag =
        prefix_table_get(&exporter->inherited, around ? &around->range.prefix : prefix);
    if (!tag || stale->former != SOURCE_RIP)
        return NULL;
    *revived = (struct route){.group = stale->group, .source = SOURCE_RIP, .tag = *tag};
    if (around || exporter->policy->tag)
        revived->tag = policy_passing_tag(exporter->policy);
    return revived;
}

/* What the policy makes of the prefix, summaries aside. */
static bool judge(const struct exporter *exporter, const struct prefix *prefix,
                  struct exported_route *export)
{
    const struct export_config *policy = exporter->policy;
    const unsigned *sources = prefix_table_get(&exporter->connected, prefix);
    if (sources)
        return *sources & policy->sources && policy_export(policy, prefix, NULL, export);

    struct route revived;
    const struct route *route = route_in_use(exporter->host->rib, prefix);
    if (route && route->source == SOURCE_STALE)
        route = revive(exporter, prefix, route, &revived);
    if (route && (route->source == protocols[exporter->protocol].source ||
                  route->source <= SOURCE_CONNECTED))
        route = NULL;
    if (prefix->len == 0 &&
        policy->default_route > (route ? DEFAULT_ROUTE_NO : DEFAULT_ROUTE_YES)) {
        *export = policy_default_route(policy, route);
        return true;
    }
    return route && policy->sources & 1U << route->source &&
           policy_export(policy, prefix, route, export);
}

static void set_membership(struct exporter *exporter, const struct prefix *prefix,
                           struct summary *summary)
{
    struct summary *old = summary ? prefix_table_set(&exporter->members, prefix, summary)
                                  : prefix_table_remove(&exporter->members, prefix);
    if (old == summary)
        return;
    if (old && --old->member_count == 0)
        look_again(exporter, &old->range.prefix);
    if (summary && summary->member_count++ == 0)
        look_again(exporter, &summary->range.prefix);
}

static bool same_export(const struct exported_route *a, const struct exported_route *b)
{
    return a->metric == b->metric && a->tag == b->tag && a->type_1 == b->type_1 &&
           memcmp(&a->hop, &b->hop, sizeof(a->hop)) == 0;
}

static void set_advertised(struct exporter *exporter, const struct prefix *prefix,
                           const struct exported_route *export)
{
    const struct exported_route *old = prefix_table_get(&exporter->advertised, prefix);
    if (old && export ? same_export(old, export) : old == export)
        return;
    free(export ? prefix_table_set(&exporter->advertised, prefix, xmemdup(export, sizeof(*export)))
                : prefix_table_remove(&exporter->advertised, prefix));
    exporter->engine->ops->export_route(exporter->engine, prefix, export);
}

/* Without it, a packet for a hole in the summary would follow a default route straight back. */
static void set_discard(struct exporter *exporter, const struct prefix *prefix, bool wanted)
{
    struct rib *rib = exporter->host->rib;
    if (wanted) {
        prefix_table_set(&exporter->discards, prefix, exporter);
        struct route route = {.source = SOURCE_SUMMARY, .kind = KIND_DISCARD};
        route.group =
            group_intern(rib_groups(rib), &(struct group_spec){.action = ACTION_UNREACHABLE});
        rib_offer(rib, prefix, &route);
        group_release(route.group);
    } else if (prefix_table_remove(&exporter->discards, prefix)) {
        for (int i = 0; i < PROTOCOL_COUNT; i++)
            wanted |= exporter->peers[i] && prefix_table_get(&exporter->peers[i]->discards, prefix);
        if (!wanted)
            rib_withdraw(rib, prefix, SOURCE_SUMMARY, 0);
    }
}

/* The route that we advertise is still there, but behind the protocol's own. */
static bool is_displaced(const struct exporter *exporter, const struct prefix *prefix)
{
    const struct route *route = route_in_use(exporter->host->rib, prefix);
    return route && route->source == protocols[exporter->protocol].source && route_next(route) &&
           prefix_table_get(&exporter->advertised, prefix) &&
           !prefix_table_get(&exporter->summaries, prefix);
}

static void update(struct exporter *exporter, const struct prefix *prefix)
{
    struct exported_route export;
    bool exported = judge(exporter, prefix, &export);
    if (!exported && is_displaced(exporter, prefix))
        contest_lose(&exporter->contest, prefix);
    exported = exported && !contest_holds(&exporter->contest, prefix);

    struct summary *around =
        exported ? prefix_table_match(&exporter->summaries, prefix, NULL) : NULL;
    set_membership(exporter, prefix, around);

    const struct summary *summary = prefix_table_get(&exporter->summaries, prefix);
    bool summarises = summary && summary->member_count > 0 && !summary->range.hidden;
    if (summarises) {
        export = policy_plain_route(exporter->policy);
        export.metric = summary->range.has_cost ? summary->range.cost : export.metric;
    }
    set_advertised(exporter, prefix, summarises || (exported && !around) ? &export : NULL);
    set_discard(exporter, prefix, summarises && !exported);
}

static void work(void *context)
{
    struct exporter *exporter = context;
    for (size_t done = 0; done < PREFIXES_PER_SLICE; done++) {
        struct prefix prefix = {0};
        if (!prefix_table_next(&exporter->pending, &prefix)) {
            prefix_table_free(&exporter->pending, NULL);
            timer_stop(&exporter->work);
            return;
        }
        prefix_table_remove(&exporter->pending, &prefix);
        update(exporter, &prefix);
    }
    timer_start(&exporter->work, 0);
}

static bool may_export(const struct exporter *exporter, const struct route *routes)
{
    for (; routes; routes = route_next(routes)) {
        if (exporter->policy->sources & 1U << routes->source)
            return true;
    }
    return false;
}

static void route_changed(void *context, const struct prefix *prefix,
                          const struct rib_choice *before, const struct rib_choice *after)
{
    struct exporter *exporter = context;
    if (prefix->addr.family != family_of(exporter))
        return;
    unsigned sources = exporter->policy->sources;
    if (exporter->inherited.count > 0)
        sources |= 1U << SOURCE_STALE;
    if (prefix->len == 0 || prefix_table_get(&exporter->summaries, prefix) ||
        may_export(exporter, after->best) || (before->best && sources & 1U << before->best->source))
        look_again(exporter, prefix);
}

struct exporter *exporter_new(const struct engine_host *host, enum protocol protocol,
                              struct engine *engine, struct exporter *const *peers)
{
    static const struct export_config nothing;
    struct exporter *exporter = NEW(struct exporter);
    *exporter = (struct exporter){
        .host = host,
        .protocol = protocol,
        .engine = engine,
        .peers = peers,
        .policy = &nothing,
        .listener = {.changed = route_changed, .context = exporter},
    };
    timer_init(&exporter->work, host->timers, work, exporter);
    contest_init(&exporter->contest, host, look_again, exporter);
    rib_listen(host->rib, &exporter->listener);
    return exporter;
}

void exporter_free(struct exporter *exporter)
{
    rib_unlisten(&exporter->listener);
    contest_free(&exporter->contest);
    timer_stop(&exporter->work);
    prefix_table_free(&exporter->connected, free);
    prefix_table_free(&exporter->summaries, free);
    prefix_table_free(&exporter->members, NULL);
    prefix_table_free(&exporter->advertised, free);
    prefix_table_free(&exporter->discards, NULL);
    prefix_table_free(&exporter->pending, NULL);
    prefix_table_free(&exporter->inherited, free);
    free(exporter);
}

/* Members move to the new summaries at once, so that one that stays is never withdrawn. */
static void replace_summaries(struct exporter *exporter)
{
    struct prefix_table old = exporter->summaries;
    exporter->summaries = (struct prefix_table){0};
    VEC_FOR_EACH (range, &exporter->policy->summaries) {
        struct summary summary = {.range = *range};
        if (range->prefix.addr.family == family_of(exporter))
            free(prefix_table_set(&exporter->summaries, &range->prefix,
                                  xmemdup(&summary, sizeof(summary))));
    }
    for (struct prefix member = {0}; prefix_table_next(&exporter->members, &member);)
        set_membership(exporter, &member, prefix_table_match(&exporter->summaries, &member, NULL));
    prefix_table_free(&old, free);
}

void exporter_configure(struct exporter *exporter, const struct export_config *policy)
{
    exporter->policy = policy;
    replace_summaries(exporter);
    look_again(exporter, &(struct prefix){.addr.family = (uint8_t)family_of(exporter)});
    look_again_at_all(exporter, &exporter->advertised);
    look_again_at_all(exporter, &exporter->members);
    look_again_at_all(exporter, &exporter->connected);

    struct prefix prefix = {0};
    for (const struct route *routes;
         policy->sources && (routes = rib_next(exporter->host->rib, &prefix));) {
        if (prefix.addr.family == family_of(exporter) && may_export(exporter, routes))
            look_again(exporter, &prefix);
    }
}

/* An interface's prefix counts as each other protocol's on it, and as none where ours runs. */
static unsigned sources_of(const struct exporter *exporter, const struct port *port)
{
    unsigned sources = 1U << SOURCE_CONNECTED;
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (protocols[protocol].family == family_of(exporter) && port_runs(port, protocol))
            sources |= 1U << protocols[protocol].source;
    }
    return port_runs(port, exporter->protocol) ? 0 : sources;
}

static void add_connected(struct exporter *exporter, const struct port *port)
{
    unsigned sources = sources_of(exporter, port);
    VEC_FOR_EACH (address, &port->link.addresses) {
        struct prefix prefix = link_address_prefix(address);
        if (prefix.addr.family == family_of(exporter))
            free(prefix_table_set(&exporter->connected, &prefix,
                                  xmemdup(&sources, sizeof(sources))));
    }
}

void exporter_set_ports(struct exporter *exporter, const struct ports *ports)
{
    look_again_at_all(exporter, &exporter->connected);
    prefix_table_free(&exporter->connected, free);
    FOR_EACH_PORT (port, ports) {
        if (port->link.up)
            add_connected(exporter, port);
    }
    look_again_at_all(exporter, &exporter->connected);
}

static bool look_again_if_kept(struct exporter *exporter, const struct prefix *prefix)
{
    const struct route *kept = rib_find(exporter->host->rib, prefix, SOURCE_STALE, 0);
    if (!kept || kept->former != SOURCE_RIP)
        return false;
    look_again(exporter, prefix);
    return true;
}

bool exporter_inherit(void *context, const struct prefix *prefix, uint32_t tag)
{
    struct exporter *exporter = context;
    bool is_kept = look_again_if_kept(exporter, prefix);
    if (prefix_table_get(&exporter->summaries, prefix))
        for (struct prefix member = *prefix;
             rib_next(exporter->host->rib, &member) && prefix_covers(prefix, &member);)
            is_kept |= look_again_if_kept(exporter, &member);
    if (is_kept)
        free(prefix_table_set(&exporter->inherited, prefix, xmemdup(&tag, sizeof(tag))));
    return is_kept;
}

bool exporter_is_settled(const struct exporter *exporter)
{
    return exporter->pending.count == 0 && exporter->contest.held.count == 0;
}
