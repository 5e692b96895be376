#include "vm/topology/topology.h"

#include <stdio.h>

#include "base/parse.h"
#include "vm/topology/expectations.h"
#include "vm/topology/settings.h"

const char *const topo_family_names[] = {"ipv4", "ipv6", NULL};
const char *const topo_daemon_names[] = {"spry", "bird", "frr", "none", NULL};

/* Past this, a list of all the names is no help. */
#define MAX_SUGGESTED_NODES 2000

struct topology *topology_new(const char *source)
{
    struct topology *topology = NEW(struct topology);
    topology->source = xstrdup(source);
    return topology;
}

static void free_node(struct topo_node *node)
{
    settings_free(&node->settings);
    settings_free(&node->config);
    settings_free(&node->verbatim);
    VEC_FOR_EACH (command, &node->commands)
        free(*command);
    VEC_FREE(&node->commands);
    VEC_FREE(&node->ports);
    free(node->name);
    free(node);
}

static void free_link(struct topo_link *link)
{
    settings_free(&link->settings);
    free(link->device);
    free(link->ports);
    free(link);
}

void topology_free(struct topology *topology)
{
    if (!topology)
        return;
    VEC_FOR_EACH (node, &topology->nodes)
        free_node(*node);
    VEC_FOR_EACH (link, &topology->links)
        free_link(*link);
    VEC_FOR_EACH (event, &topology->events)
        topo_event_free(event);
    VEC_FOR_EACH (expectation, &topology->expectations)
        expectation_free(expectation);
    VEC_FREE(&topology->expectations);
    VEC_FREE(&topology->nodes);
    VEC_FREE(&topology->links);
    VEC_FREE(&topology->events);
    VEC_FREE(&topology->traffic);
    VEC_FREE(&topology->areas);
    settings_free(&topology->defaults);
    settings_free(&topology->config);
    hash_free(&topology->names);
    free(topology->source);
    free(topology);
}

static void suggest_node(const struct topology *topology, const char *name, struct error *error)
{
    if (topology->nodes.count > 0 && topology->nodes.count <= MAX_SUGGESTED_NODES) {
        AUTO_FREE const char **names = xcalloc(topology->nodes.count + 1, sizeof(*names));
        VEC_FOR_EACH (node, &topology->nodes)
            names[(*node)->index] = (*node)->name;
        int other_case = parse_choice(name, "node", names, error);
        if (other_case >= 0)
            fail(error, "unknown node '%s'; did you mean '%s'?", name, names[other_case]);
    } else {
        fail(error, "unknown node '%s'", name);
    }
}

struct topo_node *topology_find(const struct topology *topology, const char *name,
                                struct error *error)
{
    uint32_t hash = hash_bytes(name, strlen(name));
    HASH_FOR_EACH_MATCH (node, &topology->names, hash, struct topo_node, by_name)
        if (strcmp(node->name, name) == 0)
            return node;
    if (error)
        suggest_node(topology, name, error);
    return NULL;
}

static bool check_name(const char *name, struct error *error)
{
    if (!*name || strlen(name) > TOPOLOGY_MAX_NAME)
        return fail(error, "a node's name must be 1 to %d bytes long", TOPOLOGY_MAX_NAME);
    for (const unsigned char *at = (const unsigned char *)name; *at; at++)
        if (*at < ' ' || *at == 0x7f)
            return fail(error, "a node's name must not hold control characters");
    return true;
}

struct topo_node *topology_add_node(struct topology *topology, const char *name,
                                    struct error *error)
{
    struct topo_node *node = topology_find(topology, name, NULL);
    if (node || !check_name(name, error))
        return node;
    if (topology->nodes.count == TOPOLOGY_MAX_NODES) {
        fail(error, "a topology may have at most %d nodes", TOPOLOGY_MAX_NODES);
        return NULL;
    }
    node = NEW(struct topo_node);
    node->name = xstrdup(name);
    node->index = topology->nodes.count;
    VEC_PUSH(&topology->nodes, node);
    hash_insert(&topology->names, &node->by_name, hash_bytes(name, strlen(name)));
    return node;
}

static bool check_members(const struct topology *topology, struct topo_node *const *nodes,
                          size_t count, struct error *error)
{
    if (topology->links.count == TOPOLOGY_MAX_LINKS)
        return fail(error, "a topology may have at most %d links", TOPOLOGY_MAX_LINKS);
    if (topology->port_count + count > TOPOLOGY_MAX_PORTS)
        return fail(error, "a topology's links may have at most %d ends", TOPOLOGY_MAX_PORTS);
    if (count == 0 || count > TOPOLOGY_MAX_LAN)
        return fail(error, "a LAN must have 1 to %d nodes", TOPOLOGY_MAX_LAN);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < i; j++)
            if (nodes[i] == nodes[j])
                return fail(error, "%s is on this link twice", nodes[i]->name);
    return true;
}

struct topo_link *topology_add_lan(struct topology *topology, struct topo_node *const *nodes,
                                   size_t count, struct error *error)
{
    if (!check_members(topology, nodes, count, error))
        return NULL;
    struct topo_link *link = NEW(struct topo_link);
    link->index = topology->links.count;
    link->is_lan = true;
    link->port_count = count;
    link->ports = xcalloc(count, sizeof(*link->ports));
    for (size_t i = 0; i < count; i++) {
        link->ports[i] = (struct topo_port){.node = nodes[i],
                                            .link = link,
                                            .cost = 1,
                                            .index = nodes[i]->ports.count,
                                            .number = topology->port_count++};
        VEC_PUSH(&nodes[i]->ports, &link->ports[i]);
    }
    VEC_PUSH(&topology->links, link);
    return link;
}

struct topo_link *topology_add_link(struct topology *topology, struct topo_node *a,
                                    struct topo_node *b, struct error *error)
{
    struct topo_link *link = topology_add_lan(topology, (struct topo_node *[]){a, b}, 2, error);
    if (link)
        link->is_lan = false;
    return link;
}

struct topo_port *topo_port_on(const struct topo_link *link, const struct topo_node *node)
{
    TOPO_FOR_EACH_PORT (port, link)
        if (port->node == node)
            return port;
    return NULL;
}

/* Both have their ports in the order of the links, so the shorter list will do. */
struct topo_port *topo_port_toward(const struct topo_node *node, const struct topo_node *peer)
{
    bool peer_has_fewer = peer->ports.count < node->ports.count;
    VEC_FOR_EACH (port, &(peer_has_fewer ? peer : node)->ports)
        if (node != peer && topo_port_on((*port)->link, peer_has_fewer ? node : peer))
            return topo_port_on((*port)->link, node);
    return NULL;
}

struct addr_text topo_mac_text(const struct topo_port *port)
{
    struct addr_text text;
    const uint8_t *mac = port->mac;
    snprintf(text.s, sizeof(text.s), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2],
             mac[3], mac[4], mac[5]);
    return text;
}

size_t topo_link_routers(const struct topo_link *link)
{
    size_t count = 0;
    TOPO_FOR_EACH_PORT (port, link)
        count += !port->node->is_host;
    return count;
}

int topo_compare_areas(const void *a, const void *b)
{
    return COMPARE(((const struct topo_area *)a)->id, ((const struct topo_area *)b)->id);
}

const struct topo_area *topology_area(const struct topology *topology, uint32_t id)
{
    return bsearch(&(struct topo_area){.id = id}, topology->areas.items, topology->areas.count,
                   sizeof(struct topo_area), topo_compare_areas);
}

bool topo_name_is_plain(const char *name)
{
    return name[0] != '-' &&
           !name[strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_")];
}
