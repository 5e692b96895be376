/* Redistribution, as FRR's route maps. Each protocol has one for each source. */
#include "router/policy.h"
#include "vm/peers/peer.h"

struct route_map {
    struct peer *peer;
    enum protocol protocol;
    const char *source;
    unsigned entries;
};

const char *frr_family_word(int family)
{
    return family == AF_INET ? "ip" : "ipv6";
}

/* Whether the protocol redistributes this interface's own prefixes. */
static bool exports_interface(const struct peer *peer, enum protocol protocol,
                              const struct peer_interface *interface)
{
    return !interface_runs(interface->config, protocol) &&
           interface_sources(interface, protocol) & peer_exports(peer, protocol)->sources;
}

/* FRR's name for a source that the protocol redistributes; else NULL. */
static const char *source_word(const struct peer *peer, enum protocol protocol, int source)
{
    if (source == SOURCE_CONNECTED) {
        VEC_FOR_EACH (interface, &peer->interfaces)
            if (exports_interface(peer, protocol, interface))
                return "connected";
        return NULL;
    }
    if (!(peer_exports(peer, protocol)->sources & 1U << source))
        return NULL;
    return source == SOURCE_KERNEL   ? "kernel"
           : source == SOURCE_STATIC ? "static"
                                     : frr_router_names[other_protocol(protocol)];
}

/* `match` is a filter, or NULL for any route; `as` is NULL to deny. */
static void write_entry(struct route_map *map, const struct route_filter *match, const char *device,
                        const struct export_config *as)
{
    struct peer *peer = map->peer;
    const char *family = frr_family_word(protocols[map->protocol].family);
    AUTO_FREE char *name = xasprintf("%s-%s", frr_router_names[map->protocol], map->source);
    unsigned number = ++map->entries;
    if (match && !match->tag)
        say(peer, "%s prefix-list %s-%u seq 1 permit %s ge %u le %u", family, name, number,
            prefix_text(&match->prefix).s, match->min_len, match->max_len);
    say(peer, "route-map %s %s %u", name, as ? "permit" : "deny", number);
    if (match && match->tag)
        say(peer, " match tag %u", match->tag);
    else if (match)
        say(peer, " match %s address prefix-list %s-%u", family, name, number);
    if (device)
        say(peer, " match interface %s", device);
    if (as)
        say(peer, " set metric %u", as->metric);
    if (as && as->tag)
        say(peer, " set tag %u", as->tag);
    if (as && protocols[map->protocol].source == SOURCE_OSPF)
        say(peer, " set metric-type type-%u", as->metric_type);
    say(peer, "exit");
}

/* What a static route's own settings make of it is known here already, filters and all. */
static void write_static_entries(struct route_map *map, const struct export_config *policy)
{
    VEC_FOR_EACH (route, &map->peer->config->routes) {
        if (route->prefix.addr.family != protocols[map->protocol].family ||
            !static_overrides_export(route))
            continue;
        struct route_filter exactly = {
            .prefix = route->prefix, .min_len = route->prefix.len, .max_len = route->prefix.len};
        struct export_config as = export_of_static(policy, route);
        bool permitted =
            policy_permits(policy, &(struct filter_subject){&route->prefix, route->tag});
        write_entry(map, &exactly, NULL, permitted ? &as : NULL);
    }
}

static void write_route_map(struct route_map *map, int source)
{
    const struct export_config *policy = peer_exports(map->peer, map->protocol);
    VEC_FOR_EACH (interface, &map->peer->interfaces)
        if (source == SOURCE_CONNECTED && !exports_interface(map->peer, map->protocol, interface))
            write_entry(map, NULL, interface->name, NULL);
    if (source == SOURCE_STATIC)
        write_static_entries(map, policy);
    VEC_FOR_EACH (filter, &policy->filters)
        if (filter->tag || filter->prefix.addr.family == protocols[map->protocol].family)
            write_entry(map, filter, NULL, filter->permit ? policy : NULL);
    write_entry(map, NULL, NULL, filters_permit_rest(policy) ? policy : NULL);
}

void write_frr_route_maps(struct peer *peer, enum protocol protocol)
{
    for (int source = 0; source < SOURCE_COUNT; source++) {
        struct route_map map = {peer, protocol, source_word(peer, protocol, source), 0};
        if (map.source)
            write_route_map(&map, source);
    }
}

void write_frr_redistribution(struct peer *peer, enum protocol protocol)
{
    const struct export_config *policy = peer_exports(peer, protocol);
    for (int source = 0; source < SOURCE_COUNT; source++) {
        const char *word = source_word(peer, protocol, source);
        if (word)
            say(peer, " redistribute %s route-map %s-%s", word, frr_router_names[protocol], word);
    }
    bool always = policy->default_route == DEFAULT_ROUTE_ALWAYS;
    if (policy->default_route == DEFAULT_ROUTE_NO)
        return;
    struct export_config as = export_of_default(peer, protocol);
    if (protocols[protocol].source == SOURCE_OSPF)
        say(peer, " default-information originate%s metric %u metric-type %u",
            always ? " always" : "", as.metric, as.metric_type);
    else if (always && as.metric == 1)
        say(peer, " default-information originate");
    else
        refuse(peer, "default route in RIP but 'always', at metric 1");
}
