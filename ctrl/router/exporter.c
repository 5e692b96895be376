#include "router/exporter.h"

#include <linux/rtnetlink.h>

#include "base/prefix_table.h"
#include "router/hold_down.h"
#include "router/policy.h"

#define PREFIXES_PER_SLICE 1000

/* A route that a summary stands for is not advertised itself. */
struct summary {
    struct prefix_range range;
    size_t member_count;
};

/* An interface's own prefix. */
struct connected {
    unsigned sources; /* that it counts as */
    uint32_t ifindex;
};

struct advert {
    struct exported_route route;
    bool is_from_bgp;
};

struct exporter {
    const struct engine_host *host;
    enum protocol protocol;
    struct engine *engine;
    struct exporter *const *peers;
    const struct export_config *policy;
    struct rib_listener listener;
    struct group_listener group_listener;
    const struct router_links *links; /* NULL until they are set */

    struct prefix_table connected;  /* to struct connected */
    struct prefix_table summaries;  /* to struct summary */
    struct prefix_table members;    /* to the summary that each belongs to */
    struct prefix_table advertised; /* to struct advert */
    struct prefix_table over_limit; /* that wait for room among those */
    size_t bgp_count;               /* among the advertised */
    struct log_limit warning_limit;
    struct prefix_table discards;  /* the summaries that this exporter wants a discard route for */
    struct prefix_table pending;   /* to be looked at again */
    struct prefix_table inherited; /* to the uint32_t tag that our predecessor advertised */
    struct prefix_table dead;      /* whose route leads only to links that are down */
    struct timer work;
    struct timer review; /* of all that depends on other programs' hops */
    struct hold_down hold_down;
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
    while (route && (route->source == SOURCE_SUMMARY || route->yields))
        route = route_next(route);
    return route;
}

static bool awaits_confirmation(const struct route *route)
{
    return route && route->stale && route_sources[route->source].flags & SOURCE_CONFIRMS_SLOWLY;
}

/*
 * A stale route that awaits confirmation goes on being advertised if our predecessor did so. That
 * also tells its tag, which the kernel did not keep.
 */
static bool recall_tag(const struct exporter *exporter, const struct prefix *prefix, uint32_t *tag)
{
    const struct summary *around = prefix_table_match(&exporter->summaries, prefix, NULL);
    const uint32_t *former =
        prefix_table_get(&exporter->inherited, around ? &around->range.prefix : prefix);
    if (former)
        *tag = around || exporter->policy->tag ? policy_passing_tag(exporter->policy) : *former;
    return former != NULL;
}

/* What the policy makes of the prefix, summaries aside. */
static bool apply_policy(struct exporter *exporter, const struct prefix *prefix,
                         struct exported_route *export)
{
    const struct connected *own = prefix_table_get(&exporter->connected, prefix);
    if (own)
        return policy_export_connected(exporter->policy, prefix,
                                       router_links_find(exporter->links, own->ifindex),
                                       own->sources, export);

