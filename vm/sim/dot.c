#include "vm/sim/dot.h"

#include "vm/sim/forward.h"
#include "vm/sim/tables.h"

#define PATH_COLOR "#c2410c"
#define LINK_COLOR "#64748b"
/* Past this size the layered layout takes minutes, and a force-directed one seconds. */
#define MAX_LAYERED_LINKS 100

static const char *const area_colors[] = {"#e2e8f0", "#dbeafe", "#dcfce7", "#fef9c3",
                                          "#fce7f3", "#ede9fe", "#cffafe", "#ffedd5"};

/* Bits for each port. */
enum { SENDS = 1, RECEIVES = 2 };

/* Of the paths that packets take from a node to one target. */
struct path_cost {
    bool seen;
    bool arrives;
    uint64_t least, most;
};

struct drawing {
    const struct topology *topology;
    const struct sim_node *root;
    uint8_t *use; /* by port number: its part in the root's paths */
    FILE *out;
    struct path_cost *taken; /* from the root, by target */
};

static struct path_cost trace(struct drawing *drawing, const struct topo_node *at,
                              const struct topo_node *to, struct path_cost *known)
{
    struct path_cost found = {.seen = true, .arrives = at == to};
    if (at == to || at->is_host)
        return found;
    if (known[at->index].seen)
        return known[at->index];
    known[at->index] = found;
    const struct sim *sim = drawing->root->sim;
    struct way way = forward_way(sim_node_of(sim, at), sim_address_of(sim, to));
    for (struct step step; way_next(&way, &step);) {
        if (!step.in)
            continue;
        drawing->use[step.out->number] |= SENDS;
        drawing->use[step.in->number] |= RECEIVES;
        struct path_cost rest = trace(drawing, step.in->node, to, known);
        if (!rest.arrives)
            continue;
        found.least = MIN(found.arrives ? found.least : UINT64_MAX, rest.least + step.out->cost);
        found.most = MAX(found.most, rest.most + step.out->cost);
        found.arrives = true;
    }
    return known[at->index] = found;
}

static void trace_paths(struct drawing *drawing)
{
    VEC_FOR_EACH (to, &drawing->topology->nodes) {
        AUTO_FREE struct path_cost *known = xcalloc(drawing->topology->nodes.count, sizeof(*known));
        if (sim_address_of(drawing->root->sim, *to)->family)
            drawing->taken[(*to)->index] = trace(drawing, drawing->root->topo, *to, known);
    }
}

/* Graphviz reads backslash escapes and HTML entities in a label. */
static void put_escaped(FILE *out, const char *text)
{
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        if (*text == '&')
            fputs("&amp;", out);
        else
            fputc(*text, out);
    }
}

static const char *color_of(const struct drawing *drawing, uint32_t area)
{
    size_t index =
        (size_t)(topology_area(drawing->topology, area) - drawing->topology->areas.items);
    return area_colors[index % ARRAY_SIZE(area_colors)];
}

/* A route that covers more than the router, such as a range, does not tell the path's cost. */
static bool is_behind_range(const struct drawing *drawing, const struct topo_node *node)
{
    struct prefix prefix;
    return drawing->root && !node->is_host && drawing->taken[node->index].arrives &&
           forward_route(drawing->root, sim_address_of(drawing->root->sim, node), &prefix) &&
           prefix.len < ip_bits(prefix.addr.family);
}

static void put_node(const struct drawing *drawing, const struct topo_node *node)
{
    const struct sim_node *root = drawing->root;
    fprintf(drawing->out, "    n%zu [label=\"", node->index);
    put_escaped(drawing->out, node->name);
    uint32_t cost = root && !node->is_host ? table_cost(root, node) : NO_COST;
    if (cost != NO_COST)
        fprintf(drawing->out, "\\n(%u)", cost);
    const struct path_cost *taken = &drawing->taken[node->index];
    if (is_behind_range(drawing, node))
        fprintf(drawing->out, taken->least == taken->most ? "\\npath %llu" : "\\npath %llu-%llu",
                (unsigned long long)taken->least, (unsigned long long)taken->most);
    fprintf(drawing->out, "\" fillcolor=\"%s\"%s%s%s];\n", color_of(drawing, node->area),
            node->is_host ? " shape=box" : "", node->stopped ? " style=dashed" : "",
            root && root->topo == node ? " penwidth=3 color=\"" PATH_COLOR "\"" : "");
}

static void put_lan(const struct drawing *drawing, const struct topo_link *link)
{
    fprintf(drawing->out, "    lan%zu [label=\"", link->index);
    put_escaped(drawing->out, link->name ? link->name : "LAN");
    fputs("\" shape=box style=\"rounded,filled\" fillcolor=white height=0.3];\n", drawing->out);
}

