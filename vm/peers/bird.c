#include "vm/peers/peer.h"

static const char *yes_no(bool value)
{
    return value ? "yes" : "no";
}

static const char *channel_of(int family)
{
    return family == AF_INET ? "ipv4" : "ipv6";
}

/* BIRD too signs with the first key that it may. */
static void write_keys(struct peer *peer, const struct keychain *chain, const char *simple)
{
    static const char *const algorithms[] = {[AUTH_MD5] = "keyed md5",
                                             [AUTH_HMAC_SHA1] = "hmac sha1",
                                             [AUTH_HMAC_SHA256] = "hmac sha256",
                                             [AUTH_HMAC_SHA384] = "hmac sha384",
                                             [AUTH_HMAC_SHA512] = "hmac sha512"};
    for (const struct auth_key *key = chain->keys; key < chain->keys + chain->count; key++) {
        bool is_simple = key->algorithm == AUTH_SIMPLE;
        const char *secret = peer_secret(peer, key, "\"");
        if (is_simple && chain->count > 1)
            refuse(peer, "simple password beside other keys");
        if (key->id > UINT8_MAX)
            refuse(peer, "key ids above 255");
        if (key == chain->keys)
            say(peer, "      authentication %s;", is_simple ? simple : "cryptographic");
        if (is_simple)
            say(peer, "      password \"%s\";", secret);
        else
            say(peer, "      password \"%s\" { id %u; algorithm %s; };", secret, key->id,
                algorithms[key->algorithm]);
    }
}

static void write_timers(struct peer *peer, const struct ospf_link_params *link)
{
    if (link->retransmit < 2)
        refuse(peer, "retransmit below 2s");
    say(peer, "      hello %u; dead %u; wait %u; retransmit %u;", link->hello, link->dead,
        link->dead, link->retransmit);
}

static void write_neighbors(struct peer *peer, const struct ospf_link_params *link, int family)
{
    say(peer, "      poll %u;\n      neighbors {", link->hello);
    VEC_FOR_EACH (neighbor, &link->neighbors)
        if (neighbor->family == family)
            say(peer, "        %s eligible;", ip_text(neighbor).s);
    say(peer, "      };");
}

static void write_ospf_interface(struct peer *peer, const struct peer_interface *interface,
                                 enum protocol protocol)
{
    static const char *const types[] = {"broadcast", "broadcast", "ptp", "ptmp", "nbma"};
    struct ospf_link_params link = interface_ospf_params(interface->config, protocol);
    if (!interface->port) {
        /* Its OSPFv3 passes over an interface without a link-local address. */
        int family = protocol == PROTOCOL_OSPF2 ? TOPO_IPV4 : TOPO_IPV6;
        struct prefix own = prefix_of_host(&peer->node->address[family]);
        if (family == TOPO_IPV4)
            say(peer, "    interface \"lo\" { stub yes; };");
        else
            say(peer, "    stubnet %s { cost 0; };", prefix_text(&own).s);
        return;
    }
    if (link.ignore_mtu)
        refuse(peer, "ignore-mtu");
    say(peer, "    interface \"%s\" instance %u {", interface->name,
        protocol == PROTOCOL_OSPF3 ? link.instance_id : 0);
    say(peer, "      type %s; cost %u; priority %u; stub %s; bfd %s;", types[link.network],
        link.cost, link.priority, yes_no(link.passive), yes_no(interface->config->bfd));
    write_timers(peer, &link);
    write_keys(peer, &link.keys, "simple");
    if (link.network >= OSPF_NETWORK_POINT_TO_MULTIPOINT)
        write_neighbors(peer, &link, protocols[protocol].family);
    else if (link.neighbors.count > 0)
        refuse(peer, "unicast neighbours on a broadcast or point-to-point network");
    say(peer, "    };");
}

static void write_area_type(struct peer *peer, const struct ospf_area_params *area,
                            enum protocol protocol)
{
    enum nssa_default kind = ospf_default_kind(area, protocol);
    if (area->type == OSPF_AREA_NORMAL)
        return;
    say(peer, "    %s; summary %s; default cost%s %u;",
        area->type == OSPF_AREA_STUB ? "stub" : "nssa", yes_no(area->summaries),
        kind == NSSA_DEFAULT_TYPE_2 ? "2" : "", area->default_cost);
    if (area->type == OSPF_AREA_STUB)
        return;
    if (area->summaries && kind == NSSA_DEFAULT_SUMMARY)
        refuse(peer, "default route as a summary in an NSSA that takes other summaries");
    say(peer, "    default nssa %s; translator %s;",
        yes_no(kind == NSSA_DEFAULT_TYPE_1 || kind == NSSA_DEFAULT_TYPE_2),
        yes_no(area->nssa.always_translates));
}

static void write_ranges(struct peer *peer, const struct ospf_area_params *area, int family)
{
    VEC_FOR_EACH (range, &area->ranges) {
        if (range->has_cost)
            refuse(peer, "cost for an area's range");
        if (range->prefix.addr.family == family)
            say(peer, "    %s { %s%s; };", range->external ? "external" : "networks",
                prefix_text(&range->prefix).s, range->hidden ? " hidden" : "");
    }
}

static void write_virtual_link(struct peer *peer, const struct ospf_virtual_link_params *virtual,
                               enum protocol protocol)
{
    struct ospf_link_params link = ospf_virtual_link_settings(virtual, protocol);
    say(peer, "    virtual link %s {", quad_text(virtual->peer_id).s);
    write_timers(peer, &link);
    write_keys(peer, &link.keys, "simple");
    say(peer, "    };");
}