    const struct route *route = route_in_use(exporter->host->rib, prefix);
    uint32_t tag = route ? route->tag : 0;
    if (route && route->stale &&
        !(awaits_confirmation(route) && recall_tag(exporter, prefix, &tag)))
        route = NULL;
    if (route && (route->source == protocols[exporter->protocol].source ||
                  route_sources[route->source].flags & SOURCE_ATTACHED))
        route = NULL;
    if (route && exporter->links && route_is_dead(exporter->links, route)) {
        prefix_table_set(&exporter->dead, prefix, exporter);
        route = NULL;
    }
    return policy_export(exporter->policy, exporter->links, prefix, route, tag, export);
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

/* `own` is 1 when asking for a prefix that is among the advertised. */
static bool is_full(const struct exporter *exporter, size_t own)
{
    return exporter->policy->limit && exporter->advertised.count - own >= exporter->policy->limit;
}

static bool is_from_bgp(const struct exporter *exporter, const struct prefix *prefix)
{
    const struct route *route = route_in_use(exporter->host->rib, prefix);
    return route && prefix->len > 0 && route->source == SOURCE_KERNEL &&
           (route->protocol == RTPROT_BGP || route->protocol == RTPROT_BIRD);
}

/* A default route is advertised whatever the limit. */
static void set_advertised(struct exporter *exporter, const struct prefix *prefix,
                           const struct exported_route *export)
{
    struct advert *old = prefix_table_get(&exporter->advertised, prefix);
    if (export && prefix->len > 0 && is_full(exporter, old != NULL)) {
        prefix_table_set(&exporter->over_limit, prefix, exporter);
        export = NULL;
    } else {
        prefix_table_remove(&exporter->over_limit, prefix);
    }
    bool is_same = old && export ? same_export(&old->route, export) : !old && !export;
    exporter->bgp_count -= old && old->is_from_bgp;
    if (export) {
        struct advert advert = {*export, is_from_bgp(exporter, prefix)};
        exporter->bgp_count += advert.is_from_bgp;
        prefix_table_set(&exporter->advertised, prefix, xmemdup(&advert, sizeof(advert)));
    } else {
        prefix_table_remove(&exporter->advertised, prefix);
    }
    free(old);
    if (!is_same)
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
    return route && route->source == protocols[exporter->protocol].source && !route->stale &&
           route_next(route) && prefix_table_get(&exporter->advertised, prefix) &&
           !prefix_table_get(&exporter->summaries, prefix);
}

static void update(struct exporter *exporter, const struct prefix *prefix)
{
    struct exported_route export;
    bool exported = apply_policy(exporter, prefix, &export);
    if (!exported && is_displaced(exporter, prefix))
        hold_down_note_displaced(&exporter->hold_down, prefix);
    exported = exported && !hold_down_delays(&exporter->hold_down, prefix);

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

/* What is pending comes first, and then what has waited for room. */
static bool next_prefix(const struct exporter *exporter, struct prefix *prefix)
{
    if (prefix_table_next(&exporter->pending, prefix))
        return true;
    *prefix = (struct prefix){0};
    return !is_full(exporter, 0) && prefix_table_next(&exporter->over_limit, prefix);
}

/* An operator who has set a limit, or permits only some routes, has thought of BGP's. */
static bool takes_bgp_unchecked(const struct exporter *exporter)
{
    bool is_checked = exporter->policy->limit != 0;
    VEC_FOR_EACH (filter, &exporter->policy->filters)
        is_checked |= filter->permit;
    return exporter->bgp_count > 0 && !is_checked;
}

static bool find_warning(const struct exporter *exporter, struct error *warning)
{
    const char *name = protocols[exporter->protocol].name;
    if (exporter->over_limit.count > 0)
        fail(warning, "%s: %zu routes are not advertised, since redistribute-limit is %u", name,
             exporter->over_limit.count, exporter->policy->limit);
    else if (takes_bgp_unchecked(exporter))
        fail(warning,
             "%s: 'redistribute = kernel' advertises %zu routes from BGP or BIRD; add 'filter = "
             "deny protocol bgp' (or bird), or set redistribute-limit",
             name, exporter->bgp_count);
    else
        return false;
    return true;
}

static void log_warnings(struct exporter *exporter)
{
    struct error warning;
    if (find_warning(exporter, &warning) &&
        log_limit_allows(&exporter->warning_limit, exporter->host->timers->now))
        log_warning("%s", warning.text);
}

void exporter_add_warnings(const struct exporter *exporter, json_t *warnings)
{
    struct error warning;
    if (warnings && find_warning(exporter, &warning))
        json_array_append_new(warnings, json_text(warning.text));
}

static void work(void *context)
{
    struct exporter *exporter = context;
    for (size_t done = 0; done < PREFIXES_PER_SLICE; done++) {
        struct prefix prefix = {0};
        if (!next_prefix(exporter, &prefix)) {
            prefix_table_free(&exporter->pending, NULL);
            timer_stop(&exporter->work);
            log_warnings(exporter);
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
    if (prefix->len == 0 || prefix_table_get(&exporter->summaries, prefix) ||
        may_export(exporter, after->best) || (before->best && sources & 1U << before->best->source))
        look_again(exporter, prefix);
}

/* For a change to the hops of other programs' routes, of which the rib says nothing. */
static void review_hops(void *context)
{
    struct exporter *exporter = context;
    look_again(exporter, &(struct prefix){.addr.family = (uint8_t)family_of(exporter)});
    if (exporter->policy->sources & 1U << SOURCE_KERNEL) {
        look_again_at_all(exporter, &exporter->advertised);
        look_again_at_all(exporter, &exporter->members);
        look_again_at_all(exporter, &exporter->dead);
    }
    prefix_table_free(&exporter->dead, NULL);
}

static void group_redefined(void *context, const struct nexthop_group *group)
{
    struct exporter *exporter = context;
    timer_start_within(&exporter->review, 0);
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
        .group_listener = {.redefined = group_redefined, .context = exporter},
    };
    timer_init(&exporter->work, host->timers, work, exporter);
    hold_down_init(&exporter->hold_down, host, look_again, exporter);
    timer_init(&exporter->review, host->timers, review_hops, exporter);
    group_set_listen(rib_groups(host->rib), &exporter->group_listener);
    rib_listen(host->rib, &exporter->listener);
    return exporter;
}

void exporter_free(struct exporter *exporter)
{
    group_set_unlisten(&exporter->group_listener);
    timer_stop(&exporter->review);
    prefix_table_free(&exporter->dead, NULL);
    rib_unlisten(&exporter->listener);
    hold_down_free(&exporter->hold_down);
    timer_stop(&exporter->work);
    prefix_table_free(&exporter->connected, free);
    prefix_table_free(&exporter->summaries, free);
    prefix_table_free(&exporter->members, NULL);
    prefix_table_free(&exporter->advertised, free);
    prefix_table_free(&exporter->over_limit, NULL);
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
    look_again_at_all(exporter, &exporter->over_limit);

    struct prefix prefix = {0};
    for (const struct route *routes;
         policy->sources && (routes = rib_next(exporter->host->rib, &prefix));) {
        if (prefix.addr.family == family_of(exporter) && may_export(exporter, routes))
            look_again(exporter, &prefix);
    }
}

/* An interface's prefix counts as each other protocol's on it, and as none where ours runs. */
static unsigned sources_of(const struct exporter *exporter, const struct router_link *link)
{
    unsigned sources = 1U << SOURCE_CONNECTED;
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (protocols[protocol].family == family_of(exporter) && link_runs(link, protocol))
            sources |= 1U << protocols[protocol].source;
    }
    return link_runs(link, exporter->protocol) ? 0 : sources;
}

static void add_connected(struct exporter *exporter, const struct router_link *link)
{
    struct connected own = {sources_of(exporter, link), link->info.ifindex};
    VEC_FOR_EACH (address, &link->info.addresses) {
        struct prefix prefix = link_address_prefix(address);
        if (prefix.addr.family == family_of(exporter))
            free(prefix_table_set(&exporter->connected, &prefix, xmemdup(&own, sizeof(own))));
    }
}

void exporter_set_links(struct exporter *exporter, const struct router_links *links)
{
    exporter->links = links;
    timer_start_within(&exporter->review, 0);
    look_again_at_all(exporter, &exporter->connected);
    prefix_table_free(&exporter->connected, free);
    FOR_EACH_ROUTER_LINK (link, links) {
        if (link->info.up)
            add_connected(exporter, link);
    }
    look_again_at_all(exporter, &exporter->connected);
}

void exporter_inherit(struct exporter *exporter, const struct prefix *prefix, uint32_t tag)
{
    const struct rib *rib = exporter->host->rib;
    bool is_summary = prefix_table_get(&exporter->summaries, prefix), is_needed = false;
    struct prefix member = *prefix;
    do {
        if (awaits_confirmation(rib_find_stale(rib, &member))) {
            look_again(exporter, &member);
            is_needed = true;
        }
    } while (is_summary && rib_next(rib, &member) && prefix_covers(prefix, &member));
    if (is_needed)
        free(prefix_table_set(&exporter->inherited, prefix, xmemdup(&tag, sizeof(tag))));
}

void exporter_end_restart(struct exporter *exporter)
{
    prefix_table_free(&exporter->inherited, free);
}

bool exporter_is_settled(const struct exporter *exporter)
{
    return exporter->pending.count == 0 && !timer_is_running(&exporter->review) &&
           exporter->hold_down.held.count == 0;
}