/* The backbone gets no frame: it is what lies between the others. */
static void put_area(const struct drawing *drawing, uint32_t area)
{
    bool framed = area != 0 && drawing->topology->areas.count > 1;
    if (framed)
        fprintf(
            drawing->out,
            "  subgraph cluster_%u {\n    label=\"area %u\" labelloc=t style=\"rounded,dashed\" "
            "color=\"" LINK_COLOR "\";\n",
            area, area);
    VEC_FOR_EACH (node, &drawing->topology->nodes) {
        if ((*node)->area == area)
            put_node(drawing, *node);
    }
    VEC_FOR_EACH (link, &drawing->topology->links) {
        if ((*link)->is_lan && (*link)->area == area)
            put_lan(drawing, *link);
    }
    if (framed)
        fputs("  }\n", drawing->out);
}

static void put_cost(FILE *out, const struct topo_port *port)
{
    if (port->measured_cost)
        fputs(port->measured_cost, out);
    else
        fprintf(out, "%u", port->cost);
}

/* An edge from the port's node to `far`, the other end of a cable, or else to the LAN. */
static void put_edge(const struct drawing *drawing, const struct topo_port *port,
                     const struct topo_port *far)
{
    static const char *const directions[] = {[SENDS] = "forward", "back", "both"};
    FILE *out = drawing->out;
    fprintf(out, "  n%zu -- %s%zu [label=\"", port->node->index, far ? "n" : "lan",
            far ? far->node->index : port->link->index);
    if (!port->node->is_host && !(far && far->node->is_host)) {
        put_cost(out, port);
        if (far && far->cost != port->cost) {
            fputc('/', out);
            put_cost(out, far);
        }
    }
    fputs(port->down || (far && far->down) ? "\" style=dashed" : "\"", out);
    if (drawing->use[port->number])
        fprintf(out, " color=\"" PATH_COLOR "\" penwidth=2.5 dir=%s",
                directions[drawing->use[port->number]]);
    fputs("];\n", out);
}

static void put_legend_row(FILE *out, bool wanted, const char *sample, const char *meaning)
{
    if (wanted)
        fprintf(out, "    <tr><td>%s</td><td align=\"left\">%s</td></tr>\n", sample, meaning);
}

/* Only of what the drawing has. */
static void put_legend(const struct drawing *drawing)
{
    bool hosts = false, stopped = false, cut = false, ranges = false;
    VEC_FOR_EACH (node, &drawing->topology->nodes) {
        hosts |= (*node)->is_host;
        stopped |= (*node)->stopped;
        ranges |= is_behind_range(drawing, *node);
        VEC_FOR_EACH (port, &(*node)->ports)
            cut |= (*port)->down;
    }
    FILE *out = drawing->out;
    fputs("  labelloc=b; fontsize=11;\n  label=<<table cellspacing=\"0\" cellborder=\"0\" "
          "color=\"" LINK_COLOR "\">\n",
          out);
    put_legend_row(out, true, "oval", "router");
    put_legend_row(out, hosts, "box", "host");
    put_legend_row(out, stopped, "dashed oval", "stopped router");
    put_legend_row(out, drawing->topology->areas.count > 1, "fill colour", "OSPF area");
    put_legend_row(out, true, "number", "cost of the link, or of each direction");
    put_legend_row(out, cut, "- - -", "link that is down");
    put_legend_row(out, drawing->root, "<font color=\"" PATH_COLOR "\"><b>thick arrow</b></font>",
                   "path of packets from the ringed router");
    put_legend_row(out, drawing->root, "(number)", "cost of its route");
    put_legend_row(out, ranges, "path number", "cost of the path really taken, behind a range");
    fputs("  </table>>;\n", out);
}

static void put_graph(const struct drawing *drawing)
{
    const struct topology *topology = drawing->topology;
    fprintf(drawing->out,
            "graph topology {\n"
            "  graph [fontname=Helvetica %s];\n"
            "  node [fontname=Helvetica style=filled color=\"" LINK_COLOR "\"];\n"
            "  edge [fontname=Helvetica color=\"" LINK_COLOR "\"];\n",
            topology->links.count > MAX_LAYERED_LINKS ? "layout=neato overlap=scale"
                                                      : "rankdir=LR");
    VEC_FOR_EACH (area, &topology->areas)
        put_area(drawing, area->id);
    VEC_FOR_EACH (link, &topology->links) {
        if (!(*link)->is_lan)
            put_edge(drawing, &(*link)->ports[0], &(*link)->ports[1]);
        for (size_t i = 0; (*link)->is_lan && i < (*link)->port_count; i++)
            put_edge(drawing, &(*link)->ports[i], NULL);
    }
    put_legend(drawing);
    fputs("}\n", drawing->out);
}

char *topology_as_dot(const struct topology *topology, const struct sim_node *root)
{
    char *text;
    size_t size;
    AUTO_FREE uint8_t *use = xcalloc(topology->port_count + 1, 1);
    AUTO_FREE struct path_cost *taken = xcalloc(topology->nodes.count, sizeof(*taken));
    struct drawing drawing = {topology, root, use, open_memstream(&text, &size), taken};
    if (root)
        trace_paths(&drawing);
    put_graph(&drawing);
    fclose(drawing.out);
    return text;
}
