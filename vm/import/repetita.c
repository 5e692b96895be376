/* Repetita's .graph files: `NODES n`, a heading and n rows; then the same for `EDGES m`. */
#include <strings.h>

#include "base/parse.h"
#include "vm/import/builder.h"
#include "vm/import/import.h"

#define MAX_DELAY_US 1e9

enum { EDGE_LABEL, EDGE_FROM, EDGE_TO, EDGE_WEIGHT, EDGE_BANDWIDTH, EDGE_DELAY, EDGE_COLUMNS };

struct parser {
    struct topology *topology;
    struct lines *lines;
    struct error *error;
    word_list row; /* empty at the end of the file */
    map_nodes nodes;
};

/* Not split_words(): labels hold `#`, `;` and apostrophes. Only a spreadsheet's quotes go. */
static void split_row(char *line, word_list *row)
{
    while (*line && *line != '#') {
        char *word = line, *end = line + word_size(line, "");
        bool quoted = end - word > 2 && *word == '"' && end[-1] == '"';
        line = skip_blanks(end);
        end[-quoted] = '\0';
        VEC_PUSH(row, word + quoted);
    }
}

static void next_row(struct parser *parser)
{
    parser->row.count = 0;
    for (char *line; parser->row.count == 0 && (line = lines_next(parser->lines));)
        split_row(line, &parser->row);
}

static bool row_starts_with(const struct parser *parser, const char *word)
{
    return parser->row.count > 0 && strcasecmp(parser->row.items[0], word) == 0;
}

static bool read_node(struct parser *parser)
{
    if (parser->row.count > 3)
        return fail(parser->error, "a node has 3 columns (label x y), not %zu", parser->row.count);
    VEC_PUSH(&parser->nodes, (struct map_node){.label = xstrdup(parser->row.items[0]),
                                               .line = parser->lines->number});
    return true;
}

static bool read_end(struct parser *parser, const char *text, struct topo_node **node)
{
    uint32_t index;
    if (!parse_number(text, 0, (uint32_t)parser->nodes.count - 1, &index, parser->error))
        return fail_within(parser->error, "node");
    *node = parser->nodes.items[index].node;
    return true;
}

static bool read_edge(struct parser *parser)
{
    char **row = parser->row.items;
    if (parser->row.count != EDGE_COLUMNS)
        return fail(parser->error,
                    "an edge has 6 columns (label src dest weight bw delay), not %zu",
                    parser->row.count);
    struct map_edge edge = {.directed = true};
    double delay;
    if (!read_end(parser, row[EDGE_FROM], &edge.from) || !read_end(parser, row[EDGE_TO], &edge.to))
        return false;
    if (!parse_number(row[EDGE_WEIGHT], 1, TOPOLOGY_MAX_COST, &edge.cost, parser->error))
        return fail_within(parser->error, "weight");
    if (!map_parse_real(row[EDGE_DELAY], 0, MAX_DELAY_US, &delay, parser->error))
        return fail_within(parser->error, "delay");
    edge.delay = (usec_t)delay;
    return map_add_edge(parser->topology, &edge, parser->error);
}

static bool read_section(struct parser *parser, const char *name, uint32_t fewest, uint32_t most,
                         bool (*read_row)(struct parser *))
{
    uint32_t count;
    if (!row_starts_with(parser, name) || parser->row.count != 2)
        return fail(parser->error, "expected '%s' and their number", name);
    if (!parse_number(parser->row.items[1], fewest, most, &count, parser->error))
        return fail_within(parser->error, "%s", name);
    next_row(parser);
    if (row_starts_with(parser, "label"))
        next_row(parser);
    for (uint32_t i = 0; i < count; i++, next_row(parser)) {
        if (parser->row.count == 0 || (parser->row.count == 2 && row_starts_with(parser, "EDGES")))
            return fail(parser->error, "%s promises %u rows, but there are %u", name, count, i);
        if (!read_row(parser))
            return false;
    }
    return true;
}

static bool read_file(struct parser *parser)
{
    next_row(parser);
    if (parser->row.count == 0)
        return fail(parser->error, "%s:1: the file is empty", parser->lines->name);
    if (!read_section(parser, "NODES", 1, TOPOLOGY_MAX_NODES, read_node))
        return lines_blame(parser->lines, parser->error);
    if (!map_add_nodes(parser->topology, &parser->nodes, parser->lines->name, parser->error))
        return false;
    if (!read_section(parser, "EDGES", 0, 2 * TOPOLOGY_MAX_LINKS, read_edge))
        return lines_blame(parser->lines, parser->error);
    if (parser->row.count == 0)
        return true;
    fail(parser->error, "there are more rows than EDGES promises");
    return lines_blame(parser->lines, parser->error);
}

bool import_repetita(struct topology *topology, struct lines *lines, struct error *error)
{
    struct parser parser = {.topology = topology, .lines = lines, .error = error};
    bool ok = read_file(&parser);
    map_finish_edges(topology);
    VEC_FREE(&parser.row);
    map_nodes_free(&parser.nodes);
    return ok;
}
