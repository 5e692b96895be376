#include "router/policy.h"

static bool filter_matches(const struct route_filter *filter, const struct prefix *prefix,
                           uint32_t tag)
{
    if (filter->tag != 0)
        return filter->tag == tag;
    return prefix_covers(&filter->prefix, prefix) && prefix->len >= filter->min_len &&
           prefix->len <= filter->max_len;
}

/* The first match decides. Without one, a list that permits something denies the rest. */
static bool filters_permit(const struct export_config *policy, const struct prefix *prefix,
                           uint32_t tag)
{
    bool permits_some = false;
    VEC_FOR_EACH (filter, &policy->filters) {
        if (filter_matches(filter, prefix, tag))
            return filter->permit;
        permits_some |= filter->permit;
    }
    return !permits_some;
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

struct exported_route policy_default_route(const struct export_config *policy,
                                           const struct route *route)
{
    struct exported_route export = policy_plain_route(policy);
    export.metric = policy->default_metric ?: export.metric;
    if (policy->default_metric_type)
        export.type_1 = policy->default_metric_type == 1;
    if (route)
        take_from_route(route, &export);
    return export;
}

bool policy_export(const struct export_config *policy, const struct prefix *prefix,
                   const struct route *route, struct exported_route *export)
{
    if (!ip_is_routable(&prefix->addr) || !filters_permit(policy, prefix, route ? route->tag : 0))
        return false;
    *export = policy_plain_route(policy);
    if (!route)
        return true;

    export->tag = export->tag ?: route->tag;
    take_from_route(route, export);
    return true;
}
