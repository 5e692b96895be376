/* GML as Topology Zoo and SNDlib write it. Attributes that are not named here are passed over. */
#include <ctype.h>
#include <math.h>
#include <strings.h>

#include "vm/import/builder.h"
#include "vm/import/gml_lexer.h"
#include "vm/import/import.h"

#define MAX_DEPTH 32
#define MAX_KM 1e6
#define EARTH_RADIUS_KM 6371.0
#define FIBRE_US_PER_KM 5

enum field { ID, LABEL, LATITUDE, LONGITUDE, SOURCE, TARGET, COST, KM, DIRECTED, FIELD_COUNT };

static const struct {
    const char *key;
    enum field field;
} keys[] = {
    {"id", ID},         {"label", LABEL},         {"lat", LATITUDE},  {"latitude", LATITUDE},
    {"lon", LONGITUDE}, {"longitude", LONGITUDE}, {"source", SOURCE}, {"target", TARGET},
    {"cost", COST},     {"weight", COST},         {"dist", KM},       {"directed", DIRECTED},
};

/* The values of one [ ... ] list; NULL where it has none. */
struct record {
    char *values[FIELD_COUNT];
    unsigned line;
    struct topo_node *node;
};

typedef VEC(struct record) records;

struct parser {
    struct gml_lexer lexer;
    struct error *error;
    bool has_graph;
    bool directed;
    records nodes;
    records edges;
};

enum place { IN_FILE, IN_GRAPH, ELSEWHERE };

static void free_record(struct record *record)
{
    for (size_t i = 0; i < FIELD_COUNT; i++)
        free(record->values[i]);
}

static void free_records(records *all)
{
    VEC_FOR_EACH (record, all)
        free_record(record);
    VEC_FREE(all);
}

static void keep_value(struct record *record, const char *key, const char *value)
{
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        if (strcasecmp(key, keys[i].key) == 0 && !record->values[keys[i].field] && *value)
            record->values[keys[i].field] = xstrdup(value);
    }
}

static bool read_pairs(struct parser *parser, enum place place, int depth, struct record *record);

static bool read_list(struct parser *parser, const char *key, enum place parent, int depth)
{
    bool is_graph = parent == IN_FILE && strcasecmp(key, "graph") == 0;
    records *home = parent != IN_GRAPH             ? NULL
                    : strcasecmp(key, "node") == 0 ? &parser->nodes
                    : strcasecmp(key, "edge") == 0 ? &parser->edges
                                                   : NULL;
    if (depth > MAX_DEPTH)
        return fail(parser->error, "lists are nested more than %d deep", MAX_DEPTH);
    if (is_graph && parser->has_graph)
        return fail(parser->error, "a second graph; keep one in each file");
    if (home &&
        home->count == (home == &parser->nodes ? TOPOLOGY_MAX_NODES : 2 * TOPOLOGY_MAX_LINKS))
        return fail(parser->error, "more than %zu of '%s'", home->count, key);

    struct record record = {.line = parser->lexer.lines->number};
    bool ok = read_pairs(parser, is_graph ? IN_GRAPH : ELSEWHERE, depth, &record);
    if (is_graph) {
        parser->has_graph = true;
        parser->directed = record.values[DIRECTED] && strcmp(record.values[DIRECTED], "0") != 0;
    }
    if (home)
        VEC_PUSH(home, record);
    else
        free_record(&record);
    return ok;
}

static bool read_pair(struct parser *parser, enum place place, int depth, struct record *record)
{
    struct gml_lexer *lexer = &parser->lexer;
    AUTO_FREE char *key = xstrdup(lexer->token == GML_CLOSE ? "]" : lexer->text.items);
    if (lexer->token != GML_WORD || !(isalpha((unsigned char)*key) || *key == '_'))
        return fail(parser->error, "expected a key such as 'node', not '%.40s'",
                    lexer->token == GML_OPEN ? "[" : key);
    if (!gml_next(lexer, parser->error))
        return false;
    if (lexer->token == GML_OPEN)
        return read_list(parser, key, place, depth + 1);
    if (lexer->token != GML_WORD && lexer->token != GML_STRING)
        return fail(parser->error, "'%.40s' has no value", key);
    keep_value(record, key, lexer->text.items);
    return true;
}

static bool read_pairs(struct parser *parser, enum place place, int depth, struct record *record)
{
    while (gml_next(&parser->lexer, parser->error)) {
        if (parser->lexer.token == (place == IN_FILE ? GML_END : GML_CLOSE))
            return true;
        if (parser->lexer.token == GML_END)
            return fail(parser->error, "the '[' on line %u is never closed", record->line);
        if (!read_pair(parser, place, depth, record))
            return false;
    }
    return false;
}

static int compare_ids(const void *a, const void *b)
{
    return strcmp(((const struct record *)a)->values[ID], ((const struct record *)b)->values[ID]);
}

