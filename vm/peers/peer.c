#include "vm/peers/peer.h"

#include <stdarg.h>

void say(struct peer *peer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(peer->out, format, arguments);
    va_end(arguments);
    fputc('\n', peer->out);
}

void refuse(struct peer *peer, const char *format, ...)
{
    char what[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof(what), format, arguments);
    va_end(arguments);
    if (!peer->refused)
        fail(peer->error, "%s cannot run %s, which has no %s", peer->node->name,
             peer->node->daemon == DAEMON_BIRD ? "BIRD" : "FRR", what);
    peer->refused = true;
}

bool peer_runs(const struct peer *peer, enum protocol protocol)
{
    VEC_FOR_EACH (interface, &peer->interfaces)
        if (interface_runs(interface->config, protocol))
            return true;
    return false;
}

bool peer_uses_bfd(const struct peer *peer)
{
    VEC_FOR_EACH (interface, &peer->interfaces)
        if (interface->config->bfd)
            return true;
    return false;
}

bool peer_is_in_area(const struct peer *peer, enum protocol protocol, uint32_t area)
{
    VEC_FOR_EACH (interface, &peer->interfaces)
        if (interface_runs(interface->config, protocol) &&
            interface_ospf_params(interface->config, protocol).area == area)
            return true;
    return false;
}

struct ospf_area_params peer_area(const struct peer *peer, uint32_t id)
{
    VEC_FOR_EACH (area, &peer->config->ospf.areas)
        if (area->id == id)
            return *area;
    struct ospf_area_params normal = OSPF_AREA_DEFAULTS;
    normal.id = id;
    return normal;
}

bool peer_next_area(const struct peer *peer, enum protocol protocol, int64_t *area)
{
    int64_t next = INT64_MAX;
    VEC_FOR_EACH (interface, &peer->interfaces)
        if (interface_runs(interface->config, protocol) &&
            interface_ospf_params(interface->config, protocol).area > *area)
            next = MIN(next, interface_ospf_params(interface->config, protocol).area);
    *area = next;
    return next != INT64_MAX;
}

const char *peer_secret(struct peer *peer, const struct auth_key *key, const char *forbidden)
{
    static char text[AUTH_MAX_SECRET + 1];
    snprintf(text, sizeof(text), "%.*s", key->secret_size, (const char *)key->secret);
    for (const char *at = text; *at; at++)
        if (*at < ' ' || *at > '~' || strchr(forbidden, *at))
            refuse(peer, "way to write a secret with any of [%s], or beyond ASCII", forbidden);
    return text;
}

unsigned peer_seconds(struct peer *peer, usec_t time)
{
    if (time % SEC)
        refuse(peer, "RIP timers in fractions of a second");
    return time / SEC;
}

enum protocol other_protocol(enum protocol protocol)
{
    static const enum protocol others[] = {PROTOCOL_RIP, PROTOCOL_RIPNG, PROTOCOL_OSPF2,
                                           PROTOCOL_OSPF3};
    return others[protocol];
}

unsigned interface_sources(const struct peer_interface *interface, enum protocol protocol)
{
    enum protocol other = other_protocol(protocol);
    return 1U << SOURCE_CONNECTED |
           (interface_runs(interface->config, other) ? 1U << protocols[other].source : 0);
}

const struct export_config *peer_exports(const struct peer *peer, enum protocol protocol)
{
    return protocols[protocol].source == SOURCE_OSPF ? &peer->config->ospf_export
                                                     : &peer->config->rip_export;
}

bool filters_permit_rest(const struct export_config *policy)
{
    VEC_FOR_EACH (filter, &policy->filters)
        if (filter->permit)
            return false;
    return true;
}

bool static_overrides_export(const struct static_route *route)
{
    return route->metric || route->metric_type || route->tag;
}

struct export_config export_of_static(const struct export_config *policy,
                                      const struct static_route *route)
{
    return (struct export_config){
        .metric = route->metric ? route->metric : policy->metric,
        .metric_type = route->metric_type ? route->metric_type : policy->metric_type,
        .tag = route->tag ? route->tag : policy->tag,
    };
}

