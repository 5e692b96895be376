#include "router/policy.h"

bool policy_permits(const struct export_config *policy, const struct filter_subject *subject)
{
    return ip_is_routable(&subject->prefix->addr) && filters_permit(&policy->filters, subject);
}

uint32_t policy_passing_tag(const struct export_config *policy)
{
    VEC_FOR_EACH (filter, &policy->filters)
        if (filter->permit && filter->tag != 0)
            return filter->tag;
    return 0;
}

struct exported_route policy_plain_route(const struct export_config *policy)
{
    return (struct exported_route){
        .metric = policy->metric, .tag = policy->tag, .type_1 = policy->metric_type == 1};
}

static void take_from_source(const struct source_export *source, struct exported_route *export)
{
    if (source->has_metric)
        export->metric = source->metric;
    if (source->metric_type)
        export->type_1 = source->metric_type == 1;
    export->tag = source->tag ?: export->tag;
}

static bool permits_route(const struct export_config *policy, const struct router_links *links,
                          const struct prefix *prefix, const struct route *route, uint32_t tag)
{
    bool needs_link = links && policy->filters.count > 0 && route->group->primary_count > 0;
    const struct router_link *link =
        needs_link ? router_links_find(links, route->group->hops[0].ifindex) : NULL;
    return policy_permits(
        policy,
        &(struct filter_subject){prefix, tag, route->source == SOURCE_KERNEL ? route->protocol : 0,
                                 link ? &link->info : NULL});
}

/* Its gateway, for a forwarding address, and a static route's own settings. */
static void take_from_route(const struct route *route, struct exported_route *export)
{
    if (route->group->primary_count > 0)
        export->hop = route->group->hops[0];
    if (route->source != SOURCE_STATIC)
        return;
    export->metric = route->metric ?: export->metric;
    export->tag = route->tag ?: export->tag;
    if (route->kind != KIND_PLAIN)
        export->type_1 = route->kind == KIND_EXTERNAL_1;
}

bool policy_export(const struct export_config *policy, const struct router_links *links,
                   const struct prefix *prefix, const struct route *route, uint32_t tag,
                   struct exported_route *export)
{
    *export = policy_plain_route(policy);
    if (prefix->len == 0 && (policy->default_route == DEFAULT_ROUTE_ALWAYS ||
                             (policy->default_route == DEFAULT_ROUTE_YES && route))) {
        export->metric = policy->default_metric ?: export->metric;
        if (policy->default_metric_type)
            export->type_1 = policy->default_metric_type == 1;
    } else if (route && policy->sources & 1U << route->source &&
               permits_route(policy, links, prefix, route, tag)) {
        take_from_source(&policy->by_source[route->source], export);
        export->tag = export->tag ?: tag;
    } else {
        return false;
    }
    if (route)
        take_from_route(route, export);
    return true;
}

bool policy_export_connected(const struct export_config *policy, const struct prefix *prefix,
                             const struct router_link *link, unsigned sources,
                             struct exported_route *export)
{
    *export = policy_plain_route(policy);
    unsigned wanted = sources & policy->sources;
    if (!wanted)
        return false;
    take_from_source(&policy->by_source[__builtin_ctz(wanted)], export);
    return policy_permits(policy,
                          &(struct filter_subject){prefix, .link = link ? &link->info : NULL});
}
