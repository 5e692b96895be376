/* Keeps an area's graph in line with its router- and network-LSAs. */
#include "ospf/routing/routing.h"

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
    list_init(&vertex->edge_lsas);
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
    if (vertex->cost != NO_PATH || !list_is_empty(&vertex->edge_lsas) ||
        !list_is_empty(&vertex->dependents) ||
        topology->graph.nodes.items[vertex->index].incoming > 0)
        return;
    graph_remove_node(&topology->graph, vertex->index);
    topology->vertices.items[vertex->index] = NULL;
    hash_remove(&topology->by_id, &vertex->node);
    free(vertex);
}

/* What a vertex's LSAs say together; OSPFv3 lets a router have several. */
struct vertex_links {
    VEC(struct graph_edge) edges;
    enum node_kind kind;
    uint8_t router_flags;
    bool has_virtual_links;
};

static void add_links_of(struct vertex_links *vertex_links, struct area *area,
                         const struct lsa *lsa)
{
    struct lsa_content *content = &area->ospf->rebuilt;
    lsa_content_of(lsa, content);
    vertex_links->router_flags |= content->router_flags;
    if (content->no_transit)
        vertex_links->kind = NODE_HOST;
    VEC_FOR_EACH (link, &content->links) {
        if (link->is_virtual && area->id != BACKBONE)
            continue;
        struct graph_edge edge = {ospf_vertex(area, &link->to)->index, link->interface, link->cost,
                                  false};
        VEC_PUSH(&vertex_links->edges, edge);
        vertex_links->has_virtual_links |= link->is_virtual;
    }
}

void ospf_rebuild_vertex(struct area *area, struct vertex *vertex)
{
    struct graph *graph = &area->topology.graph;
    if (vertex == area->topology.root)
        return;
    struct vertex_links vertex_links = {.kind = vertex->id.is_network ? NODE_LAN : NODE_ROUTER};
    LIST_FOR_EACH (lsa, &vertex->edge_lsas, struct lsa, sibling)
        add_links_of(&vertex_links, area, lsa);

    uint8_t new_flags = vertex->router_flags ^ vertex_links.router_flags;
    bool has_new_edges =
        graph_set_edges(graph, vertex->index, vertex_links.edges.items, vertex_links.edges.count);
    if (has_new_edges || new_flags & ROUTER_VIRTUAL ||
        vertex_links.kind != graph->nodes.items[vertex->index].kind) {
        if (!area->topology.is_stale)
            area->topology.first_changed = vertex->id;
        ospf_schedule_spf(area);
    }
    graph->nodes.items[vertex->index].kind = vertex_links.kind;
    vertex->router_flags = vertex_links.router_flags;
    vertex->has_virtual_links = vertex_links.has_virtual_links;
    if (new_flags & ROUTER_BORDER) {
        area->topology.abr_count += vertex->router_flags & ROUTER_BORDER ? 1 : -1;
        ospf_queue_all(area->ospf);
    }
    if (new_flags) {
        area->ospf->routing.abrs_are_stale = true;
        ospf_queue_vertex(area->ospf, vertex);
        ospf_route_soon(area->ospf);
    }
    VEC_FREE(&vertex_links.edges);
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
    ospf_init_lfas(area);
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
    timer_stop(&topology->lfa_timer);
}
