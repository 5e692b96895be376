#include "spryd/views/topology_export.h"

#include "spryd/views/area_map.h"

static bool same_link(const struct lsa_link *link, const struct vertex_id *to, bool is_virtual)
{
    return link->to.is_network == to->is_network && link->to.router == to->router &&
           (!to->is_network || link->to.interface == to->interface) &&
           link->is_virtual == is_virtual;
}

static const struct map_vertex *router_in(const struct map_area *area, uint32_t id)
{
    return map_find_vertex(area, &(struct vertex_id){.router = id});
}

/* Orders parallel links by cost, so that the cheapest of one end meets the other's cheapest. */
static size_t rank_of(const struct map_vertex *from, const struct lsa_link *link)
{
    size_t rank = 0;
    VEC_FOR_EACH (other, &from->links)
        rank += same_link(other, &link->to, link->is_virtual) &&
                (other->cost < link->cost || (other->cost == link->cost && other < link));
    return rank;
}

static const struct lsa_link *link_back(const struct map_vertex *from, const struct vertex_id *to,
                                        bool is_virtual, size_t rank)
{
    VEC_FOR_EACH (link, &from->links) {
        if (same_link(link, to, is_virtual) && rank_of(from, link) == rank)
            return link;
    }
    return NULL;
}

/* 0 when it is none of the areas that this router is in. */
static uint32_t transit_area(const area_maps *areas, uint32_t one, uint32_t other)
{
    VEC_FOR_EACH (area, areas) {
        const struct map_vertex *a = router_in(area, one), *b = router_in(area, other);
        if (area->id != 0 && a && b && a->router_flags & b->router_flags & ROUTER_VIRTUAL)
            return area->id;
    }
    return 0;
}

static void put_link(FILE *out, const area_maps *areas, const struct map_area *area,
                     const struct map_vertex *near, const struct lsa_link *link)
{
    const struct map_vertex *far = link->to.is_network ? NULL : router_in(area, link->to.router);
    if (!far || far <= near)
        return;
    const struct lsa_link *back = link_back(far, &near->id, link->is_virtual, rank_of(near, link));
    if (!back)
        return;
    struct addr_text a = quad_text(near->origin), b = quad_text(far->origin);
    uint32_t transit = link->is_virtual ? transit_area(areas, near->origin, far->origin) : 0;
    if (transit) {
        fprintf(out, "config %s [virtual-link @%s] area=%u hello=1s\n", a.s, b.s, transit);
        fprintf(out, "config %s [virtual-link @%s] area=%u hello=1s\n", b.s, a.s, transit);
        return;
    }
    fprintf(out, "%s %s cost=%u", a.s, b.s, MAX(link->cost, 1U));
    if (back->cost != link->cost)
        fprintf(out, "/%u", MAX(back->cost, 1U));
    fprintf(out, " area=%u%s\n", area->id,
            link->is_virtual ? "  # a virtual link, through an area that is not known here" : "");
}

static void put_lan(FILE *out, const struct map_area *area, const struct map_vertex *lan)
{
    VEC(uint32_t) costs = {0};
    VEC_FOR_EACH (link, &lan->links) {
        const struct map_vertex *member = router_in(area, link->to.router);
        const struct lsa_link *back = member ? link_back(member, &lan->id, false, 0) : NULL;
        if (!back || rank_of(lan, link) > 0)
            continue;
        fprintf(out, "%s %s", costs.count ? "" : "lan", quad_text(member->origin).s);
        VEC_PUSH(&costs, MAX(back->cost, 1U));
    }
    for (size_t i = 0; i < costs.count; i++)
        fprintf(out, "%s%u", i ? "/" : " cost=", costs.items[i]);
    if (costs.count > 0)
        fprintf(out, " area=%u\n", area->id);
    VEC_FREE(&costs);
}

void topology_export(const struct engine *ospf, FILE *out)
{
    struct addr_text own = quad_text(ospf_status(ospf).router_id);
    fprintf(out, "# The OSPF areas of router %s, from its link-state database.\nrouter %s\n", own.s,
            own.s);
    area_maps areas = area_maps_read(ospf);
    VEC_FOR_EACH (area, &areas) {
        fputc('\n', out);
        VEC_FOR_EACH (vertex, &area->vertices) {
            if (vertex->id.is_network)
                put_lan(out, area, vertex);
            for (size_t i = 0; !vertex->id.is_network && i < vertex->links.count; i++)
                put_link(out, &areas, area, vertex, &vertex->links.items[i]);
        }
    }
    area_maps_free(&areas);
}
