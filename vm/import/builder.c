#include "vm/import/builder.h"

#include "base/utf8.h"

/* The cost of a direction that the file has not given yet. */
#define UNPAIRED 0

struct label_use {
    struct hash_node node;
    const char *label;
    unsigned copies;
};

static struct label_use *find_use(const struct hash_table *uses, const char *label)
{
    HASH_FOR_EACH_MATCH (use, uses, hash_bytes(label, strlen(label)), struct label_use, node) {
        if (strcmp(use->label, label) == 0)
            return use;
    }
    return NULL;
}

static char *unique_name(const struct hash_table *uses, const char *label)
{
    struct label_use *use = find_use(uses, label);
    if (use->copies++ == 0)
        return xstrdup(label);
    for (;; use->copies++) {
        char *name = xasprintf("%s-%u", label, use->copies);
        if (!find_use(uses, name))
            return name;
        free(name);
    }
}

bool map_add_nodes(struct topology *topology, map_nodes *nodes, const char *file,
                   struct error *error)
{
    AUTO_FREE struct label_use *room = xcalloc(nodes->count + 1, sizeof(*room));
    struct hash_table uses = {0};
    VEC_FOR_EACH (node, nodes) {
        if (find_use(&uses, node->label))
            continue;
        struct label_use *use = &room[uses.count];
        use->label = node->label;
        hash_insert(&uses, &use->node, hash_bytes(use->label, strlen(use->label)));
    }
    bool ok = true;
    for (size_t i = 0; ok && i < nodes->count; i++) {
        struct map_node *node = &nodes->items[i];
        AUTO_FREE char *name = unique_name(&uses, node->label);
        if (utf8_is_valid(name))
            node->node = topology_add_node(topology, name, error);
        else
            fail(error, "the label is not UTF-8; save the file in that encoding");
        ok = node->node || fail_within(error, "%s:%u", file, node->line);
    }
    hash_free(&uses);
    return ok;
}

void map_nodes_free(map_nodes *nodes)
{
    VEC_FOR_EACH (node, nodes)
        free(node->label);
    VEC_FREE(nodes);
}

static struct topo_port *find_unpaired_port(const struct map_edge *edge)
{
    bool from_has_fewer = edge->from->ports.count < edge->to->ports.count;
    VEC_FOR_EACH (port, &(from_has_fewer ? edge->from : edge->to)->ports) {
        struct topo_port *ends = (*port)->link->ports;
        if (ends[1].cost == UNPAIRED && ends[1].node == edge->from && ends[0].node == edge->to)
            return &ends[1];
    }
    return NULL;
}

bool map_add_edge(struct topology *topology, const struct map_edge *edge, struct error *error)
{
    if (edge->from == edge->to)
        return true;
    struct topo_port *port = edge->directed ? find_unpaired_port(edge) : NULL;
    if (!port) {
        struct topo_link *link = topology_add_link(topology, edge->from, edge->to, error);
        if (!link)
            return false;
        link->ports[1].cost = UNPAIRED;
        port = &link->ports[0];
    }
    port->cost = edge->cost;
    port->wire.delay = edge->delay;
    return true;
}

void map_finish_edges(struct topology *topology)
{
    VEC_FOR_EACH (link, &topology->links) {
        struct topo_port *ends = (*link)->ports;
        if (!(*link)->is_lan && ends[1].cost == UNPAIRED) {
            ends[1].cost = ends[0].cost;
            ends[1].wire = ends[0].wire;
        }
    }
}

bool map_parse_real(const char *text, double low, double high, double *value, struct error *error)
{
    char *end;
    *value = strtod(text, &end);
    if (end == text || *end != '\0' || !(*value >= low && *value <= high))
        return fail(error, "'%.40s' is not a number from %.10g to %.10g", text, low, high);
    return true;
}
