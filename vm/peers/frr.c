#include "vm/peers/peer.h"

#define FRR_RIP_INFINITY 16

/* By enum protocol. */
static const char *const interface_words[] = {"ip ospf", "ipv6 ospf6", "ip rip", "ipv6 ripng"};
const char *const frr_router_names[] = {"ospf", "ospf6", "rip", "ripng"};

const char *const frr_daemon_names[] = {"zebra",  "staticd", "bfdd",   "ospfd",
                                        "ospf6d", "ripd",    "ripngd", NULL};

size_t frr_daemons_for(const char *config, const char *names[FRR_MAX_DAEMONS])
{
    static const char *const signs[FRR_MAX_DAEMONS][2] = {
        {""},
        {"\nip route ", "\nipv6 route "},
        {"\nbfd\n"},
        {"\nrouter ospf\n"},
        {"\nrouter ospf6\n"},
        {"\nrouter rip\n"},
        {"\nrouter ripng\n"},
    };
    size_t count = 0;
    for (size_t i = 0; i < FRR_MAX_DAEMONS; i++)
        if (strstr(config, signs[i][0]) || (signs[i][1] && strstr(config, signs[i][1])))
            names[count++] = frr_daemon_names[i];
    return count;
}

static const char *secret_of(struct peer *peer, const struct auth_key *key)
{
    if (key->algorithm > AUTH_MD5)
        refuse(peer, "HMAC-SHA for OSPFv2 or RIP; use md5");
    return peer_secret(peer, key, " ?|");
}

/* FRR signs with the last key. `prefix` begins each line. */
static void write_ospf2_keys(struct peer *peer, const char *prefix, const struct keychain *chain)
{
    for (size_t i = chain->count; i-- > 0;) {
        const struct auth_key *key = &chain->keys[i];
        if (key->algorithm == AUTH_SIMPLE)
            say(peer, " %s authentication\n %s authentication-key %s", prefix, prefix,
                secret_of(peer, key));
        else
            say(peer, " %s authentication message-digest\n %s message-digest-key %u md5 %s", prefix,
                prefix, key->id, secret_of(peer, key));
    }
}

static void write_ospf_link(struct peer *peer, const struct peer_interface *interface,
                            enum protocol protocol)
{
    static const char *const networks[] = {"broadcast", "broadcast", "point-to-point",
                                           "point-to-multipoint", "non-broadcast"};
    const char *words = interface_words[protocol];
    struct ospf_link_params link = interface_ospf_params(interface->config, protocol);
    say(peer, " %s network %s\n %s cost %u\n %s priority %u", words, networks[link.network], words,
        link.cost, words, link.priority);
    say(peer, " %s hello-interval %u\n %s dead-interval %u\n %s retransmit-interval %u", words,
        link.hello, words, link.dead, words, link.retransmit);
    if (link.passive)
        say(peer, " %s passive", words);
    if (link.ignore_mtu)
        say(peer, " %s mtu-ignore", words);
    if (interface->config->bfd)
        say(peer, " %s bfd\n %s bfd profile %s", words, words, interface->name);
    if (protocol == PROTOCOL_OSPF2) {
        write_ospf2_keys(peer, words, &link.keys);
        return;
    }
    say(peer, " %s instance-id %u", words, link.instance_id);
    if (link.keys.count > 0)
        refuse(peer, "OSPFv3 authentication by RFC 7166; set protocols=ospf2");
    if (link.network >= OSPF_NETWORK_POINT_TO_MULTIPOINT)
        refuse(peer, "%s networks in OSPFv3; set protocols=ospf2", networks[link.network]);
}

static void write_rip_link(struct peer *peer, const struct peer_interface *interface,
                           enum protocol protocol)
{
    const char *words = interface_words[protocol];
    const struct rip_link_params *link = &interface->config->rip;
    if (interface->config->bfd && !link->passive)
        refuse(peer, "BFD for RIP");
    say(peer, " %s%s split-horizon%s", link->split_horizon == RIP_SPLIT_OFF ? "no " : "", words,
        link->split_horizon == RIP_SPLIT_POISONED ? " poisoned-reverse" : "");
    if (protocol == PROTOCOL_RIP && link->keys.count > 0)
        say(peer, " ip rip authentication mode %s\n ip rip authentication key-chain %s",
            link->keys.keys[0].algorithm == AUTH_SIMPLE ? "text" : "md5 auth-length rfc",
            interface->name);
}

static void write_key_chain(struct peer *peer, const struct peer_interface *interface)
{
    const struct keychain *chain = &interface->config->rip.keys;
    for (const struct auth_key *key = chain->keys; key < chain->keys + chain->count; key++) {
        if (key->id < chain->keys[0].id)
            refuse(peer, "way to sign RIP with any key but the one of the lowest id");
        say(peer, "key chain %s\n key %u\n  key-string %s\n exit\nexit", interface->name, key->id,
            secret_of(peer, key));
    }
}

