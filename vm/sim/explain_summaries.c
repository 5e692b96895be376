/* The step from one area to the others (RFC 2328 section 16.2). */
#include "ospf/inspect.h"
#include "vm/sim/explain.h"

typedef VEC(struct ospf_router_route) border_list;

struct offer {
    struct prefix prefix;
    struct ospf_router_route border;
    uint32_t advertised;
};

typedef VEC(struct offer) offer_list;

static void note_border(void *context, const struct ospf_router_route *route)
{
    if (route->router_flags & ROUTER_BORDER && !route->inter_area)
        VEC_PUSH((border_list *)context, *route);
}

static int compare_offers(const void *first, const void *second)
{
    const struct offer *a = first, *b = second;
    int order = prefix_compare(&a->prefix, &b->prefix);
    return order ? order : COMPARE(a->border.router_id, b->border.router_id);
}

static offer_list list_offers(const struct engine *ospf)
{
    border_list borders = {0};
    offer_list offers = {0};
    ospf_visit_routers(ospf, note_border, &borders);
    struct ospf_walk *walk = ospf_walk_start(ospf);
    for (const struct ospf_lsa_info *lsa; (lsa = ospf_walk_next(walk, ospf));) {
        if (lsa->content.kind != LSA_SUMMARY || lsa->header.age >= LSA_MAX_AGE)
            continue;
        const struct lsa_prefix *summary = lsa->content.prefixes.items;
        VEC_FOR_EACH (border, &borders)
            if (border->router_id == lsa->header.key.router && border->area == lsa->area &&
                summary->metric < LSA_INFINITY)
                VEC_PUSH(&offers, (struct offer){summary->prefix, *border, summary->metric});
    }
    ospf_walk_free(walk);
    VEC_FREE(&borders);
    VEC_SORT(&offers, compare_offers);
    return offers;
}

void explain_summaries(struct report *report, const struct sim_node *node,
                       const struct engine *ospf, bool json)
{
    offer_list offers = list_offers(ospf);
    struct prefix_table places = name_places(node->sim);
    json_t *rows = json_array();
    VEC_FOR_EACH (offer, &offers) {
        /* The table says what the engine chose. A route within an area beats every summary. */
        const struct route *route = rib_find(node->host.rib, &offer->prefix, SOURCE_OSPF, 0);
        const struct place *place = prefix_table_get(&places, &offer->prefix);
        const struct sim_node *border = sim_router_with_id(node->sim, offer->border.router_id);
        uint32_t sum = offer->border.cost + offer->advertised;
        /* A border router listens to the backbone, and elsewhere only to shortcuts (16.3). */
        if (!route || route->kind != KIND_INTER_AREA || !border || sum < route->metric ||
            (place && place->is_link && !json))
            continue;
        json_array_append_new(
            rows,
            json_pack("{so so so so so so so sb}", "destination",
                      place ? json_text(place->name) : json_prefix(&offer->prefix), "prefix",
                      json_prefix(&offer->prefix), "area", json_count(offer->border.area), "abr",
                      json_text(border->topo->name), "to_abr", json_count(offer->border.cost),
                      "advertised", json_count(offer->advertised), "sum", json_count(sum), "best",
                      sum == route->metric));
    }
    if (!json && json_array_size(rows) > 0)
        printf(
            "\nOther areas: the cost to each area border router (ABR), plus what it advertises.\n");
    report_rows(report, "summaries", "destination area abr to_abr advertised sum best", rows);
    places_free(&places);
    VEC_FREE(&offers);
}
