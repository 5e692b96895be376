/* The nodes and links of a containerlab topology file. Its bridges become LANs. */
#include <yaml.h>

#include "vm/import/import.h"

#define MAX_DEPTH 32
#define MAX_MERGES 1000 /* followed in one look-up, since aliases can nest them without end */

/* A node of the file. */
struct element {
    const char *name;
    struct topo_node *node; /* NULL for a bridge */
    struct element *joined; /* the bridge that this one is cabled to, or NULL */
    VEC(struct topo_node *) members;
    struct hash_node by_name;
};

struct importer {
    struct topology *topology;
    yaml_document_t document;
    const yaml_node_t *root; /* the file's `topology` */
    struct element *elements;
    size_t element_count;
    struct hash_table names;
    struct error *error;
};

static const yaml_node_t *node_at(struct importer *in, int index)
{
    return yaml_document_get_node(&in->document, index);
}

static const char *text_of(const yaml_node_t *node)
{
    return node && node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value : "";
}

static size_t count_items(const yaml_node_t *node)
{
    return node && node->type == YAML_SEQUENCE_NODE
               ? (size_t)(node->data.sequence.items.top - node->data.sequence.items.start)
               : 0;
}

static const yaml_node_t *item_of(struct importer *in, const yaml_node_t *list, size_t index)
{
    return node_at(in, list->data.sequence.items.start[index]);
}

/* libyaml leaves merge keys, `<<: *other` or a list of those, to its user. */
static const yaml_node_t *search(struct importer *in, const yaml_node_t *map, const char *key,
                                 int *budget)
{
    const yaml_node_t *found = NULL, *merged = NULL;
    if (!map || --*budget < 0)
        return NULL;
    for (size_t i = 0; !found && i < count_items(map) && *budget > 0; i++)
        found = search(in, item_of(in, map, i), key, budget);
    if (map->type != YAML_MAPPING_NODE)
        return found;
    for (const yaml_node_pair_t *pair = map->data.mapping.pairs.start;
         pair < map->data.mapping.pairs.top; pair++) {
        const char *name = text_of(node_at(in, pair->key));
        if (strcmp(name, key) == 0)
            return node_at(in, pair->value);
        if (strcmp(name, "<<") == 0)
            merged = node_at(in, pair->value);
    }
    return search(in, merged, key, budget);
}

static const yaml_node_t *member(struct importer *in, const yaml_node_t *map, const char *key)
{
    return search(in, map, key, &(int){MAX_MERGES});
}

static bool blame(struct importer *in, const yaml_node_t *where)
{
    return topology_blame(in->topology, where ? where->start_mark.line + 1 : 0, in->error);
}

static bool is_bridge(struct importer *in, const yaml_node_t *settings)
{
    const char *group = text_of(member(in, settings, "group"));
    const yaml_node_t *kind = member(in, settings, "kind");
    kind = kind ? kind : member(in, member(in, member(in, in->root, "groups"), group), "kind");
    kind = kind ? kind : member(in, member(in, in->root, "defaults"), "kind");
    return strcmp(text_of(kind), "bridge") == 0 || strcmp(text_of(kind), "ovs-bridge") == 0;
}

static struct element *find_element(const struct importer *in, const char *name)
{
    HASH_FOR_EACH_MATCH (element, &in->names, hash_bytes(name, strlen(name)), struct element,
                         by_name)
        if (strcmp(element->name, name) == 0)
            return element;
    return NULL;
}

static bool add_element(struct importer *in, const char *name, const yaml_node_t *settings)
{
    if (find_element(in, name))
        return fail(in->error, "the node '%.80s' is there twice", name);
    struct element *element = &in->elements[in->element_count++];
    element->name = name;
    hash_insert(&in->names, &element->by_name, hash_bytes(name, strlen(name)));
    const char *role = text_of(member(in, member(in, settings, "labels"), CONTAINERLAB_ROLE_LABEL));
    if (strcmp(role, "lan") == 0 || is_bridge(in, settings))
        return true;
    if (!(element->node = topology_add_node(in->topology, name, in->error)))
        return false;
    element->node->is_host = strcmp(role, "host") == 0;
    return true;
}

static bool add_elements(struct importer *in)
{
    const yaml_node_t *nodes = member(in, in->root, "nodes");
    if (!nodes || nodes->type != YAML_MAPPING_NODE) {
        fail(in->error, "expected a containerlab file, with `nodes` under `topology`");
        return blame(in, nodes ? nodes : in->root);
    }
    const yaml_node_pair_t *pair = nodes->data.mapping.pairs.start,
                           *end = nodes->data.mapping.pairs.top;
    in->elements = xcalloc(end - pair + 1, sizeof(*in->elements));
    for (; pair < end; pair++)
        if (!add_element(in, text_of(node_at(in, pair->key)), node_at(in, pair->value)))
            return blame(in, node_at(in, pair->key));
    return true;
}