static void write_interface(struct peer *peer, const struct peer_interface *interface)
{
    const struct interface_config *config = interface->config;
    if (interface_runs(config, PROTOCOL_RIP))
        write_key_chain(peer, interface);
    if (config->bfd)
        say(peer, "bfd\n profile %s\n  receive-interval %u\n  transmit-interval %u\n exit\nexit",
            interface->name, (unsigned)(config->bfd / MSEC), (unsigned)(config->bfd / MSEC));
    say(peer, "interface %s", interface->name);
    for (enum protocol protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        bool is_ospf = protocols[protocol].source == SOURCE_OSPF;
        if (interface->port && interface_runs(config, protocol))
            (is_ospf ? write_ospf_link : write_rip_link)(peer, interface, protocol);
        /* Spry and BIRD advertise a loopback at cost 0; this is as near as FRR comes. */
        if (!interface->port && protocol == PROTOCOL_OSPF3 && interface_runs(config, protocol))
            say(peer, " ipv6 ospf6 cost 1");
        if (is_ospf && interface_runs(config, protocol))
            say(peer, " %s area %s", interface_words[protocol],
                quad_text(interface_ospf_params(config, protocol).area).s);
    }
    say(peer, "exit");
}

/* Its OSPFv2 always sends a summary, which stands in for an external default route. */
static void write_nssa(struct peer *peer, const struct ospf_area_params *area,
                       enum protocol protocol)
{
    struct addr_text id = quad_text(area->id);
    enum nssa_default kind = ospf_default_kind(area, protocol);
    bool is_v2 = protocol == PROTOCOL_OSPF2;
    if (!area->nssa.redistributes)
        refuse(peer, "nssa-redistribute=no");
    if (area->summaries && kind == (is_v2 ? NSSA_DEFAULT_NONE : NSSA_DEFAULT_SUMMARY))
        refuse(peer, "nssa-default=%s", is_v2 ? "none in OSPFv2" : "summary in OSPFv3");
    if (area->nssa.always_translates && !is_v2)
        refuse(peer, "nssa-always-translate in OSPFv3; set protocols=ospf2");

    if (!is_v2 && (kind == NSSA_DEFAULT_TYPE_1 || kind == NSSA_DEFAULT_TYPE_2))
        say(peer, " area %s nssa default-information-originate metric %u metric-type %d", id.s,
            area->default_cost, kind == NSSA_DEFAULT_TYPE_1 ? 1 : 2);
    else
        say(peer, " area %s nssa%s", id.s, area->summaries ? "" : " no-summary");
    if (area->nssa.always_translates)
        say(peer, " area %s nssa translate-always", id.s);
}

static void write_area_type(struct peer *peer, const struct ospf_area_params *area,
                            enum protocol protocol)
{
    struct addr_text id = quad_text(area->id);
    if (area->type == OSPF_AREA_NORMAL)
        return;
    if (area->type == OSPF_AREA_NSSA)
        write_nssa(peer, area, protocol);
    else
        say(peer, " area %s stub%s", id.s, area->summaries ? "" : " no-summary");
    if (area->default_cost == 1)
        return;
    if (protocol == PROTOCOL_OSPF2)
        say(peer, " area %s default-cost %u", id.s, area->default_cost);
    else if (ospf_default_kind(area, protocol) == NSSA_DEFAULT_SUMMARY)
        refuse(peer, "default-cost in OSPFv3; set protocols=ospf2");
}

static void write_ranges(struct peer *peer, const struct ospf_area_params *area, int family)
{
    VEC_FOR_EACH (range, &area->ranges) {
        AUTO_FREE char *cost = range->has_cost ? xasprintf(" cost %u", range->cost) : xstrdup("");
        if (range->prefix.addr.family != family)
            continue;
        if (range->external && family == AF_INET)
            refuse(peer, "external-range in OSPFv2");
        say(peer, " area %s%s range %s%s", quad_text(area->id).s, range->external ? " nssa" : "",
            prefix_text(&range->prefix).s, range->hidden ? " not-advertise" : cost);
    }
}

static void write_virtual_link(struct peer *peer, const struct ospf_virtual_link_params *virtual,
                               enum protocol protocol)
{
    const struct ospf_link_params *link = &virtual->link;
    if (protocol == PROTOCOL_OSPF3)
        refuse(peer, "virtual links in OSPFv3; set protocols=ospf2");
    AUTO_FREE char *prefix = xasprintf("area %s virtual-link %s", quad_text(link->area).s,
                                       quad_text(virtual->peer_id).s);
    say(peer, " %s hello-interval %u dead-interval %u retransmit-interval %u", prefix, link->hello,
        link->dead, link->retransmit);
    write_ospf2_keys(peer, prefix, &link->keys);
}