/* Leaves the nodes sorted by id. */
static bool check_ids(struct parser *parser, const char *file)
{
    VEC_SORT(&parser->nodes, compare_ids);
    for (size_t i = 1; i < parser->nodes.count; i++) {
        const struct record *a = &parser->nodes.items[i - 1], *b = a + 1;
        if (compare_ids(a, b) == 0)
            return fail(parser->error, "%s:%u: the id '%.40s' was used on line %u already", file,
                        MAX(a->line, b->line), a->values[ID], MIN(a->line, b->line));
    }
    return true;
}

static bool add_nodes(struct topology *topology, struct parser *parser, const char *file)
{
    VEC_FOR_EACH (record, &parser->nodes) {
        if (!record->values[ID] && !record->values[LABEL])
            return fail(parser->error, "%s:%u: a node needs an id", file, record->line);
        if (!record->values[ID])
            record->values[ID] = xstrdup(record->values[LABEL]);
    }
    map_nodes nodes = {0};
    VEC_FOR_EACH (record, &parser->nodes) {
        const char *label = record->values[record->values[LABEL] ? LABEL : ID];
        VEC_PUSH(&nodes, (struct map_node){.label = xstrdup(label), .line = record->line});
    }
    bool ok = map_add_nodes(topology, &nodes, file, parser->error);
    for (size_t i = 0; i < nodes.count; i++)
        parser->nodes.items[i].node = nodes.items[i].node;
    map_nodes_free(&nodes);
    return ok && check_ids(parser, file);
}

static const struct record *find_end(struct parser *parser, char *id, const char *role)
{
    struct record wanted = {.values[ID] = id};
    const struct record *found = NULL;
    if (!id)
        fail(parser->error, "an edge needs a %s", role);
    else if (!(found = bsearch(&wanted, parser->nodes.items, parser->nodes.count, sizeof(wanted),
                               compare_ids)))
        fail(parser->error, "the edge's %s, '%.40s', is no node's id", role, id);
    return found;
}

static bool read_position(const struct record *node, double *latitude, double *longitude)
{
    struct error ignored; /* some maps keep drawing coordinates under these keys */
    return node->values[LATITUDE] && node->values[LONGITUDE] &&
           map_parse_real(node->values[LATITUDE], -90, 90, latitude, &ignored) &&
           map_parse_real(node->values[LONGITUDE], -180, 180, longitude, &ignored);
}

/* Along a great circle; 0 when either place is unknown. */
static double kilometres_between(const struct record *a, const struct record *b)
{
    double a_lat, a_lon, b_lat, b_lon;
    if (!read_position(a, &a_lat, &a_lon) || !read_position(b, &b_lat, &b_lon))
        return 0;
    const double rad = M_PI / 180;
    double cosine = sin(a_lat * rad) * sin(b_lat * rad) +
                    cos(a_lat * rad) * cos(b_lat * rad) * cos((a_lon - b_lon) * rad);
    return EARTH_RADIUS_KM * acos(CLAMP(cosine, -1, 1));
}

static bool add_edge(struct topology *topology, struct parser *parser, const struct record *record)
{
    char *const *values = record->values;
    const struct record *from = find_end(parser, values[SOURCE], "source");
    const struct record *to = from ? find_end(parser, values[TARGET], "target") : NULL;
    if (!to)
        return false;
    double cost = 1, km = kilometres_between(from, to);
    if (values[COST] && !map_parse_real(values[COST], 0, TOPOLOGY_MAX_COST, &cost, parser->error))
        return fail_within(parser->error, "the edge's cost");
    if (values[KM] && !map_parse_real(values[KM], 0, MAX_KM, &km, parser->error))
        return fail_within(parser->error, "the edge's dist");
    struct map_edge edge = {from->node, to->node, (uint32_t)MAX(lround(cost), 1),
                            lround(km * FIBRE_US_PER_KM), parser->directed};
    return map_add_edge(topology, &edge, parser->error);
}

static bool build(struct topology *topology, struct parser *parser, const char *file)
{
    if (parser->nodes.count == 0)
        return fail(parser->error, "%s:1: there is no 'graph [' with a 'node [' in it", file);
    if (!add_nodes(topology, parser, file))
        return false;
    VEC_FOR_EACH (edge, &parser->edges) {
        if (!add_edge(topology, parser, edge))
            return fail_within(parser->error, "%s:%u", file, edge->line);
    }
    return true;
}

bool import_gml(struct topology *topology, struct lines *lines, struct error *error)
{
    struct parser parser = {.lexer.lines = lines, .error = error};
    struct record outside = {0};
    bool ok = (read_pairs(&parser, IN_FILE, 0, &outside) || lines_blame(lines, error)) &&
              build(topology, &parser, lines->name);
    map_finish_edges(topology);
    free_record(&outside);
    free_records(&parser.nodes);
    free_records(&parser.edges);
    VEC_FREE(&parser.lexer.text);
    return ok;
}