/* "NODE:INTERFACE", or a map with `node`. One on the machine itself leaves `*element` NULL. */
static bool read_endpoint(struct importer *in, const yaml_node_t *endpoint,
                          struct element **element)
{
    const char *text =
        text_of(endpoint->type == YAML_MAPPING_NODE ? member(in, endpoint, "node") : endpoint);
    AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(text, ":"), text);
    *element = find_element(in, name);
    return *element || strcmp(name, "host") == 0 || strcmp(name, "macvlan") == 0 ||
           strcmp(name, "mgmt-net") == 0 ||
           fail(in->error, "the link names '%.80s', which is not among the nodes", name);
}

static struct element *lan_of(struct element *bridge)
{
    while (bridge->joined)
        bridge = bridge->joined;
    return bridge;
}

static void join_lan(struct element *lan, struct topo_node *node)
{
    VEC_FOR_EACH (present, &lan->members)
        if (*present == node)
            return;
    VEC_PUSH(&lan->members, node);
}

static bool add_link(struct importer *in, const yaml_node_t *link)
{
    const yaml_node_t *endpoints = member(in, link, "endpoints");
    struct element *a, *b;
    if (!endpoints && member(in, link, "endpoint"))
        return true; /* it leads out of the lab */
    if (count_items(endpoints) != 2)
        return fail(in->error, "a link needs two `endpoints`");
    if (!read_endpoint(in, item_of(in, endpoints, 0), &a) ||
        !read_endpoint(in, item_of(in, endpoints, 1), &b))
        return false;
    if (!a || !b || lan_of(a) == lan_of(b))
        return true;
    if (a->node && b->node)
        return topology_add_link(in->topology, a->node, b->node, in->error);
    if (a->node || b->node) {
        join_lan(lan_of(a->node ? b : a), a->node ? a->node : b->node);
        return true;
    }
    struct element *kept = lan_of(a), *merged = lan_of(b);
    VEC_FOR_EACH (node, &merged->members)
        join_lan(kept, *node);
    VEC_FREE(&merged->members);
    merged->joined = kept;
    return true;
}

static bool add_links(struct importer *in)
{
    const yaml_node_t *links = member(in, in->root, "links");
    if (links && links->type != YAML_SEQUENCE_NODE &&
        (links->type != YAML_SCALAR_NODE || *text_of(links))) {
        fail(in->error, "`links` must be a list");
        return blame(in, links);
    }
    for (size_t i = 0; i < count_items(links); i++)
        if (!add_link(in, item_of(in, links, i)))
            return blame(in, item_of(in, links, i));
    for (struct element *lan = in->elements; lan < in->elements + in->element_count; lan++)
        if (lan->members.count > 0 &&
            !topology_add_lan(in->topology, lan->members.items, lan->members.count, in->error))
            return blame(in, links);
    return true;
}

static void open_parser(yaml_parser_t *parser, const char *text)
{
    if (!yaml_parser_initialize(parser))
        abort();
    yaml_parser_set_input_string(parser, (const unsigned char *)text, strlen(text));
}

/* libyaml's time grows with the square of the depth. */
static bool is_too_deep(const char *text)
{
    yaml_parser_t parser;
    yaml_event_t event;
    int depth = 0;
    open_parser(&parser, text);
    for (bool more = true; more && depth <= MAX_DEPTH && yaml_parser_parse(&parser, &event);) {
        depth += event.type == YAML_SEQUENCE_START_EVENT || event.type == YAML_MAPPING_START_EVENT;
        depth -= event.type == YAML_SEQUENCE_END_EVENT || event.type == YAML_MAPPING_END_EVENT;
        more = event.type != YAML_STREAM_END_EVENT;
        yaml_event_delete(&event);
    }
    yaml_parser_delete(&parser);
    return depth > MAX_DEPTH;
}

static bool load(struct importer *in, const char *text)
{
    if (is_too_deep(text))
        return fail(in->error, "%s: lists and maps nest more than %d deep", in->topology->source,
                    MAX_DEPTH);
    yaml_parser_t parser;
    open_parser(&parser, text);
    bool ok = yaml_parser_load(&parser, &in->document);
    if (!ok) {
        fail(in->error, "not YAML: %s%s", parser.problem ? parser.problem : "it cannot be read",
             strstr(text, "{{")     ? "; a template must be rendered first"
             : strstr(text, "\n\t") ? "; indent with spaces, not tabs"
                                    : "");
        topology_blame(in->topology, parser.problem_mark.line + 1, in->error);
    }
    yaml_parser_delete(&parser);
    return ok;
}

bool import_containerlab(struct topology *topology, struct lines *lines, struct error *error)
{
    struct importer in = {.topology = topology, .error = error};
    if (!load(&in, lines->next ? lines->next : ""))
        return false;
    in.root = member(&in, yaml_document_get_root_node(&in.document), "topology");
    bool ok = add_elements(&in) && add_links(&in);
    for (size_t i = 0; i < in.element_count; i++)
        VEC_FREE(&in.elements[i].members);
    free(in.elements);
    hash_free(&in.names);
    yaml_document_delete(&in.document);
    return ok;
}