struct export_config export_of_default(const struct peer *peer, enum protocol protocol)
{
    const struct export_config *policy = peer_exports(peer, protocol);
    struct export_config as = {
        .metric = policy->default_metric ?: policy->metric,
        .metric_type = policy->default_metric_type ?: policy->metric_type,
        .tag = policy->tag,
    };
    VEC_FOR_EACH (route, &peer->config->routes)
        if (route->prefix.len == 0 && route->prefix.addr.family == protocols[protocol].family)
            as = export_of_static(&as, route);
    return as;
}

static void add_interface(struct peer *peer, const char *name, const struct topo_port *port)
{
    struct interface_config *config = config_interface(peer->config, name);
    if (!config)
        return;
    VEC_PUSH(&peer->interfaces, (struct peer_interface){name, port, config});
    if (config->cost.source != COST_FIXED || config->rip_cost_source != COST_FIXED)
        refuse(peer, "measured costs");
}

static bool has_plain_exports(const struct export_config *policy)
{
    bool is_plain = policy->limit == 0;
    VEC_FOR_EACH (filter, &policy->filters)
        is_plain &= !filter->protocol && !filter->interface[0];
    for (const struct source_export *source = policy->by_source;
         source < policy->by_source + SOURCE_COUNT; source++)
        is_plain &= !source->has_metric && !source->metric_type && !source->tag;
    return is_plain;
}

static bool has_plain_imports(const struct import_config *import, enum route_source source)
{
    return import->distance == route_sources[source].distance &&
           import->max_paths == GROUP_MAX_HOPS && import->filters.count == 0;
}

/* To pass over these would give other routes than the topology asks for. */
static void check_policy(struct peer *peer)
{
    const struct config *config = peer->config;
    bool is_plain = has_plain_exports(&config->ospf_export) &&
                    has_plain_exports(&config->rip_export) &&
                    has_plain_imports(&config->ospf_import, SOURCE_OSPF) &&
                    has_plain_imports(&config->rip_import, SOURCE_RIP) && !config->routes_use_bfd;
    VEC_FOR_EACH (area, &config->ospf.areas)
        is_plain &= area->imports.count + area->exports.count == 0;
    VEC_FOR_EACH (route, &config->routes) {
        is_plain &= route->distance == route_sources[SOURCE_STATIC].distance;
        VEC_FOR_EACH (via, &route->hops)
            is_plain &= via->distance == 0;
    }
    if (!is_plain)
        refuse(peer, "translation of this route policy; write it in that daemon's own words");
}

/* Settings of Spry's own workings, such as xdp and metrics, are passed over. */
static void translate(struct peer *peer)
{
    check_policy(peer);
    add_interface(peer, "lo", NULL);
    VEC_FOR_EACH (port, &peer->node->ports)
        add_interface(peer, (*port)->name, *port);
    for (enum protocol protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (!peer_runs(peer, protocol))
            continue;
        if (peer_exports(peer, protocol)->summaries.count > 0)
            refuse(peer, "summaries of redistributed routes like Spry's");
        if (protocols[protocol].source == SOURCE_RIP && !peer->config->rip.triggered)
            refuse(peer, "RIP without triggered updates");
    }
    (peer->node->daemon == DAEMON_BIRD ? write_bird_config : write_frr_config)(peer);
    VEC_FOR_EACH (line, &peer->node->verbatim)
        if (strcmp(line->key, topo_daemon_names[peer->node->daemon]) == 0)
            say(peer, "%s", line->value);
}

char *daemon_config_text(const struct topology *topology, const struct topo_node *node,
                         struct error *error)
{
    char *text = topology_config_text(topology, node);
    if (node->daemon == DAEMON_SPRY || node->daemon == DAEMON_NONE)
        return text;
    struct peer peer = {.node = node,
                        .config = config_parse(node->name, text, strlen(text), error),
                        .error = error};
    free(text);
    if (!peer.config)
        return NULL;
    size_t size;
    peer.out = open_memstream(&text, &size);
    translate(&peer);
    fclose(peer.out);
    VEC_FOR_EACH (interface, &peer.interfaces)
        interface_config_free(interface->config);
    VEC_FREE(&peer.interfaces);
    config_free(peer.config);
    if (peer.refused)
        free(text);
    return peer.refused ? NULL : text;
}
