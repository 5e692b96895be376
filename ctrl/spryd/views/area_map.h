/* Each area's routers and LANs, and the links between them, from an OSPF engine's database. */
#pragma once

#include "ospf/inspect.h"

struct map_vertex {
    struct vertex_id id;
    uint32_t origin; /* the router that describes it */
    uint8_t router_flags;
    bool no_transit;
    VEC(struct lsa_link) links; /* as it claims them: the other end may not agree */
};

struct map_area {
    uint32_t id;
    VEC(struct map_vertex) vertices; /* routers by id, and then LANs */
};

typedef VEC(struct map_area) area_maps;

/* By area id. */
area_maps area_maps_read(const struct engine *ospf);
void area_maps_free(area_maps *areas);
/* NULL when the area has none. */
const struct map_vertex *map_find_vertex(const struct map_area *area, const struct vertex_id *id);
