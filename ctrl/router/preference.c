/*
 * Where distance and kernel metric must not decide. A border router advertises a route from its own
 * uplink, and so does its twin. If each preferred the other's copy, they would loop, or the one to
 * speak first would draw all traffic. So a copy yields to the route that we would advertise.
 */
#include "router/engines.h"
#include "router/policy.h"
#include "router/state.h"

/* A route within an OSPF domain is nobody's copy. */
static bool may_be_copy(const struct prefix *prefix, const struct route *route)
{
    bool is_internal = route->kind == KIND_INTRA_AREA || route->kind == KIND_INTER_AREA;
    return route_sources[route->source].flags & SOURCE_LEARNT && !route->stale &&
           route->kind != KIND_DISCARD && (prefix->len == 0 || !is_internal);
}

/* By any protocol among `sources`, which has bits by enum route_source. */
static bool is_advertised_in(const struct router *router, unsigned sources,
                             const struct prefix *prefix, const struct route *route)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        const struct export_config *policy = engine_policy_of(router->config, protocol);
        uint32_t tag = route->stale ? policy_passing_tag(policy) : route->tag;
        struct exported_route unused;
        if (router->engines[protocol] && protocols[protocol].family == prefix->addr.family &&
            sources & 1U << protocols[protocol].source &&
            policy_export(policy, &router->links, prefix, route, tag, &unused))
            return true;
    }
    return false;
}

static bool is_own_uplink(const struct router *router, const struct prefix *prefix,
                          const struct route *route, const struct route *copy)
{
    const struct source_info *source = &route_sources[route->source];
    if (route->group->action != ACTION_FORWARD && route->group->action != ACTION_KERNEL)
        return false;
    if (source->flags & SOURCE_FROM_KERNEL)
        return is_advertised_in(router, ~0U, prefix, route);
    /* Where the prefix is redistributed both ways, it may be `route` that is the copy. */
    return source->flags & SOURCE_LEARNT && route->source != copy->source &&
           is_advertised_in(router, 1U << copy->source, prefix, route) &&
           !is_advertised_in(router, 1U << route->source, prefix, copy);
}

bool preference_yields(void *context, const struct prefix *prefix, const struct route *route)
{
    struct router *router = context;
    if (!may_be_copy(prefix, route))
        return false;
    for (const struct route *rival = route_next(route); rival; rival = route_next(rival)) {
        if (!is_own_uplink(router, prefix, rival, route))
            continue;
        if (!source_is_own(rival->source))
            prefix_table_set(&router->uplink_prefixes, prefix, router);
        return !route_is_dead(&router->links, rival);
    }
    return false;
}

void preference_review_uplinks(struct router *router)
{
    struct prefix_table former = router->uplink_prefixes;
    router->uplink_prefixes = (struct prefix_table){0};
    for (struct prefix prefix = {0}; prefix_table_next(&former, &prefix);)
        rib_review_prefix(router->host->rib, &prefix);
    prefix_table_free(&former, NULL);
}
