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
bool policy_permits(const struct export_config *policy, const struct prefix *prefix, uint32_t tag)
{
    if (!ip_is_routable(&prefix->addr))
        return false;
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

bool policy_export(const struct export_config *policy, const struct prefix *prefix,
                   const struct route *route, uint32_t tag, struct exported_route *export)
{
    *export = policy_plain_route(policy);
    if (prefix->len == 0 && (policy->default_route == DEFAULT_ROUTE_ALWAYS ||
                             (policy->default_route == DEFAULT_ROUTE_YES && route))) {
        export->metric = policy->default_metric ?: export->metric;
        if (policy->default_metric_type)
            export->type_1 = policy->default_metric_type == 1;
    } else if (route && policy->sources & 1U << route->source &&
               policy_permits(policy, prefix, tag)) {
        export->tag = export->tag ?: tag;
    } else {
        return false;
    }
    if (route)
        take_from_route(route, export);
    return true;
}

bool policy_export_connected(const struct export_config *policy, const struct prefix *prefix,
                             unsigned sources, struct exported_route *export)
{
    *export = policy_plain_route(policy);
    return sources & policy->sources && policy_permits(policy, prefix, 0);
}
