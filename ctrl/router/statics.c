#include "router/statics.h"

/* How well the link suits the hop: by the length of the subnet it is on, or -1 for not at all. */
static int fit(const struct router_link *link, const struct static_hop *via)
{
    const struct ip_addr *gateway = &via->hop.gateway;
    if (!link->info.up || (via->device[0] && !link_has_name(&link->info, via->device)))
        return -1;
    if (gateway->family == AF_UNSPEC || ip_is_link_local(gateway) ||
        via->hop.flags & NEXTHOP_ONLINK)
        return 0;
    const struct link_address *address = link_address_facing(&link->info, gateway);
    return address && !ip_equal(&address->local, gateway) ? address->len : -1;
}

/* 0 when no interface reaches the hop. */
static uint32_t find_interface(const struct router_links *links, const struct static_hop *via)
{
    uint32_t ifindex = 0;
    int best = -1;
    FOR_EACH_ROUTER_LINK (link, links) {
        if (fit(link, via) > best) {
            best = fit(link, via);
            ifindex = link->info.ifindex;
        }
    }
    return ifindex;
}

static bool is_usable(const struct gateway_watch *watch, const struct nexthop *hop, usec_t bfd)
{
    bool is_watched = watch && bfd && hop->gateway.family != AF_UNSPEC;
    return hop->ifindex != 0 && (!is_watched || watch->is_usable(watch->context, hop, bfd));
}

static void offer(struct rib *rib, const struct static_route *wanted,
                  const struct router_links *links, const struct gateway_watch *watch)
{
    static const uint8_t kinds[] = {KIND_PLAIN, KIND_EXTERNAL_1, KIND_EXTERNAL_2};
    struct nexthop hops[GROUP_MAX_HOPS];
    struct group_spec spec = {.action = wanted->action, .hops = hops};
    uint32_t lowest = wanted->hops.count > 0 ? UINT8_MAX : wanted->distance;
    uint32_t lowest_awaited = UINT8_MAX; /* of the hops that BFD has yet to confirm */
    VEC_FOR_EACH (via, &wanted->hops) {
        struct nexthop hop = via->hop;
        uint32_t distance = via->distance ?: wanted->distance;
        hop.ifindex = find_interface(links, via);
        bool usable = is_usable(watch, &hop, wanted->bfd);
        if (!usable && hop.ifindex != 0)
            lowest_awaited = MIN(lowest_awaited, distance);
        if (!usable || distance > lowest)
            continue;
        if (distance < lowest)
            spec.hop_count = 0;
        lowest = distance;
        hops[spec.hop_count++] = hop;
    }
    if (spec.action == ACTION_FORWARD && spec.hop_count == 0)
        return;
    struct route route = {
        .group = group_intern(rib_groups(rib), &spec),
        .metric = wanted->metric,
        .tag = wanted->tag,
        .source = SOURCE_STATIC,
        .distance = lowest,
        .kind = kinds[wanted->metric_type],
    };
    rib_offer(rib, &wanted->prefix, &route);
    group_release(route.group);
    /* The configuration is its confirmation. Left in place, it would hide a floating route. */
    const struct route *stale = rib_find_stale(rib, &wanted->prefix);
    if (stale && stale->source == SOURCE_STATIC && lowest_awaited >= lowest)
        rib_withdraw_stale(rib, &wanted->prefix);
}

void statics_refresh(struct rib *rib, const struct config *config, const struct router_links *links,
                     const struct gateway_watch *watch)
{
    rib_mark(rib, AF_INET, SOURCE_STATIC);
    rib_mark(rib, AF_INET6, SOURCE_STATIC);
    VEC_FOR_EACH (route, &config->routes)
        offer(rib, route, links, watch);
    rib_sweep(rib, AF_INET, SOURCE_STATIC);
    rib_sweep(rib, AF_INET6, SOURCE_STATIC);
}