static void write_ospf(struct peer *peer, enum protocol protocol)
{
    const struct ospf_params *ospf = &peer->config->ospf;
    bool is_v2 = protocol == PROTOCOL_OSPF2;
    say(peer, " %s router-id %s", frr_router_names[protocol], quad_text(peer->config->router_id).s);
    if (ospf->drained)
        say(peer, " %s administrative", is_v2 ? "max-metric router-lsa" : "stub-router");
    if (ospf->restart_helper)
        say(peer, "%s graceful-restart helper enable", is_v2 ? " capability opaque\n" : "");
    for (int64_t id = -1; peer_next_area(peer, protocol, &id);) {
        struct ospf_area_params area = peer_area(peer, id);
        write_area_type(peer, &area, protocol);
        write_ranges(peer, &area, protocols[protocol].family);
    }
    VEC_FOR_EACH (virtual, &ospf->virtual_links)
        if (peer_is_in_area(peer, protocol, virtual->link.area))
            write_virtual_link(peer, virtual, protocol);
    VEC_FOR_EACH (interface, &peer->interfaces)
        VEC_FOR_EACH (neighbor, &interface->config->ospf.neighbors)
            if (is_v2 && neighbor->family == AF_INET)
                say(peer, " neighbor %s poll-interval %u", ip_text(neighbor).s,
                    interface->config->ospf.hello);
}

/* An offset on what comes in takes the place of the usual 1. */
static void write_rip(struct peer *peer, enum protocol protocol)
{
    const struct rip_params *rip = &peer->config->rip;
    bool is_ipv4 = protocol == PROTOCOL_RIP;
    if (rip->infinity != FRR_RIP_INFINITY)
        refuse(peer, "RIP with an infinity other than 16");
    if (is_ipv4 && MIN(rip->update, MIN(rip->timeout, rip->garbage)) < 5 * SEC)
        refuse(peer, "RIP timers below 5s");
    say(peer, "%s allow-ecmp\n timers basic %u %u %u", is_ipv4 ? " version 2\n" : "",
        peer_seconds(peer, rip->update), peer_seconds(peer, rip->timeout),
        peer_seconds(peer, rip->garbage));
    VEC_FOR_EACH (interface, &peer->interfaces) {
        const struct rip_link_params *link = &interface->config->rip;
        if (!interface_runs(interface->config, protocol))
            continue;
        /* Its RIPng passes over an interface without a link-local address. */
        if (!is_ipv4 && !interface->port)
            say(peer, " route %s/128", ip_text(&peer->node->address[TOPO_IPV6]).s);
        if (link->passive || !interface->port)
            say(peer, " passive-interface %s", interface->name);
        say(peer, " offset-list every in %u %s\n network %s", link->cost, interface->name,
            interface->name);
    }
}

static void write_static_route(struct peer *peer, const struct static_route *route)
{
    AUTO_FREE char *start = xasprintf("%s route %s", frr_family_word(route->prefix.addr.family),
                                      prefix_text(&route->prefix).s);
    AUTO_FREE char *tag = route->tag ? xasprintf(" tag %u", route->tag) : xstrdup("");
    if (route->action != ACTION_FORWARD)
        say(peer, "%s %s%s", start, route->action == ACTION_BLACKHOLE ? "blackhole" : "reject",
            tag);
    VEC_FOR_EACH (via, &route->hops) {
        const struct ip_addr *gateway = &via->hop.gateway;
        if (via->hop.weight > 1 ||
            (gateway->family && gateway->family != route->prefix.addr.family))
            refuse(peer, "static routes with weights, or with next hops of the other family");
        say(peer, "%s %s %s%s%s", start, gateway->family ? ip_text(gateway).s : "", via->device,
            tag, via->hop.flags & NEXTHOP_ONLINK ? " onlink" : "");
    }
}

void write_frr_config(struct peer *peer)
{
    say(peer, "log stdout informational");
    say(peer, "access-list every seq 1 permit any\nipv6 access-list every seq 1 permit any");
    VEC_FOR_EACH (route, &peer->config->routes)
        write_static_route(peer, route);
    for (enum protocol protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (!peer_runs(peer, protocol))
            continue;
        write_frr_route_maps(peer, protocol);
        say(peer, "router %s", frr_router_names[protocol]);
        (protocols[protocol].source == SOURCE_OSPF ? write_ospf : write_rip)(peer, protocol);
        write_frr_redistribution(peer, protocol);
        say(peer, "exit");
    }
    VEC_FOR_EACH (interface, &peer->interfaces)
        write_interface(peer, interface);
}