static void write_ospf(struct peer *peer, enum protocol protocol)
{
    const struct ospf_params *ospf = &peer->config->ospf;
    say(peer, "protocol ospf %s %s {", protocol == PROTOCOL_OSPF2 ? "v2" : "v3",
        protocols[protocol].name);
    say(peer, "  ecmp yes limit 64; merge external yes; stub router %s; graceful restart %s;",
        yes_no(ospf->drained), ospf->restart_helper ? "aware" : "off");
    write_bird_export(peer, protocol);
    for (int64_t id = -1; peer_next_area(peer, protocol, &id);) {
        struct ospf_area_params area = peer_area(peer, id);
        say(peer, "  area %s {", quad_text(id).s);
        write_area_type(peer, &area, protocol);
        write_ranges(peer, &area, protocols[protocol].family);
        VEC_FOR_EACH (interface, &peer->interfaces)
            if (interface_runs(interface->config, protocol) &&
                interface_ospf_params(interface->config, protocol).area == id)
                write_ospf_interface(peer, interface, protocol);
        VEC_FOR_EACH (virtual, &ospf->virtual_links)
            if (virtual->link.area == id)
                write_virtual_link(peer, virtual, protocol);
        say(peer, "  };");
    }
    say(peer, "}");
}

static void write_rip(struct peer *peer, enum protocol protocol)
{
    const struct rip_params *rip = &peer->config->rip;
    bool is_ipv4 = protocol == PROTOCOL_RIP;
    say(peer, "protocol rip %s {\n  ecmp yes limit 64; infinity %u;", is_ipv4 ? "rip2" : "ng ripng",
        rip->infinity);
    write_bird_export(peer, protocol);
    VEC_FOR_EACH (interface, &peer->interfaces) {
        const struct rip_link_params *link = &interface->config->rip;
        if (!interface->port || link->passive || !interface_runs(interface->config, protocol))
            continue;
        say(peer, "  interface \"%s\" {", interface->name);
        say(peer, "      metric %u; split horizon %s; poison reverse %s; bfd %s;", link->cost,
            yes_no(link->split_horizon != RIP_SPLIT_OFF),
            yes_no(link->split_horizon == RIP_SPLIT_POISONED), yes_no(interface->config->bfd));
        say(peer, "      update time %u; timeout time %u; garbage time %u;",
            peer_seconds(peer, rip->update), peer_seconds(peer, rip->timeout),
            peer_seconds(peer, rip->garbage));
        if (is_ipv4)
            write_keys(peer, &link->keys, "plaintext");
        say(peer, "  };");
    }
    say(peer, "}");
}

static void write_static_route(struct peer *peer, const struct static_route *route)
{
    say(peer, "  route %s", prefix_text(&route->prefix).s);
    if (route->action != ACTION_FORWARD)
        say(peer, "    %s", route->action == ACTION_BLACKHOLE ? "blackhole" : "unreachable");
    VEC_FOR_EACH (via, &route->hops) {
        if (via->hop.gateway.family == AF_UNSPEC)
            say(peer, "    via \"%s\"", via->device);
        else if (*via->device)
            say(peer, "    via %s %% '%s'", ip_text(&via->hop.gateway).s, via->device);
        else
            say(peer, "    via %s", ip_text(&via->hop.gateway).s);
        if (via->hop.flags & NEXTHOP_ONLINK)
            say(peer, "      onlink yes");
        if (via->hop.weight > 1)
            say(peer, "      weight %u", via->hop.weight);
    }
    say(peer, "  ;");
}

/* A default route that is always advertised has to exist, but must not reach the kernel. */
static void write_family(struct peer *peer, int family)
{
    const char *channel = channel_of(family);
    const struct config *config = peer->config;
    say(peer, "protocol kernel {\n  learn yes; merge paths yes limit 64;");
    say(peer, "  %s { export where source != RTS_DEVICE && preference > 1; };\n}", channel);
    say(peer, "protocol static {\n  %s;", channel);
    VEC_FOR_EACH (route, &config->routes)
        if (route->prefix.addr.family == family)
            write_static_route(peer, route);
    say(peer, "}");
    if (MAX(config->ospf_export.default_route, config->rip_export.default_route) ==
        DEFAULT_ROUTE_ALWAYS)
        say(peer, "protocol static { %s { preference 1; }; route %s/0 unreachable; }", channel,
            family == AF_INET ? "0.0.0.0" : "::");
}

static void write_bfd(struct peer *peer)
{
    say(peer, "protocol bfd {");
    VEC_FOR_EACH (interface, &peer->interfaces)
        if (interface->config->bfd)
            say(peer, "  interface \"%s\" { interval %u us; multiplier 3; };", interface->name,
                (unsigned)interface->config->bfd);
    say(peer, "}");
}

void write_bird_config(struct peer *peer)
{
    say(peer, "log stderr all;\nrouter id %s;", quad_text(peer->config->router_id).s);
    say(peer, "protocol device { }\nprotocol direct { ipv4; ipv6; check link yes; }");
    write_family(peer, AF_INET);
    write_family(peer, AF_INET6);
    if (peer_uses_bfd(peer))
        write_bfd(peer);
    for (enum protocol protocol = 0; protocol < PROTOCOL_COUNT; protocol++)
        if (peer_runs(peer, protocol))
            (protocols[protocol].source == SOURCE_OSPF ? write_ospf : write_rip)(peer, protocol);
}
