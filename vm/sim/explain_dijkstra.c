#include "base/text_table.h"
#include "graph/dijkstra.h"
#include "spryd/views/area_map.h"
#include "vm/sim/explain.h"
#include "vm/sim/grid.h"
#include "vm/sim/tables.h"

/* Text spells the final set out while it is this small. */
#define SET_SHOWN 8

/* One area's run. The arrays are by vertex. */
struct steps {
    const struct sim *sim;
    const struct map_area *area;
    const struct graph *graph;
    char **names;
    bool *is_final;
    VEC(uint32_t) finals;
    struct report *report; /* for JSON; text goes to the grid */
    struct grid grid;
};

/* A LAN is known by its designated router's address on it, or in OSPFv3 that one's interface. */
static const struct topo_link *lan_of(const struct sim_node *dr, const struct vertex_id *id)
{
    VEC_FOR_EACH (port, &dr->topo->ports) {
        if (ip_to_u32(&(*port)->address[TOPO_IPV4]) ==
                (id->interface ? id->interface : id->router) ||
            sim_ifindex(*port) == id->interface)
            return (*port)->link;
    }
    return NULL;
}

static char *name_of(const struct sim *sim, const struct map_vertex *vertex)
{
    const struct sim_node *node = sim_router_with_id(sim, vertex->origin);
    const struct topo_link *lan = node && vertex->id.is_network ? lan_of(node, &vertex->id) : NULL;
    return lan ? link_name(lan) : xstrdup(node ? node->topo->name : quad_text(vertex->origin).s);
}

static struct graph graph_of(const struct map_area *area)
{
    struct graph graph = {0};
    VEC_FOR_EACH (vertex, &area->vertices)
        graph_add_node(&graph, vertex->id.is_network ? NODE_LAN
                               : vertex->no_transit  ? NODE_HOST
                                                     : NODE_ROUTER);
    VEC_FOR_EACH (vertex, &area->vertices) {
        VEC_FOR_EACH (link, &vertex->links) {
            const struct map_vertex *to = map_find_vertex(area, &link->to);
            if (to)
                graph_add_edge(&graph, (uint32_t)(vertex - area->vertices.items),
                               (uint32_t)(to - area->vertices.items), link->cost, link->interface);
        }
    }
    return graph;
}

struct estimate {
    uint32_t cost;
    uint32_t predecessor;
};

/* The engine looks across the root's LANs at once, to find its first hops. The textbook waits. */
static struct estimate estimate_of(const struct steps *steps, const struct paths *paths,
                                   uint32_t vertex)
{
    struct estimate found = {paths->cost[vertex], paths->predecessor[vertex]};
    if (vertex == paths->root)
        return (struct estimate){NO_PATH, NO_NODE};
    if (found.cost == NO_PATH || steps->is_final[found.predecessor])
        return found;
    const struct graph_edge *direct = graph_find_edge(steps->graph, paths->root, vertex);
    return (struct estimate){direct && direct->two_way ? direct->cost : NO_PATH, paths->root};
}

static json_t *final_set(const struct steps *steps)
{
    json_t *names = json_array();
    VEC_FOR_EACH (vertex, &steps->finals)
        json_array_append_new(names, json_text(steps->names[*vertex]));
    return names;
}

static void add_json_step(struct steps *steps, const struct paths *paths)
{
    json_t *nodes = json_object();
    for (uint32_t i = 0; i < paths->node_count; i++) {
        struct estimate way = estimate_of(steps, paths, i);
        if (way.cost != NO_PATH)
            json_object_set_new(nodes, steps->names[i],
                                json_pack("{so ss}", "cost", json_count(way.cost), "predecessor",
                                          steps->names[way.predecessor]));
    }
    report_row(steps->report, json_pack("{so so so so}", "area", json_count(steps->area->id),
                                        "step", json_count(steps->finals.count - 1), "final",
                                        final_set(steps), "nodes", nodes));
}

static void add_text_step(struct steps *steps, const struct paths *paths, uint32_t newest)
{
    json_t *set = steps->finals.count <= SET_SHOWN ? final_set(steps)
                                                   : json_sprintf("... %s", steps->names[newest]);
    AUTO_FREE char *set_text = cell_text(set);
    json_decref(set);
    grid_add(&steps->grid, "%zu", steps->finals.count - 1);
    grid_add(&steps->grid, "%s", set_text);
    for (uint32_t i = 0; i < paths->node_count; i++) {
        struct estimate way = estimate_of(steps, paths, i);
        if (way.cost != NO_PATH)
            grid_add(&steps->grid, "%u,%s%s", way.cost, steps->names[way.predecessor],
                     steps->is_final[i] ? "*" : "");
        else if (i != paths->root)
            grid_add(&steps->grid, "-");
    }
}

static void on_final(void *context, const struct paths *paths, uint32_t vertex)
{
    struct steps *steps = context;
    steps->is_final[vertex] = true;
    VEC_PUSH(&steps->finals, vertex);
    if (steps->report)
        add_json_step(steps, paths);
    else
        add_text_step(steps, paths, vertex);
}

static void add_headings(struct steps *steps, uint32_t root)
{
    steps->grid.columns = steps->area->vertices.count + 1;
    grid_add(&steps->grid, "STEP");
    grid_add(&steps->grid, "FINAL");
    for (size_t i = 0; i < steps->area->vertices.count; i++) {
        if (i != root)
            grid_add(&steps->grid, "%s", steps->names[i]);
    }
}

static void explain_area(struct steps steps, uint32_t root)
{
    size_t count = steps.area->vertices.count;
    steps.names = xcalloc(count, sizeof(*steps.names));
    steps.is_final = xcalloc(count, sizeof(bool));
    for (size_t i = 0; i < count; i++)
        steps.names[i] = name_of(steps.sim, &steps.area->vertices.items[i]);
    if (!steps.report)
        add_headings(&steps, root);

    struct graph graph = graph_of(steps.area);
    struct paths paths = {0};
    steps.graph = &graph;
    dijkstra(&graph, root, &(struct dijkstra_hooks){.node_final = on_final, .context = &steps},
             &paths);
    if (!steps.report) {
        printf("\nArea %u\n", steps.area->id);
        grid_flush(&steps.grid, stdout);
    }
    paths_free(&paths);
    graph_free(&graph);
    for (size_t i = 0; i < count; i++)
        free(steps.names[i]);
    free(steps.names);
    free(steps.is_final);
    VEC_FREE(&steps.finals);
}

void explain_dijkstra(const struct sim_node *node, const struct engine *ospf, bool json)
{
    struct report *report = json ? report_open(stdout, true) : NULL;
    if (report) {
        report_field(report, "router", json_text(node->topo->name));
        report_table(report, "steps", "");
    } else {
        printf("Dijkstra's algorithm at %s. Each node has its cost and predecessor; * is final.\n",
               node->topo->name);
    }
    area_maps areas = area_maps_read(ospf);
    VEC_FOR_EACH (area, &areas) {
        const struct map_vertex *root =
            map_find_vertex(area, &(struct vertex_id){.router = ospf_status(ospf).router_id});
        if (root)
            explain_area((struct steps){.sim = node->sim, .area = area, .report = report},
                         (uint32_t)(root - area->vertices.items));
    }
    area_maps_free(&areas);
    report = report ? report : report_open(stdout, false);
    explain_summaries(report, node, ospf, json);
    report_close(report);
}
