#include "spryd/views/area_map.h"

static int compare_vertices(const void *first, const void *second)
{
    const struct vertex_id *a = &((const struct map_vertex *)first)->id;
    const struct vertex_id *b = &((const struct map_vertex *)second)->id;
    if (a->is_network != b->is_network)
        return COMPARE(a->is_network, b->is_network);
    if (a->router != b->router)
        return COMPARE(a->router, b->router);
    return a->is_network ? COMPARE(a->interface, b->interface) : 0;
}

static void add_lsa(struct map_area *area, const struct ospf_lsa_info *lsa)
{
    const struct lsa_content *content = &lsa->content;
    struct map_vertex fresh = {.id = content->vertex,
                               .origin = lsa->header.key.router,
                               .router_flags = content->router_flags,
                               .no_transit = content->no_transit};
    /* An OSPFv3 router may spread its links over several LSAs, which the walk gives in a row. */
    if (area->vertices.count == 0 ||
        compare_vertices(&area->vertices.items[area->vertices.count - 1], &fresh) != 0)
        VEC_PUSH(&area->vertices, fresh);
    struct map_vertex *vertex = &area->vertices.items[area->vertices.count - 1];
    VEC_FOR_EACH (link, &content->links)
        VEC_PUSH(&vertex->links, *link);
}

area_maps area_maps_read(const struct engine *ospf)
{
    area_maps areas = {0};
    struct ospf_walk *walk = ospf_walk_start(ospf);
    for (const struct ospf_lsa_info *lsa; (lsa = ospf_walk_next(walk, ospf));) {
        if (lsa->content.kind > LSA_NETWORK || lsa->header.age >= LSA_MAX_AGE)
            continue;
        if (areas.count == 0 || areas.items[areas.count - 1].id != lsa->area)
            VEC_PUSH(&areas, (struct map_area){.id = lsa->area});
        add_lsa(&areas.items[areas.count - 1], lsa);
    }
    ospf_walk_free(walk);
    VEC_FOR_EACH (area, &areas)
        VEC_SORT(&area->vertices, compare_vertices);
    return areas;
}

void area_maps_free(area_maps *areas)
{
    VEC_FOR_EACH (area, areas) {
        VEC_FOR_EACH (vertex, &area->vertices)
            VEC_FREE(&vertex->links);
        VEC_FREE(&area->vertices);
    }
    VEC_FREE(areas);
}

const struct map_vertex *map_find_vertex(const struct map_area *area, const struct vertex_id *id)
{
    return bsearch(&(struct map_vertex){.id = *id}, area->vertices.items, area->vertices.count,
                   sizeof(struct map_vertex), compare_vertices);
}
