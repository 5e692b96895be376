/* Redistribution, as one of BIRD's export filters. */
#include "vm/peers/peer.h"

static bool is_ospf(enum protocol protocol)
{
    return protocols[protocol].source == SOURCE_OSPF;
}

static void write_accept(struct peer *peer, enum protocol protocol, const char *condition,
                         const struct export_config *as)
{
    AUTO_FREE char *tag = as->tag ? xasprintf("%u", as->tag) : xstrdup("carried");
    if (is_ospf(protocol))
        say(peer, "    if %s then { ospf_metric%u = %u; ospf_tag = %s; accept; }", condition,
            as->metric_type, as->metric, tag);
    else
        say(peer, "    if %s then { rip_metric = %u; rip_tag = %s; accept; }", condition,
            as->metric, tag);
}

/* OSPF advertises its own interfaces by itself, and RIP does not. */
static void write_interface(struct peer *peer, enum protocol protocol,
                            const struct peer_interface *interface)
{
    const struct interface_config *config = interface->config;
    say(peer, "    if source = RTS_DEVICE then if ifname = \"%s\" then", interface->name);
    if (!interface_runs(config, protocol))
        say(peer, "      wanted = %s;",
            interface_sources(interface, protocol) & peer_exports(peer, protocol)->sources
                ? "true"
                : "false");
    else if (is_ospf(protocol))
        say(peer, "      reject;");
    else
        say(peer, "      { rip_metric = %u; accept; }", interface->port ? config->rip.cost : 1);
}

static void write_sources(struct peer *peer, enum protocol protocol)
{
    static const char *const tests[SOURCE_COUNT] = {
        [SOURCE_CONNECTED] = "source = RTS_DEVICE",
        [SOURCE_KERNEL] = "source = RTS_INHERIT",
        [SOURCE_STATIC] = "source = RTS_STATIC && preference > 1",
        [SOURCE_OSPF] = "source ~ [RTS_OSPF, RTS_OSPF_IA, RTS_OSPF_EXT1, RTS_OSPF_EXT2]",
        [SOURCE_RIP] = "source = RTS_RIP",
    };
    const struct export_config *policy = peer_exports(peer, protocol);
    say(peer, "    if %s then %s;", tests[protocols[protocol].source],
        is_ospf(protocol) ? "reject" : "accept");
    struct export_config as_default = export_of_default(peer, protocol);
    if (policy->default_route != DEFAULT_ROUTE_NO)
        write_accept(peer, protocol,
                     policy->default_route == DEFAULT_ROUTE_ALWAYS
                         ? "net.len = 0"
                         : "net.len = 0 && preference > 1",
                     &as_default);
    for (int source = 0; source < SOURCE_COUNT; source++)
        if (tests[source] && policy->sources & 1U << source)
            say(peer, "    if %s then wanted = true;", tests[source]);
    VEC_FOR_EACH (interface, &peer->interfaces)
        write_interface(peer, protocol, interface);
    say(peer, "    if !wanted then reject;");
}

static void write_carried_tag(struct peer *peer, int family)
{
    say(peer, "    if defined(ospf_tag) then carried = ospf_tag;");
    say(peer, "    if defined(rip_tag) then carried = rip_tag;");
    VEC_FOR_EACH (route, &peer->config->routes)
        if (route->tag && route->prefix.addr.family == family)
            say(peer, "    if source = RTS_STATIC && net = %s then carried = %u;",
                prefix_text(&route->prefix).s, route->tag);
}

/* From the last to the first, so that the first match decides. */
static void write_filters(struct peer *peer, const struct export_config *policy, int family)
{
    say(peer, "    wanted = %s;", filters_permit_rest(policy) ? "true" : "false");
    for (size_t i = policy->filters.count; i-- > 0;) {
        const struct route_filter *filter = &policy->filters.items[i];
        const char *verdict = filter->permit ? "true" : "false";
        if (filter->tag)
            say(peer, "    if carried = %u then wanted = %s;", filter->tag, verdict);
        else if (filter->prefix.addr.family == family)
            say(peer, "    if net ~ [%s{%u,%u}] then wanted = %s;", prefix_text(&filter->prefix).s,
                filter->min_len, filter->max_len, verdict);
    }
    say(peer, "    if !wanted then reject;");
}

void write_bird_export(struct peer *peer, enum protocol protocol)
{
    const struct export_config *policy = peer_exports(peer, protocol);
    int family = protocols[protocol].family;
    /* Any filter makes it a boundary router, which a stub area may not have. */
    if (is_ospf(protocol) && !policy->sources && policy->default_route == DEFAULT_ROUTE_NO)
        return;
    say(peer, "  %s { export filter bool wanted; int carried; {",
        family == AF_INET ? "ipv4" : "ipv6");
    say(peer, "    wanted = false; carried = 0;");
    write_sources(peer, protocol);
    write_carried_tag(peer, family);
    write_filters(peer, policy, family);
    VEC_FOR_EACH (route, &peer->config->routes) {
        if (route->prefix.addr.family != family || !static_overrides_export(route))
            continue;
        struct export_config as = export_of_static(policy, route);
        AUTO_FREE char *condition =
            xasprintf("source = RTS_STATIC && net = %s", prefix_text(&route->prefix).s);
        write_accept(peer, protocol, condition, &as);
    }
    write_accept(peer, protocol, "true", policy);
    say(peer, "  }; };");
}
