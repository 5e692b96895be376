/* Keeps an area's graph in line with its router- and network-LSAs. */
#include "ospf/state.h"

static uint64_t key_of(const struct vertex_id *id)
{
    return (uint64_t)id->router << 32 | (id->is_network ? id->interface : 0);
}

static uint32_t hash_of(const struct vertex_id *id)
{
    uint64_t key = key_of(id);
    return hash_bytes(&key, sizeof(key));
}

struct vertex *ospf_find_vertex(const struct area *area, const struct vertex_id *id)
{
    uint32_t hash = hash_of(id);
    HASH_FOR_EACH_MATCH (vertex, &area->topology.by_id, hash, struct vertex, node)
        if (key_of(&vertex->id) == key_of(id) && vertex->id.is_network == id->is_network)
            return vertex;
    return NULL;
}

struct vertex *ospf_vertex(struct area *area, const struct vertex_id *id)
{
    struct topology *topology = &area->topology;
    struct vertex *vertex = ospf_find_vertex(area, id);
    if (vertex)
        return vertex;
    vertex = NEW(struct vertex);
    vertex->id = *id;
    vertex->cost = NO_PATH;
    vertex->index = graph_add_node(&topology->graph, id->is_network ? NODE_LAN : NODE_ROUTER);
    list_init(&vertex->describers);
    list_init(&vertex->dependents);
    hash_insert(&topology->by_id, &vertex->node, hash_of(id));
    if (vertex->index == topology->vertices.count)
        VEC_PUSH(&topology->vertices, vertex);
    topology->vertices.items[vertex->index] = vertex;
    return vertex;
}

void ospf_release_vertex(struct area *area, struct vertex *vertex)
{
    struct topology *topology = &area->topology;
    if (vertex->cost != NO_PATH || !list_is_empty(&vertex->describers) ||
        !list_is_empty(&vertex->dependents) ||
        topology->graph.nodes.items[vertex->index].incoming > 0)
        return;
    graph_remove_node(&topology->graph, vertex->index);
    topology->vertices.items[vertex->index] = NULL;
    hash_remove(&topology->by_id, &vertex->node);
    free(vertex);
}

/* What a vertex's describers say together; OSPFv3 lets a router have several. */
struct outline {
    VEC(struct graph_edge) edges;
    enum node_kind kind;
    uint8_t router_flags;
    bool has_virtual_links;
};

static void add_to_outline(struct outline *outline, struct area *area, const struct lsa *lsa)
{
    struct lsa_content *content = &area->ospf->rebuilt;
    lsa_content_of(lsa, content);
    outline->router_flags |= content->router_flags;
    if (content->no_transit)
        outline->kind = NODE_HOST;
    VEC_FOR_EACH (link, &content->links) {
        if (link->is_virtual && area->id != BACKBONE)
            continue;
        struct graph_edge edge = {ospf_vertex(area, &link->to)->index, link->interface, link->cost,
                                  false};
        VEC_PUSH(&outline->edges, edge);
        outline->has_virtual_links |= link->is_virtual;
    }
}

void ospf_rebuild_vertex(struct area *area, struct vertex *vertex)
{
    struct graph *graph = &area->topology.graph;
    if (vertex == area->topology.root)
        return;
    struct outline outline = {.kind = vertex->id.is_network ? NODE_LAN : NODE_ROUTER};
    LIST_FOR_EACH (lsa, &vertex->describers, struct lsa, sibling)
        add_to_outline(&outline, area, lsa);

    uint8_t new_flags = vertex->router_flags ^ outline.router_flags;
    bool has_new_edges =
        graph_set_edges(graph, vertex->index, outline.edges.items, outline.edges.count);
    if (has_new_edges || new_flags & ROUTER_VIRTUAL ||
        outline.kind != graph->nodes.items[vertex->index].kind)
        ospf_schedule_spf(area);
    graph->nodes.items[vertex->index].kind = outline.kind;
    vertex->router_flags = outline.router_flags;
    vertex->has_virtual_links = outline.has_virtual_links;
    if (new_flags & ROUTER_BORDER) {
        area->topology.border_count += vertex->router_flags & ROUTER_BORDER ? 1 : -1;
        ospf_queue_all(area->ospf);
    }
    if (new_flags) {
        area->ospf->routing.borders_are_stale = true;
        ospf_queue_vertex(area->ospf, vertex);
        ospf_route_soon(area->ospf);
    }
    VEC_FREE(&outline.edges);
}

void ospf_set_own_edges(struct area *area, const struct graph_edge *edges, size_t count)
{
    if (graph_set_edges(&area->topology.graph, area->topology.root->index, edges, count))
        ospf_schedule_spf(area);
}

void ospf_init_topology(struct area *area)
{
    area->topology.root =
        ospf_vertex(area, &(struct vertex_id){.router = area->ospf->params.router_id});
    area->topology.root->cost = 0;
    ospf_init_alternates(area);
}

void ospf_free_topology(struct area *area)
{
    struct topology *topology = &area->topology;
    HASH_FOR_EACH (vertex, &topology->by_id, struct vertex, node) {
        group_release(vertex->group);
        free(vertex);
    }
    VEC_FOR_EACH (group, &topology->hop_groups)
        group_release(*group);
    VEC_FREE(&topology->hop_groups);
    VEC_FREE(&topology->vertices);
    hash_free(&topology->by_id);
    graph_free(&topology->graph);
    paths_free(&topology->paths);
    alternates_free(&topology->alternates);
    timer_stop(&topology->alternates_timer);
}
